"""What must hold on any graph, with any placement and any changes in mid-run."""

import contextlib
import copy
import pickle
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest

from eisim_env import InputError
from eisim_env.cep import Query, Simulation, simulate
from eisim_env.cep.graph import path_counts
from eisim_env.cep.results import EventCounts
from eisim_env.cep.vertices import can_replicate
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

MIPS = 100


def random_query(rng, name="q", lossless=False, elastic=False):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    graph = nx.DiGraph(name=name)
    for target in range(2, rng.integers(4, 11)):
        for source in rng.choice(target, rng.integers(1, 3), replace=False).tolist():
            graph.add_edge(source, target, selectivity=pick(1, 1, 0.3, 1.7, 1 if lossless else 0))
    for node, fields in graph.nodes(data=True):
        fields["ipe"] = pick(0, 500, 5000, 50_000) if lossless else pick(0, 500, 20_000, 400_000)
        if not graph.in_degree(node):
            fields["generator"] = {"type": pick("uniform", "poisson"), "rate": rng.uniform(20, 400)}
            fields["shedding"] = pick("none", "defer", "none" if lossless else "discard")
            continue
        fields["queue_bound"] = pick(0, 0, 30, 500)
        fields["shedding"] = pick("none", "none", "none" if lossless else "discard")
        if graph.out_degree(node) and rng.random() < 0.3:
            fields.update(size=pick(1, 1, 3), advance=1, output=pick(7, "sum"))
            fields["shedding"] = pick(fields["shedding"], "none" if lossless else "results")
        if elastic and graph.out_degree(node):
            fields["replicas"] = pick(1, 1, 2, 3)
            fields.update({"keyed": True, "state_bytes": pick(0, 50)} if "size" in fields else {})
    return Query.from_networkx(graph)


def random_case(rng, query):
    vms = [{"id": f"vm{n}", "mips": MIPS, "site": f"s{n % 2}", "background": n / 4} for n in range(3)]
    return {
        "duration": 12,
        "queries": [query],
        "vms": vms,
        "links": [{"between": ["s0", "s1"], "delay_s": rng.uniform(0, 0.2), "bandwidth_mbps": 5}],
        "placement": {f"q.{vertex.id}": f"vm{rng.integers(3)}" for vertex in query.vertices},
        "iterations": rng.integers(1, 4),
        "scheduling": rng.choice(["dynamic", "simple"]),
        "allocation": rng.choice(["uniform", "weighted"]),
        "delivery": rng.choice(["next_tick", "within_tick"]),
    }


def elastic_case(rng, query, fails):
    """With replicas, on hosts that are oversubscribed."""
    case = random_case(rng, query)
    case["placement"]["q"] = f"vm{rng.integers(3)}"
    case["hosts"] = [{"id": site, "site": site, "mips": MIPS, "overcommit": 2} for site in ("s0", "s1")]
    kinds = ["host", "vm", "operator"][: 2 + any(map(can_replicate, query.vertices))]
    case["failures"] = [{kind: "*", "mean_up_s": 8, "mean_down_s": 0.5} for kind in kinds if fails]
    return case


def change_at_random(rng, simulation):
    now, vm = simulation.snapshot(), f"vm{rng.integers(3)}"
    row = rng.choice(np.flatnonzero(now.is_running))
    with contextlib.suppress(InputError):  # it can have no replicas, or is the last
        match rng.integers(3):
            case 0:
                simulation.move(now.ids[row], vm, rng.uniform(0, 0.5))
            case 1:
                simulation.add_replica(now.ids[row], vm, rng.uniform(0, 0.5))
            case 2:
                simulation.remove_replica(now.ids[row])


