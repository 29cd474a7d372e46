"""A bound holds whatever keeps its vertex from working, and a tick's batch is not a queue."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env.cep import Simulation, Strategies, simulate
from tests.cep.cases import chain
from tests.cep.test_properties import random_case, random_query

BOUND = 25


def apart(background=(), rate=100, shedding="none", **keys):
    """`op` is alone with `sink` on VM b, where an event takes 0.1 ms."""
    vms = [
        {"id": "a", "mips": 1, "site": "here"},
        {"id": "b", "mips": 1, "site": "there", "background": list(background)},
    ]
    operator = {"id": "op", "ipe": 100, "queue_bound": BOUND, "shedding": shedding}
    return chain(operator, rate=rate, vms=vms, placement={"src": "a", "op": "b", "sink": "b"}, **keys)


def paused(**keys):
    simulation = Simulation(apart(**keys))
    simulation.run(1)
    simulation.move("op", "a", downtime_s=20)
    return simulation


def without_cpu(**keys):
    return Simulation(apart([{"cpu_share": 1, "start_s": 1}], **keys))


def with_hardly_any_cpu(**keys):
    return Simulation(apart([{"cpu_share": 0.9999, "start_s": 1}], **keys))


def without_a_share(**keys):
    return Simulation(apart(**keys), Strategies(allocation=lambda now: [1, now.time_s < 1, 1]))


def blocked(**keys):
    case = apart(sink={"queue_bound": 5}, **keys)
    simulation = Simulation(case)
    simulation.move("sink", "a", downtime_s=20)
    return simulation


STOPPED = [paused, without_cpu, with_hardly_any_cpu, without_a_share, blocked]


@pytest.mark.parametrize("scheduling", ["dynamic", "simple"])
@pytest.mark.parametrize("rate", [100, 5000])
@pytest.mark.parametrize("stopped", STOPPED)
def test_a_vertex_that_cannot_work_holds_its_sender_back(stopped, rate, scheduling):
    simulation = stopped(rate=rate, scheduling=scheduling)
    simulation.run()
    source, operator = (simulation.result().events[name] for name in ("src", "op"))
    assert operator.waiting + operator.in_transit == approx(BOUND, abs=0.2)
    assert source.waiting == approx(9.9 * rate - operator.processed - BOUND, abs=0.2)


@pytest.mark.parametrize("rate", [100, 5000])
@pytest.mark.parametrize("stopped", STOPPED)
def test_a_vertex_that_cannot_work_discards_all_beyond_its_bound(stopped, rate):
    simulation = stopped(rate=rate, shedding="discard")
    simulation.run()
    source, operator = (simulation.result().events[name] for name in ("src", "op"))
    assert (source.waiting, operator.waiting) == approx((0, BOUND), abs=0.2)


@pytest.mark.parametrize("delivery", ["next_tick", "within_tick"])
@pytest.mark.parametrize("link", [{"delay_s": 2}, {"bandwidth_mbps": 0.008}])
def test_events_in_transit_count_towards_a_bound(link, delivery):
    simulation = Simulation(apart(links=[{"between": ["here", "there"], **link}], delivery=delivery))
    outstanding = []
    while not simulation.finished:
        simulation.run(0.1)
        now = simulation.snapshot()
        outstanding.append(now.waiting[1] + now.in_transit[1])
    assert max(outstanding) == approx(BOUND)
    assert simulation.result().consumers["sink"].consumed == approx(100, abs=15)


@pytest.mark.parametrize("order", [1, -1])
def test_a_bound_a_tick_crosses_a_short_link_whichever_vm_runs_first(order):
    case = apart(rate=5000)
    case["vms"] = case["vms"][::order]
    assert simulate(case).consumers["sink"].consumed == approx(98 * BOUND)


@pytest.mark.parametrize("seed", range(30))
def test_no_edge_ever_holds_more_than_its_bound_and_one_batch_of_that_size(seed):
    rng = np.random.default_rng(seed)
    query = random_query(rng)
    simulation = Simulation(random_case(rng, query))
    inputs = {vertex.id: sum(edge.target == vertex.id for edge in query.edges) for vertex in query.vertices}
    most = {
        f"q.{vertex.id}": 2 * vertex.queue_bound * inputs[vertex.id]
        for vertex in query.vertices
        if vertex.kind != "producer" and vertex.queue_bound and vertex.shedding != "discard"
    }
    limits = np.array([most.get(name, np.inf) for name in simulation.snapshot().ids])
    while not simulation.finished:
        simulation.run(0.3)
        now = simulation.snapshot()
        assert (now.waiting + now.in_transit <= limits + 0.01).all()
        if rng.random() < 0.2:
            simulation.move(rng.choice(now.ids), f"vm{rng.integers(3)}", rng.uniform(0, 3))


TIGHT = {"queue_bound": 3, "shedding": "discard"}
BURST = {"id": "win", "kind": "window", "ipe": 1, "size": 2, "advance": 2, "output": 5000}


@pytest.mark.parametrize("tick", [0.01, 0.1, 2])
@pytest.mark.parametrize(
    "case",
    [
        chain({"id": "op", "ipe": 100, **TIGHT}),
        chain({"id": "op", "ipe": 100}, sink=TIGHT),
        chain({**BURST, **TIGHT}),
        chain(BURST, {"id": "op", "ipe": 100, **TIGHT}),
        chain({"id": "op", "ipe": 100, "queue_bound": 3}, source={"shedding": "discard"}),
        chain({"id": "op", "ipe": 100, "queue_bound": 7}, {"id": "next", "ipe": 200, **TIGHT}),
        apart(shedding="discard", rate=5000),
        chain(BURST, placement={"src": "a", "win": "a", "sink": "b"}),
    ],
)
def test_an_idle_fast_vm_loses_nothing_whatever_the_tick(case, tick):
    result = simulate(case, tick=tick, vms=[{"id": name, "mips": 1000} for name in "ab"])
    assert sum(counts.dropped + counts.shed for counts in result.events.values()) == 0
    assert result.consumers["sink"].consumed >= 800


@pytest.mark.parametrize("tick", [0.01, 0.1, 1])
@pytest.mark.parametrize(("source", "operator"), [("discard", "none"), ("none", "discard")])
def test_a_bottleneck_with_a_tight_bound_stays_busy_and_drops_the_rest(source, operator, tick):
    slow = {"id": "op", "ipe": 2000, "queue_bound": 3, "shedding": operator}  # 500 events/s
    result = simulate(chain(slow, rate=800, source={"shedding": source}, tick=tick, duration=100))
    assert result.events["op"].processed == approx(500 * (100 - tick))
    dropped = sum(counts.dropped for counts in result.events.values())
    assert dropped == approx(300 * (100 - tick), abs=3 + 800 * tick)
