import pytest

from eisim_env import InputError
from eisim_env.cep import Consumer, Producer, Query, Simulation, Uniform, Window, q2
from tests.cep.cases import chain, split


def test_an_overloaded_operator_catches_up_on_a_faster_vm():
    vms = [{"id": "a", "mips": 1}, {"id": "b", "mips": 100}]
    simulation = Simulation(chain({"id": "op", "ipe": 20_000}, vms=vms))
    simulation.run(5)
    assert simulation.result().queues["op"] == pytest.approx(245)
    simulation.move("op", "b")
    simulation.run()
    result = simulation.result()
    assert (result.placement["op"], result.queues["op"]) == ("b", 0)
    assert result.consumers["sink"].consumed == pytest.approx(970)  # the last two ticks' are on the way


def test_a_moved_vertex_pauses_for_its_downtime_and_for_its_events_to_cross():
    links = [{"between": ["here", "there"], "bandwidth_mbps": 0.1}]
    case = split(links=links, placement="single_vm")
    case["vertices"][1]["ipe"] = 20_000
    simulation = Simulation(case)
    simulation.run(5.1)
    simulation.move("op", "b", downtime_s=1)  # 250 events of 100 bytes take 2 s more
    simulation.run(3)
    assert simulation.result().events["op"].processed == pytest.approx(250)
    simulation.run(0.1)
    assert simulation.result().events["op"].processed == pytest.approx(255)


def test_a_querys_throughput_is_over_its_own_lifetime():
    simulation = Simulation(q2(100), duration=40)
    simulation.run(10)
    simulation.add_query(q2(300, name="late"))
    simulation.run(20)
    simulation.remove_query("late")
    simulation.run()
    result = simulation.result()
    assert result.consumers["late.end"].throughput == pytest.approx(300 * 19.9 / 20)
    assert result.series.throughput["late.end"][[5, 20, 35]] == pytest.approx([0, 300, 0])


def test_removing_a_query_leaves_the_vertices_that_it_shares():
    simulation = Simulation({"queries": [q2(100)], "shared": ["spout", "parse"], "duration": 10})
    simulation.run(2)
    simulation.add_query(q2(100, name="late"))
    simulation.run(3)
    simulation.remove_query("q2")
    simulation.run()
    consumed = {name: metrics.consumed for name, metrics in simulation.result().consumers.items()}
    assert consumed == pytest.approx({"q2.end": 490 * 0.95, "late.end": 800 * 0.95})
    assert list(simulation.queries) == ["late"]


def test_a_shared_window_keeps_its_events_when_it_gains_an_input():
    def query(name):
        window = Window(id="win", ipe=10, size=4, advance=4, output="sum")
        vertices = (
            Producer(id="src", ipe=10, generator=Uniform(rate=10)),
            window,
            Consumer(id="end", ipe=10),
        )
        return Query(name=name, vertices=vertices, edges=[("src", "win"), ("win", "end")])

    simulation = Simulation({"queries": [query("a")], "shared": ["win", "end"], "duration": 5})
    simulation.run(2)
    simulation.add_query(query("b"))
    simulation.run()
    assert simulation.result().consumers["end"][1:] == pytest.approx((58 / 5, 39 + 19))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda run: run.move("q2.prase", "vm1"), "did you mean 'q2.parse'"),
        (lambda run: run.move("q2.parse", "vm9"), "unknown VM 'vm9'"),
        (lambda run: run.move("q2.parse", "vm1", -1), "downtime_s"),
        (lambda run: run.remove_query("q1"), "no running query 'q1'"),
        (lambda run: run.add_query(q2()), "two queries are named 'q2'"),
        (lambda run: run.add_query(q2(name="b"), {"b.spout": "vm1"}), "vertex 'b.parse' is on no VM"),
        (lambda run: run.run(-1), "seconds"),
    ],
)
def test_a_refused_change_changes_nothing(change, message):
    refused, untouched = (Simulation("q2", duration=2) for _ in range(2))
    refused.run(1)
    with pytest.raises(InputError, match=message):
        change(refused)
    refused.run()
    untouched.run()
    assert refused.result().to_dict(details=True) == untouched.result().to_dict(details=True)
