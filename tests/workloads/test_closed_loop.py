"""CEP queries as the market's workload."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import InputError, cep, load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_env.scenario import save_scenario
from eisim_env.workloads.query_figures import stage_counts
from tests.edge.mixed import Mixed
from tests.edge.test_by_hand import DOWN_S, UP_S
from tests.edge.towns import Run, street
from tests.workloads.backlog import backlog_mi

LOCAL = {"weights": (0, 0, 1)}


def chain(*operators, rate=10, shedding="none", selectivities=None):
    source = {"id": "in", "kind": "producer", "ipe": 0, "event_bytes": 100_000, "shedding": shedding}
    vertices = [
        {**source, "generator": {"type": "uniform", "rate": rate}},
        *({"id": f"op{index}", "kind": "operator", **operator} for index, operator in enumerate(operators)),
        {"id": "out", "kind": "consumer", "ipe": 0},
    ]
    shares = selectivities or [1] * (len(vertices) - 1)
    edges = [(a["id"], b["id"], share) for a, b, share in zip(vertices, vertices[1:], shares, strict=False)]
    return {"name": "q", "vertices": vertices, "edges": edges, "deadline_s": 3}


def running(query, fuse=True, **options):
    return street(workload={"applications": [{"query": query, "fuse": fuse}]}, **options)


def stages(simulation):
    queries = simulation.workload.queries
    return stage_counts(queries.flow, queries.groups[0])


TWO_STEPS = chain({"ipe": 100e6}, {"ipe": 200e6, "event_bytes": 200_000}, selectivities=[1, 0.5, 0.5])


def test_a_fused_chain_is_one_task_whose_result_comes_back_before_the_events_move_on():
    run = Run(running(TWO_STEPS, servers="a"), slots=100)
    last = {column: run[column][-1] for column in ("length_mi", "input_kb", "output_kb", "deadline_s")}
    assert last == approx(
        {"length_mi": 10 * 100 + 5 * 200, "input_kb": 1000, "output_kb": 500, "deadline_s": 3}
    )
    assert run.summary["queries"]["q"]["latency_s"] == approx(UP_S + 0.2 + DOWN_S, rel=0.002)


def test_without_fusing_each_operator_is_a_task_that_starts_when_the_last_is_back():
    run = Run(running(TWO_STEPS, fuse=False, servers="a"), slots=2)
    assert run["length_mi"][2:4] == approx([1000, 1000])
    assert run["time_s"][3] == approx(run["time_s"][2] + run["delay_s"][2])


def test_events_pile_up_while_a_task_is_under_way():
    run = Run(running(chain({"ipe": 150e6}), **LOCAL), 1, slots=20)
    ends_s = np.add(run["time_s"], run["delay_s"])
    assert (run["time_s"][1:] >= ends_s[:-1] - 1e-9).all()
    assert run["length_mi"][-1] > 10 * run["length_mi"][1]
    assert Run(running(chain({"ipe": 150e6})), 0, slots=20)["length_mi"][1:] == approx([1500] * 98, abs=1e-6)


@pytest.mark.parametrize(
    ("producer", "operator", "loses"),
    [("none", "none", False), ("defer", "none", False), ("discard", "none", True), ("none", "discard", True)],
)
def test_a_bounded_queue_caps_the_batch_and_holds_back_or_sheds_the_rest(producer, operator, loses):
    run = Run(
        running(chain({"ipe": 200e6, "queue_bound": 15, "shedding": operator}, shedding=producer), **LOCAL),
        1,
        60,
    )
    query = run.summary["queries"]["q"]
    assert max(run["length_mi"]) == approx(15 * 200)
    assert query["throughput"] == approx(5, rel=0.03)
    assert query["lost_events" if loses else "backlog_events"] == approx(5 * 300, rel=0.03)
    assert (query["latency_s"] > 50) == (producer == operator == "none")


def test_a_failed_task_loses_its_events_and_the_query_goes_on():
    down = {"outages": [{"server": "c", "start_s": 10, "duration_s": 0.001}]}
    run = Run(running(chain({"ipe": 4000e6}, rate=2), failures=down, device={"mips": 1}), slots=6)
    assert run["outcome"].count("server") == 1
    assert run.summary["queries"]["q"]["lost_events"] == 2
    assert run["outcome"][-1] == "succeeded"


def test_closing_windows_make_bursts():
    run = Run(load_scenario("tiny", workload={"applications": [{"query": cep.q1(2000)}]}), 0.001, slots=13)
    stored = run.tasks["time_s"][run.tasks["length_mi"] > 1000]
    assert dict(zip(*np.unique(stored, return_counts=True), strict=True)) == {15: 60, 30: 60, 45: 60, 60: 60}


BY_HAND_MI_PER_S = {
    "q1": 2000 * 0.018 + 1900 * 0.018 + 200 / 15 * 11,
    "q2": 2000 * (0.04125 + 0.025) + 1900 * (0.03125 + 0.017),
    "video": 5 * (20 + 30) + 3 * (850 + 50),
}


@pytest.fixture(scope="module")
def unloaded():
    simulation = Simulation(street(at=[0] * 30, workload="cep", device={"mips": 1e6}, **LOCAL), 0)
    for _ in range(722):
        simulation.advance(1)
    return summarize(simulation)


@pytest.mark.parametrize("name", BY_HAND_MI_PER_S)
def test_unloaded_the_work_demanded_is_that_worked_out_by_hand(unloaded, name):
    query = unloaded["queries"][name]
    assert query["demanded_mi"] / query["instances"] / 3610 == approx(BY_HAND_MI_PER_S[name], rel=0.01)
    assert unloaded["local_mi_total"] == approx(sum(q["demanded_mi"] for q in unloaded["queries"].values()))


@pytest.mark.parametrize("name", ["q1", "q2"])
def test_unloaded_throughput_agrees_with_the_stand_alone_simulator(unloaded, name):
    (alone,) = cep.simulate(getattr(cep, name)(2000), duration=3610).to_dict()["consumers"].values()
    query = unloaded["queries"][name]
    assert query["throughput_per_instance"] == approx(alone["throughput"], rel=0.002)
    assert query["consumed_events"] / query["instances"] == approx(alone["consumed"], rel=0.002)


def random_query(rng, lossless):
    def policy(*names):
        return (
            {}
            if lossless
            else {"shedding": str(rng.choice(names)), "queue_bound": int(rng.choice([0, 4, 40]))}
        )

    producers = int(rng.integers(1, 4))
    vertices = [
        {
            "id": f"v{i}",
            "kind": "producer",
            "ipe": 1,
            "generator": {"type": "uniform", "rate": int(rng.integers(1, 9))},
        }
        | ({} if lossless else {"shedding": str(rng.choice(["none", "defer", "discard"]))})
        for i in range(producers)
    ]
    edges = set()
    for index in range(producers, producers + int(rng.integers(2, 7))):
        vertex = {
            "id": f"v{index}",
            "kind": "operator",
            "ipe": rng.uniform(1e6, 5e7),
            **policy("none", "discard"),
        }
        if rng.random() < 0.3:
            window = {
                "kind": "window",
                "advance": 2,
                "size": int(rng.choice([2, 6])),
                "output": ["sum", 3][rng.integers(2)],
            }
            vertex |= {**window, "shedding": "none", **policy("none", "discard", "results")}
        vertices.append(vertex)
        edges |= {(f"v{source}", vertex["id"]) for source in rng.integers(index, size=2)}
    senders = {source for source, _ in edges}
    edges |= {(vertex["id"], "out") for vertex in vertices if vertex["id"] not in senders}
    vertices.append({"id": "out", "kind": "consumer", "ipe": 1})
    weighted = [(*edge, float(rng.choice([0.3, 1, 1.5]))) for edge in sorted(edges)]
    return cep.load_query({"name": "q", "vertices": vertices, "edges": weighted})


@pytest.mark.parametrize("seed", range(25))
def test_events_are_conserved_in_random_graphs_whatever_fails(seed):
    query = random_query(np.random.default_rng(seed), lossless=False)
    workload = {"workload.applications": [{"query": query, "fuse": False}], "workload.task_trace": None}
    simulation = Simulation(Mixed(seed).scenario(**workload, devices=20), seed)
    for _ in range(8):
        simulation.advance(0.001)
        counts = stages(simulation)
        for vertex in query.vertices:
            own = counts[vertex.id]
            assert min(own.values()) >= -1e-9
            accounted = own["shed"] + own["waiting"] + own["under_way"] + own["processed"] + own["failed"]
            assert own["received"] == approx(accounted, abs=0.01)
            if vertex.kind != "producer":
                sent = sum(
                    counts[e.source]["sent"] * e.selectivity for e in query.edges if e.target == vertex.id
                )
                assert own["received"] == approx(sent)
            if vertex.kind in ("producer", "operator"):
                assert own["processed"] == approx(own["sent"] + own["held"] + own["shed_results"])
    assert counts["v0"]["received"] > 0


@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_have_the_stand_alone_simulators_throughput_and_rates(seed):
    query = random_query(np.random.default_rng(seed), lossless=True)
    run = Run(running(query, fuse=seed % 2 == 0, device={"mips": 1e6}, **LOCAL), 1, slots=240)
    (alone,) = (
        cep.simulate(query, duration=1200, vms=[{"id": "vm", "mips": 1e6}]).to_dict()["consumers"].values()
    )
    ours = run.summary["queries"]["q"]
    assert (ours["throughput"], ours["consumed_events"]) == approx(
        (alone["throughput"], alone["consumed"]), rel=0.01
    )


@pytest.mark.parametrize("seed", range(12))
def test_latency_is_never_below_the_processing_time(seed):
    query = random_query(np.random.default_rng(seed), lossless=True)
    whole = [edge.model_copy(update={"selectivity": 1}) for edge in query.edges]
    query = query.model_copy(update={"edges": tuple(whole)})
    quickest_s = {}
    for name in query.topological_order():
        vertex = next(vertex for vertex in query.vertices if vertex.id == name)
        before_s = min((quickest_s[edge.source] for edge in query.edges if edge.target == name), default=0)
        quickest_s[name] = before_s + (vertex.kind in ("operator", "window")) * vertex.ipe / 1e6 / 10_000
    assert Run(running(query), 0, slots=6).summary["queries"]["q"]["latency_s"] >= quickest_s["out"]


def test_a_high_price_cuts_offloading_and_slows_the_heavy_query():
    def at(price):
        simulation = Simulation(load_scenario("paper-20", workload="cep"), 0)
        for _ in range(24):
            simulation.advance(price)
        return summarize(simulation), backlog_mi(simulation).sum()

    (cheap, small_backlog), (dear, large_backlog) = at(0.002), at(1.0)
    assert dear["offloaded_mi_total"] < 0.5 * cheap["offloaded_mi_total"]
    assert dear["queries"]["video"]["latency_s"] > 1.2 * cheap["queries"]["video"]["latency_s"]
    assert large_backlog > 2 * small_backlog


def test_queries_mix_with_poisson_applications_and_follow_demand():
    applications = [{"query": "q2", "share_pct": 50}, {"share_pct": 50}]
    summary = Run(
        load_scenario("tiny", workload={"applications": applications}, demand={"level": 0.1}), 1, 40
    ).summary
    query = summary["queries"]["q2"]
    assert query["generated_events"] == approx(30 * 1000 * 200, rel=0.01)
    assert summary["tasks_generated"] - query["tasks"] == approx(30 * 0.1 * 200, rel=0.17)


def test_a_query_file_is_found_beside_its_scenario_and_is_stored_in_it(tmp_path):
    (tmp_path / "mine.json").write_text(cep.q1(500).model_dump_json(by_alias=True, exclude={"name"}))
    (tmp_path / "town.yaml").write_text("base: tiny\nworkload:\n  applications:\n    - query: mine.json\n")
    scenario = load_scenario(tmp_path / "town.yaml")
    assert scenario.workload.applications[0].name == "mine"
    (tmp_path / "mine.json").unlink()
    for suffix in ("yaml", "json", "toml"):
        save_scenario(scenario, tmp_path / f"saved.{suffix}")
        assert load_scenario(tmp_path / f"saved.{suffix}") == scenario


def test_a_wrong_query_is_refused_with_its_place_and_vertex():
    query = chain({"ipe": -1})
    with pytest.raises(InputError, match=r"workload.applications.0.*vertex 'op0': ipe"):
        running(query)
    with pytest.raises(InputError, match="window slots; the limit is"):
        load_scenario(
            workload={
                "applications": [{"query": chain({"kind": "window", "ipe": 1, "size": 9e4, "advance": 1})}]
            }
        )