def assert_conserved(result, query):
    by_vertex = defaultdict(list)
    for name, counts in result.events.items():
        assert min(counts) >= -1e-9 * ("#" in "".join(result.events))  # what is handed over is subtracted
        accounted = counts.processed + counts.dropped + counts.waiting + counts.backlog
        assert counts.arrived == pytest.approx(accounted, abs=1e-6)
        assert counts.lost <= counts.dropped + counts.shed + 1e-9
        by_vertex[name.partition("#")[0]].append(counts)
    events = {v.id: EventCounts(*np.sum(by_vertex[f"{query.name}.{v.id}"], axis=0)) for v in query.vertices}
    put_out = {
        v.id: e.results - e.shed - e.held if v.kind == "window" else e.processed
        for v, e in zip(query.vertices, events.values(), strict=True)
    }
    for name, counts in events.items():
        if sent := [put_out[edge.source] * edge.selectivity for edge in query.edges if edge.target == name]:
            assert counts.arrived + counts.in_transit == pytest.approx(sum(sent), abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_events_are_conserved_under_failures_and_rescaling_and_no_host_does_more_than_it_can(seed):
    rng = np.random.default_rng(seed)
    query = random_query(rng, elastic=True)
    simulation = Simulation(elastic_case(rng, query, fails=True))
    while not simulation.finished:
        before = simulation.snapshot()
        simulation.run(0.4)
        assert (simulation.snapshot().busy_mi - before.busy_mi)[::2].sum() <= 0.4 * MIPS * (1 + 1e-9)
        change_at_random(rng, simulation)
        assert_conserved(simulation.result(), query)


@pytest.mark.parametrize("seed", range(60))
def test_events_are_conserved_and_take_their_processing_time(seed):
    rng = np.random.default_rng(seed)
    query = random_query(rng)
    result = simulate(random_case(rng, query))
    assert_conserved(result, query)
    assert all(0 <= share <= 1 + 1e-6 for share in result.utilisation.values())

    graph = query.to_networkx()
    # Counts are real numbers: what a selectivity of 0.3 leaves of one event costs 0.3 times `ipe`.
    fastest, portion = {}, {}
    for name in nx.topological_sort(graph):
        inputs = [(u, share) for u, _, share in graph.in_edges(name, data="selectivity") if share]
        portion[name] = min([1, *(portion[source] * share for source, share in inputs)])
        before = min((fastest[source] for source, _ in inputs), default=0)
        fastest[name] = before + portion[name] * graph.nodes[name]["ipe"] / (MIPS * 1e6)
    for name, metrics in result.consumers.items():
        assert metrics.throughput >= 0
        assert metrics.latency is None or metrics.latency >= fastest[name.removeprefix("q.")] - 1e-12
        assert not (result.series.latency[name] < -1e-9).any()


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_after_changes_and_removal_every_source_event_has_been_consumed(seed, elastic):
    rng = np.random.default_rng(seed)
    first, second = (random_query(rng, name, lossless=True, elastic=elastic) for name in ("q", "late"))
    case = elastic_case(rng, first, fails=False) if elastic else random_case(rng, first)
    simulation = Simulation(case, duration=3000)
    for step in range(8):
        simulation.run(0.7)
        if step == 3:
            simulation.add_query(second, "round_robin")
        for _ in range(3):
            change_at_random(rng, simulation)
    simulation.remove_query("q")
    simulation.remove_query("late")
    while simulation.queries and not simulation.finished:
        simulation.run(5)

    assert not simulation.queries
    result, snapshot = simulation.result(), simulation.snapshot()
    for query in (first, second):
        assert_conserved(result, query)
        for consumer, producers in path_counts(query.vertices, query.edges).items():
            generated = sum(result.events[f"{query.name}.{name}"].arrived for name in producers)
            position = snapshot.ids.index(f"{query.name}.{consumer}")
            assert snapshot.source_events[position] == pytest.approx(generated, rel=1e-5)


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_run_in_pieces_and_its_copies_end_as_a_whole_run_does(seed, elastic):
    rng = np.random.default_rng(seed)
    query = random_query(rng, elastic=elastic)
    case = {**(elastic_case(rng, query, fails=True) if elastic else random_case(rng, query)), "duration": 40}
    simulation = Simulation(case)
    for seconds in rng.uniform(0, 5, 6):
        simulation.run(seconds)
    expected = simulate(case)
    for continued in (copy.deepcopy(simulation), pickle.loads(pickle.dumps(simulation)), simulation):
        continued.run()
        assert continued.result().events == expected.events
        metrics = np.array(list(continued.result().consumers.values()), float)
        np.testing.assert_allclose(metrics, np.array(list(expected.consumers.values()), float), rtol=1e-12)
