"""The market against the stand-alone simulator. docs/cep.md derives the tolerances."""

import numpy as np
import pytest

from eisim_env import cep
from tests.edge.towns import Run, street
from tests.marks import MIXES_SETTINGS
from tests.workloads.test_closed_loop import LOCAL

pytestmark = MIXES_SETTINGS

MIPS, DURATION_S, TICK_S, ADVANCE_S = 1000, 1200, 0.02, 20
CHEAP_IPE = 10
SEEDS = [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 100))]


def random_query(rng):
    """Layers of one or two vertices, each fed by the whole layer before, with any bound and policy."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def receiver(name, kind, senders):
        vertex = {"id": name, "kind": kind, "ipe": CHEAP_IPE, "shedding": pick("none", "discard")}
        if kind == "window":
            vertex |= {"advance": ADVANCE_S, "size": pick(1, 2) * ADVANCE_S, "output": pick("sum", 200)}
            vertex["shedding"] = pick(vertex["shedding"], "results")
        # Stand-alone, a window passes on one bound a tick, which must not be the bottleneck.
        holds_window = vertex["shedding"] != "discard" and any(each["kind"] == "window" for each in senders)
        return {**vertex, "queue_bound": pick(0, 400) if holds_window else pick(0, 4, 40, 400)}

    producer = {"kind": "producer", "ipe": 0, "shedding": pick("none", "defer", "discard")}
    last = [
        {"id": f"in{index}", "generator": {"type": "uniform", "rate": rng.uniform(10, 100)}, **producer}
        for index in range(pick(1, 2))
    ]
    vertices, edges = list(last), []
    for depth in range(rng.integers(2, 6)):
        kinds = (
            [pick("operator", "operator", "window") for _ in range(pick(1, 1, 2))] if depth else ["operator"]
        )
        layer = [receiver(f"v{depth}_{branch}", kind, last) for branch, kind in enumerate(kinds)]
        for vertex in layer:
            edges += [(source["id"], vertex["id"], pick(0.3, 1, 1, 3) if depth else 1) for source in last]
        vertices += (last := layer)
    vertices.append(receiver("out", "consumer", last))
    edges += [(source["id"], "out") for source in last]
    return cep.load_query({"name": "q", "vertices": vertices, "edges": edges})


def with_bottleneck(query, rng):
    """One operator can process 30 to 90 % of its input.

    It is no join of unlike streams, and its bound is above what one event from each producer turns into.
    """
    targets = [edge.target for edge in query.edges if not edge.source.startswith("in")]
    slow = rng.choice([v.id for v in query.vertices if v.kind == "operator" and targets.count(v.id) <= 1])
    ipe = MIPS * 1e6 / (query.input_rates()[slow] * rng.uniform(0.3, 0.9))
    vertices = [
        vertex.model_copy(update={"ipe": ipe, "queue_bound": max(vertex.queue_bound, 40)})
        if vertex.id == slow
        else vertex
        for vertex in query.vertices
    ]
    return query.model_copy(update={"vertices": tuple(vertices)})


def in_the_market(query, batch_s, fuse):
    """On a device with a core for each stage, so that the slow operator holds up no other."""
    workload = {"applications": [{"query": query, "batch_s": batch_s, "fuse": fuse}]}
    scenario = street(workload=workload, device={"mips": MIPS, "cores": 12}, **LOCAL, **{"market.slot_s": 60})
    figures = Run(scenario, 1, DURATION_S // 60).summary["queries"]["q"]
    return figures["throughput"], figures["lost_events"]


def cheapest_first(candidate):
    return -candidate.ipe


def stand_alone(query):
    """The slow operator runs when no other has work, to the same end."""
    keys = {"duration": DURATION_S, "tick": TICK_S, "vms": [{"id": "vm", "mips": MIPS}]}
    result = cep.simulate(query, cep.Strategies(scheduling=cheapest_first), **keys)
    return result.consumers["q.out"].throughput, sum(e.dropped + e.shed for e in result.events.values())


def tolerances(query, batch_s):
    """Of throughput and of lost events: the input of as many seconds as the two engines can be apart."""
    rates, vertices = query.input_rates(), {vertex.id: vertex for vertex in query.vertices}
    apart_s, follows_window = dict.fromkeys(rates, batch_s), dict.fromkeys(rates, False)
    for name in query.topological_order():
        if sources := [edge.source for edge in query.edges if edge.target == name]:
            vertex = vertices[name]
            follows_window[name] = any(follows_window[s] or vertices[s].kind == "window" for s in sources)
            held_s = batch_s + len(sources) * vertex.queue_bound / rates[name] + getattr(vertex, "advance", 0)
            apart_s[name] = max(apart_s[source] for source in sources) + held_s
    bursts = any(vertex.ipe > CHEAP_IPE and follows_window[vertex.id] for vertex in query.vertices)
    total_s = apart_s["out"] + bursts * DURATION_S / ADVANCE_S * 3 * batch_s
    produced = sum(rates[vertex.id] for vertex in query.vertices if vertex.kind == "producer")
    return produced * total_s / DURATION_S, max(rates.values()) * total_s


def case(seed):
    rng = np.random.default_rng(seed)
    return rng, random_query(rng), float(rng.choice([0.05, 0.2, 1]))


@pytest.mark.parametrize("seed", SEEDS)
def test_with_ample_capacity_neither_loses_an_event_and_throughputs_agree(seed):
    _, query, batch_s = case(seed)
    (throughput, lost), alone = in_the_market(query, batch_s, fuse=seed % 2 == 0), stand_alone(query)
    assert (lost, alone[1]) == (0, 0)
    assert throughput == pytest.approx(alone[0], abs=tolerances(query, batch_s)[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_with_a_bottleneck_throughput_and_lost_events_agree(seed):
    rng, query, batch_s = case(seed)
    query = with_bottleneck(query, rng)
    market, alone = in_the_market(query, batch_s, fuse=False), stand_alone(query)
    for ours, theirs, tolerance in zip(market, alone, tolerances(query, batch_s), strict=True):
        assert ours == pytest.approx(theirs, abs=tolerance)
