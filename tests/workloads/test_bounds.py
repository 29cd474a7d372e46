"""In the market, a batch is not a queue, and a task is no way round a bound."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import load_scenario
from eisim_env.scenario.keys.built_in_workloads import built_in_workload
from eisim_env.workloads.query_flow import abandon
from tests.edge.towns import Run, street
from tests.workloads.backlog import backlog_mi
from tests.workloads.test_closed_loop import LOCAL, chain, stages

TIGHT = {"queue_bound": 3, "shedding": "discard"}
BURST = {"kind": "window", "ipe": 1000, "size": 2, "advance": 2, "output": 5000}


def run(query, slots, batch_s=1, fuse=True, **options):
    workload = {"applications": [{"query": query, "batch_s": batch_s, "fuse": fuse}]}
    return Run(street(workload=workload, **{**LOCAL, **options}), 1, slots)


def with_sink(query, **fields):
    query["vertices"][-1] |= fields
    return query


@pytest.mark.parametrize("fuse", [True, False])
@pytest.mark.parametrize("batch_s", [0.05, 1, 7])
@pytest.mark.parametrize(
    "query",
    [
        chain({"ipe": 1000, **TIGHT}, rate=100),
        with_sink(chain({"ipe": 1000}, rate=100), **TIGHT),
        chain({**BURST, **TIGHT}, rate=100),
        chain(BURST, {"ipe": 1000, **TIGHT}, rate=100),
        chain(BURST, {"ipe": 1000, "queue_bound": 40}, rate=100),
        chain({"ipe": 1000, "queue_bound": 3}, rate=100, shedding="discard"),
        chain({"ipe": 1000, "queue_bound": 3}, rate=100, shedding="defer"),
        chain({"ipe": 1000, "queue_bound": 7}, {"ipe": 5000, **TIGHT}, rate=100),
        chain({"ipe": 1000}, {"ipe": 1000, **TIGHT}, rate=100, selectivities=[1, 500, 1]),
    ],
)
def test_an_idle_fast_device_loses_nothing_whatever_batch_s_is(query, batch_s, fuse):
    figures = run(query, 8, batch_s, fuse, device={"mips": 1e6}).summary["queries"]["q"]
    assert figures["lost_events"] == 0
    assert figures["throughput"] >= 100 * (40 - batch_s - 2) / 40 - 0.1


@pytest.mark.parametrize("batch_s", [1, 5, 20])
def test_a_slow_device_loses_nothing_on_an_idle_fast_server(batch_s):
    query = chain({"ipe": 100e6, **TIGHT}, rate=40)
    played = run(query, 20, batch_s, weights=(1, 0, 0), device={"mips": 10}, server={"mips": 1e6})
    assert played.summary["queries"]["q"]["lost_events"] == 0
    assert played.summary["queries"]["q"]["throughput"] >= 40 * (100 - 2 * batch_s) / 100


def test_fast_phones_lose_no_frames_in_a_crowd():
    video = built_in_workload("cep").applications[2].model_copy(update={"share_pct": 100})
    fast = {f"device_types.{index}.mips": 1e9 for index in range(4)}
    scenario = load_scenario("tiny", workload={"applications": [video]}, demand={"level": 13.5}, **fast)
    figures = Run(scenario, 1, 4).summary["queries"]["video"]
    assert figures["generated_events"] > 60_000
    assert figures["lost_events"] == 0


@pytest.mark.parametrize("shedding", ["none", "discard"])
def test_a_bound_holds_while_a_task_is_stuck(shedding):
    query = chain({"ipe": 1e9, "queue_bound": 20, "shedding": shedding}, rate=500)
    counts = stages(run(query, 10, device={"mips": 1}).simulation)
    assert (counts["op0"]["under_way"], counts["op0"]["waiting"]) == approx(
        (1 if shedding == "discard" else 20, 20)
    )
    rest = counts["op0"]["shed"] if shedding == "discard" else counts["in"]["held"]
    assert rest == approx(counts["in"]["received"] - counts["op0"]["under_way"] - 20, abs=1)


def test_a_burst_that_a_slow_operator_cannot_work_off_is_cut_to_its_bound():
    window = {**BURST, "size": 100, "advance": 100}
    query = chain(window, {"ipe": 10e6, "queue_bound": 300, "shedding": "discard"})  # 100 events/s
    counts = stages(run(query, 39).simulation)["op1"]
    assert (counts["processed"], counts["shed"]) == approx((100 + 300, 5000 - 400))


def test_an_operator_that_discards_does_so_inside_a_chain_that_is_fused():
    query = chain({"ipe": 1000}, {"ipe": 200e6, "queue_bound": 15, "shedding": "discard"}, {"ipe": 1000})
    played = run(query, 60, device={"cores": 2})
    assert list(stages(played.simulation)) == ["in", "op0", "op1+op2", "out"]
    assert played.summary["queries"]["q"]["lost_events"] == approx(5 * 300, rel=0.03)


def test_an_abandoned_query_loses_all_that_it_holds_and_leaves_the_others_alone():
    query = chain({"ipe": 1000, "queue_bound": 4}, {"ipe": 1e9, "queue_bound": 2}, shedding="defer")
    simulation = run(query, 4, fuse=False, at=(0, 0)).simulation
    queries = simulation.workload.queries
    before, waiting_mi = queries.summary(20)["q"], backlog_mi(simulation)
    flow = queries.flow.replace(
        **{name: rows.view(np.recarray) for name, rows in queries.flow.fields().items() if rows.dtype.names}
    )
    abandon(flow, 2)
    after = queries.summary(20)["q"]
    dead, alive = queries.groups[0].devices
    assert (backlog_mi(simulation)[dead], backlog_mi(simulation)[alive]) == (0, waiting_mi[alive])
    under_way = 2 + 2  # the device's one core runs `op1`, and `op0` waits for it
    assert after["lost_events"] == approx(before["backlog_events"] - after["backlog_events"] + under_way)
    assert after["lost_events"] > 150
