import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

from eisim_env import InputError
from eisim_env.cep import Simulation, Strategies, simulate
from tests.cep.cases import chain, split
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

OP = {"id": "op", "ipe": 1000}


def every_other(arrival):
    return arrival.count / 2


def two_chains():
    case = chain(OP)
    case["vertices"] += [{**vertex, "id": vertex["id"] + "2"} for vertex in case["vertices"]]
    case["edges"] += [[source + "2", target + "2"] for source, target in case["edges"]]
    return case


def test_a_generator_of_ones_own():
    strategies = Strategies(generators={"src": lambda times, rng: np.diff(100 * times**2)})
    assert simulate(chain(), strategies).consumers["sink"].consumed == 9801


def test_a_placement_of_ones_own():
    def heavy_apart(problem):
        return {name: "b" if mips > 0.05 else "a" for name, mips in problem.demand_mips.items()}

    placement = simulate(split(), Strategies(placement=heavy_apart)).placement
    assert placement == {"src": "a", "op": "b", "sink": "a"}


def test_an_allocation_of_ones_own():
    def fifth_for_the_operator(snapshot):
        return [2, 1, 2] if snapshot.time_s < 4.95 else [1, 0, 1]

    case = chain({"id": "op", "ipe": 20_000}, scheduling="simple")
    result = simulate(case, Strategies(allocation=fifth_for_the_operator))
    assert result.events["op"].processed == pytest.approx(49)


def test_a_scheduler_of_ones_own():
    usual = simulate(two_chains()).consumers
    assert (usual["sink"].latency, usual["sink2"].latency) == pytest.approx((0.02, 0.02))
    last_first = simulate(two_chains(), Strategies(scheduling=lambda candidate: candidate.vertex)).consumers
    assert (last_first["sink"].latency, last_first["sink2"].latency) == pytest.approx((0.02, 0.01))


def test_ranking_by_turn_is_the_dynamic_scheduler():
    ranked = simulate("q1", Strategies(scheduling=lambda candidate: -candidate.turn))
    assert ranked.to_dict() == simulate("q1").to_dict()


def test_a_scheduler_sees_the_age_of_waiting_events():
    # Only `op` has older events: once `src` has had its turn, they are 10 ms old.
    case = {**two_chains(), "duration": 0.2}
    case["vertices"][0]["ipe"] = 1000
    strategies = Strategies(scheduling=lambda c: -c.vertex if c.age_s < 0.009 else c.vertex)
    assert simulate(case, strategies).consumers["sink2"].latency == pytest.approx(0.02)


@pytest.mark.parametrize("vertex", ["src", "op"])
def test_shedding_of_ones_own(vertex):
    result = simulate(chain(OP), Strategies(shedding={vertex: every_other}))
    assert (result.events[vertex].dropped, result.consumers["sink"].consumed) == (495, 495)


def test_a_combination_of_ones_own():
    case = chain(OP, {"id": "join", "kind": "window", "ipe": 0, "size": 5, "advance": 5})
    case["edges"].append(["src", "join", 0.1])
    strategies = Strategies(combinations={"join": lambda window: window.counts[0] - window.counts[1]})
    assert simulate(case, strategies).consumers["sink"].consumed == pytest.approx(490 - 49)


@pytest.mark.slow
def test_rules_survive_a_copy_and_another_process():
    simulation = Simulation(chain(OP), Strategies(shedding={"op": lambda arrival: arrival.count / 2}))
    simulation.run(5)
    twin = copy.deepcopy(simulation)
    twin.run()
    assert twin.result().events["op"].dropped == 495
    script = (
        "import pickle, sys; s = pickle.load(sys.stdin.buffer); s.run(); print(s.snapshot().dropped.sum())"
    )
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(simulation), capture_output=True)
    assert done.stdout.strip() == b"495.0", done.stderr


@pytest.mark.parametrize(
    ("strategies", "message"),
    [
        (Strategies(generators={"op": np.diff}), "no producer 'op'"),
        (Strategies(generators={"src": lambda times, rng: times}), "vertex 'src'.*n - 1 counts"),
        (Strategies(generators={"src": lambda times, rng: -np.diff(times)}), "not negative"),
        (Strategies(allocation=lambda snapshot: [1]), "allocation: must return 3 weights"),
        (Strategies(placement=lambda problem: {"src": "a"}), "vertex 'op' is on no VM"),
        (Strategies(shedding={"opp": every_other}), "did you mean 'op'"),
        (Strategies(scheduling=lambda candidate: candidate.size), "scheduling.*waiting"),
    ],
)
def test_a_faulty_strategy_is_explained(strategies, message):
    with pytest.raises(InputError, match=message):
        simulate(chain(OP), strategies)
