import numpy as np
import pytest

from eisim_env import InputError
from eisim_env.cep import Simulation, simulate
from tests.cep.cases import chain, split

OUTAGE = {"start_s": 4, "duration_s": 2}


def test_a_failed_operator_loses_its_queue_and_what_reaches_it():
    """It takes 5 of a tick's 10 events, so 195 wait after 39 ticks with input. 200 come in the outage."""
    result = simulate(chain({"id": "op", "ipe": 20_000}, failures=[{"operator": "op", **OUTAGE}]))
    counts = result.events["op"]
    assert (counts.lost, counts.dropped, counts.processed, counts.waiting) == pytest.approx(
        (395, 395, 395, 200)
    )


@pytest.mark.parametrize("part", [{"vm": "b"}, {"host": "far"}])
def test_what_is_on_its_way_to_a_failed_machine_is_lost_as_it_arrives(part):
    hosts = [{"id": "near", "site": "here"}, {"id": "far", "site": "there"}]
    result = simulate(split(hosts=hosts, failures=[{**part, **OUTAGE}]))
    assert result.events["sink"].lost == pytest.approx(200)
    assert (result.events["op"].lost, result.consumers["sink"].consumed) == pytest.approx((0, 780))


@pytest.mark.parametrize(("shedding", "lost"), [("none", 200), ("defer", 0)])
def test_a_producer_that_defers_keeps_its_input_outside_until_it_recovers(shedding, lost):
    case = chain({"id": "op", "ipe": 10}, source={"shedding": shedding}, failures=[{"vm": "a", **OUTAGE}])
    result = simulate(case)
    assert (result.events["src"].lost, result.consumers["sink"].consumed) == pytest.approx((lost, 990 - lost))


def test_a_failed_operator_holds_nobody_back_and_does_so_again_once_it_is_up():
    slow = {"id": "op", "ipe": 20_000, "queue_bound": 20}
    simulation = Simulation(chain(slow, failures=[{"operator": "op", **OUTAGE}]))
    simulation.run(6)
    assert simulation.result().queues["src"] == 0
    simulation.run()
    assert 15 <= simulation.result().queues["op"] <= 20


def test_a_failed_window_loses_its_state():
    """It had taken 90 events since it closed at 3 s."""
    window = {"id": "sum", "kind": "window", "ipe": 10, "size": 3, "advance": 3, "output": "sum"}
    result = simulate(chain(window, failures=[{"operator": "*", "start_s": 3.9, "duration_s": 0.01}]))
    counts = result.events["sum"]
    assert (counts.lost_state, counts.lost) == pytest.approx((90, 10))
    assert result.consumers["sink"].consumed == pytest.approx(890 - 100)


def test_an_operator_that_is_moved_off_a_failed_vm_works_again_and_one_moved_onto_it_fails():
    simulation = Simulation(split(failures=[{"vm": "b", "start_s": 1, "duration_s": 99}]))
    simulation.run(2)
    simulation.move("sink", "a")
    simulation.run(3)
    assert simulation.snapshot().is_down.tolist() == [False] * 3
    assert simulation.result().events["sink"].lost == pytest.approx(100)
    simulation.move("op", "b")
    assert simulation.snapshot().is_down.tolist() == [False, True, False]


def test_random_failures_lose_the_share_of_the_time_that_is_down_and_follow_the_seed():
    case = chain({"id": "op", "ipe": 10}, failures=[{"operator": "op", "mean_up_s": 6, "mean_down_s": 2}])
    shares = [simulate(case, duration=1000, seed=seed).events["op"].lost / 100_000 for seed in (*range(8), 0)]
    assert np.mean(shares[:8]) == pytest.approx(0.25, abs=0.025)  # three standard errors
    assert shares[0] == shares[-1] != shares[1]


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ({"vm": "a", "operator": "op", **OUTAGE}, "vm and operator are given together"),
        ({"vm": "a", "start_s": 1, "mean_down_s": 2}, "it has start_s and mean_down_s; give either"),
        ({"operator": "sink", **OUTAGE}, "failures.0.operator: there is no operator 'sink'"),
        ({"host": "*", **OUTAGE}, "failures.0.host: the case has no hosts"),
        (
            {"vm": "a", "mean_up_s": 0.01, "mean_down_s": 0.01},
            "mean_up_s and mean_down_s total less than a tick",
        ),
    ],
)
def test_a_failure_that_makes_no_sense_is_refused(failure, message):
    with pytest.raises(InputError, match=message):
        simulate(chain({"id": "op", "ipe": 1}, failures=[failure]))
