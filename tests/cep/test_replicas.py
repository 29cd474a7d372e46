import pytest

from eisim_env import InputError
from eisim_env.cep import Simulation, Strategies, q1, simulate
from tests.cep.cases import chain

VMS = [{"id": name, "mips": 1, "site": name} for name in "abc"]
WINDOW = {"id": "op", "kind": "window", "ipe": 10, "size": 4, "advance": 2, "keyed": True}
SLOW_LINK = [{"between": ["a", "b"], "bandwidth_mbps": 0.8, "delay_s": 0.25}]


def spread(vertex, replicas=1, **keys):
    """Its first replica is on VM a, with both ends, and the others on b and c."""
    placement = {"src": "a", "sink": "a", **dict(zip(("op", "op#2", "op#3")[:replicas], "abc", strict=False))}
    return chain({"id": "op", **vertex, "replicas": replicas}, **{"vms": VMS, "placement": placement, **keys})


@pytest.mark.parametrize("bound", [0, 50])
def test_replicas_multiply_a_bottlenecks_throughput(bound):
    """One does 100 of the 400 events in a second."""
    for replicas in (1, 2, 3):
        case = spread({"ipe": 10_000, "queue_bound": bound}, replicas, rate=400, duration=100)
        assert simulate(case).consumers["sink"].throughput == pytest.approx(100 * replicas, rel=0.005)


@pytest.mark.parametrize("vertex", [{"ipe": 100}, {**WINDOW, "output": "sum"}, {**WINDOW, "output": 12}])
def test_replicas_change_no_totals(vertex):
    def totals(replicas):
        result = simulate(spread(vertex, replicas, placement="single_vm"))
        processed = sum(counts.processed for name, counts in result.events.items() if name.startswith("op"))
        return processed, result.consumers["sink"].consumed, result.consumers["sink"].throughput

    assert totals(3) == pytest.approx(totals(1))
    assert min(totals(1)) > 0


def test_a_window_sees_the_replicas_before_it_as_one_input():
    case = chain({"id": "first", "ipe": 10, "replicas": 3}, WINDOW)
    own = Strategies(combinations={"op": lambda window: window.counts[0]})
    case["vertices"][2] |= {"output": "sum"}
    assert simulate(case, own).consumers["sink"] == pytest.approx(simulate(case).consumers["sink"])


def test_the_others_take_the_input_of_a_replica_that_is_down():
    """Only the half tick of events that is on its way there is lost."""
    result = simulate(spread({"ipe": 100}, 2, failures=[{"vm": "b", "start_s": 4, "duration_s": 2}]))
    assert result.events["op#2"].lost == pytest.approx(5)
    assert result.events["op"].processed == pytest.approx(495 + 100)


def test_a_removed_replica_leaves_its_queue_to_the_others_and_its_id_to_the_next():
    simulation = Simulation(spread({"ipe": 40_000}))
    assert simulation.add_replica("op", "b") == "op#2"
    simulation.run(5)
    waiting = sum(simulation.result().queues[name] for name in ("op", "op#2"))
    simulation.remove_replica("op")
    result = simulation.result()
    assert (result.queues["op"], result.queues["op#2"]) == pytest.approx((0, waiting))
    assert "op" not in result.placement
    assert simulation.add_replica("op#2", "c") == "op"


def paused_s(simulation, name):
    start_s, before = simulation.time_s, simulation.result().events[name].processed
    while simulation.result().events[name].processed == before:
        simulation.run(0.1)
    return simulation.time_s - 0.1 - start_s


@pytest.mark.parametrize(("state_bytes", "expected_s"), [(0, 0.4), (1000, 3.2)])
def test_a_moved_window_pauses_while_its_state_crosses_the_link(state_bytes, expected_s):
    """290 events of 1000 bytes take 2.9 s, and the link's delay. Without state, only its input is late."""
    simulation = Simulation(spread({**WINDOW, "state_bytes": state_bytes}, links=SLOW_LINK))
    simulation.run(3)
    simulation.move("op", "b", downtime_s=0.35 * (state_bytes == 0))
    assert paused_s(simulation, "op") == pytest.approx(expected_s, abs=0.051)


def test_a_new_replica_of_a_window_waits_for_its_half_of_the_state():
    """That takes 1.45 s and the delay of 0.25 s. Its first input follows, and just misses a tick."""
    simulation = Simulation(spread({**WINDOW, "state_bytes": 1000}, links=SLOW_LINK))
    simulation.run(3)
    assert paused_s(simulation, simulation.add_replica("op", "b")) == pytest.approx(1.8)


def test_a_window_that_is_scaled_out_and_in_gives_the_results_of_one_that_is_not():
    case = spread({**WINDOW, "output": "sum"}, duration=20.5)
    simulation = Simulation(case)
    simulation.run(3)
    simulation.add_replica("op", "a")
    simulation.run(4)
    simulation.add_replica("op", "a")
    simulation.run(2)
    simulation.remove_replica("op")
    simulation.run()
    assert simulation.result().consumers["sink"][1:] == pytest.approx(simulate(case).consumers["sink"][1:])


def test_what_cannot_be_replicated_is_refused():
    with pytest.raises(InputError, match="replicas is 2, but keyed is false"):
        simulate(spread({**WINDOW, "keyed": False}, 2))
    simulation = Simulation(q1())
    for vertex in ("q1.average", "q1.spout"):
        with pytest.raises(InputError, match="only operators and keyed windows"):
            simulation.add_replica(vertex, "vm1")
    with pytest.raises(InputError, match="is the last replica"):
        simulation.remove_replica("q1.db")
    simulation.remove_replica(simulation.add_replica("q1.db", "vm1"))
    with pytest.raises(InputError, match=r"the replica 'q1\.db#2' has been removed"):
        simulation.move("q1.db#2", "vm1")


def test_state_that_is_on_its_way_cannot_be_passed_on_sooner():
    simulation = Simulation(spread({**WINDOW, "state_bytes": 1000}, links=SLOW_LINK))
    simulation.run(3)
    simulation.move("op", "b")
    replica = simulation.add_replica("op", "b")
    simulation.remove_replica("op")
    assert paused_s(simulation, replica) == pytest.approx(3.2, abs=0.051)


def test_a_removed_replica_is_nowhere_after_its_query_has_gone():
    simulation = Simulation(spread(WINDOW, 2))
    simulation.remove_replica("op#2")
    simulation.remove_query(*simulation.queries)
    assert set(simulation.result().placement) == {"src", "op", "sink"}
