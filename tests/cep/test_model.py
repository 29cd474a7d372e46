"""What goes beyond the original's cases, against figures worked out by hand."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env.cep import Simulation, simulate
from tests.cep.cases import chain, split
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

SLOW = {"id": "op", "ipe": 20_000, "queue_bound": 10}  # 50 events/s


def latency(case):
    return simulate(case).consumers["sink"].latency


def test_latency_is_the_time_to_process_a_ticks_events():
    assert simulate(chain({"id": "op", "ipe": 1000})).consumers["sink"] == approx((0.01, 99, 990))


def test_a_last_tick_that_overshoots_is_cut():
    result = simulate(chain({"id": "op", "ipe": 20_000}, duration=1.04))
    assert result.events["op"].processed == approx(50 * 0.94)


def test_background_work_slows_a_vm_while_it_runs():
    vms = [{"id": "a", "mips": 1, "background": [{"cpu_share": 0.75, "start_s": 2, "end_s": 4}]}]
    series = simulate(chain({"id": "op", "ipe": 1000}, vms=vms, duration=5, allocation="weighted")).series
    assert series.latency["sink"] == approx([0.01, 0.01, 0.04, 0.04, 0.01])


def test_a_vm_that_is_all_background_work_runs_nothing():
    result = simulate(chain(vms=[{"id": "a", "background": 1}]))
    assert (result.consumers["sink"], result.queues["src"]) == ((None, 0, 0), 990)


@pytest.mark.parametrize("scheduling", ["dynamic", "simple"])
def test_cores_in_use_multiply_the_capacity(scheduling):
    def processed(cores):
        vms = [{"id": "a", "mips": 1, "cores": 4, "cores_used": cores}]
        case = chain({"id": "op", "ipe": 10**6}, vms=vms, iterations=5, scheduling=scheduling)
        return simulate(case).events["op"].processed

    assert processed(3) == approx(3 * processed(1))


@pytest.mark.parametrize(("delay", "expected"), [(0.05, 0.1), (0.095, 0.2)])
def test_a_message_waits_for_the_next_tick(delay, expected):
    assert latency(split(network_delay=delay)) == approx(expected)


@pytest.mark.parametrize("delay", [0.05, 0.25])
def test_a_message_can_be_delivered_within_a_tick(delay):
    assert latency(split(network_delay=delay, delivery="within_tick")) == approx(0.01 + delay)


def test_a_message_cuts_the_slice_in_which_it_arrives():
    # `op` ends at 2/3 of the tick. `sink` has the whole tick, and gets the events in its second part.
    case = split(network_delay=0.01, delivery="within_tick", scheduling="simple")
    case["placement"] = {"src": "a", "op": "a", "idle": "a", "sink": "b", "idle_end": "b"}
    case["vertices"] += [
        {"id": "idle", "kind": "producer", "ipe": 0, "generator": {"type": "uniform", "rate": 0}},
        {"id": "idle_end", "kind": "consumer", "ipe": 0},
    ]
    case["edges"] += [["idle", "idle_end"]]
    case["vms"][0]["order"] = ["src", "op", "idle"]
    assert latency(case) == approx(0.1)
    assert latency({**case, "delivery": "next_tick"}) == approx(0.2)


def test_a_link_adds_its_delay_and_the_time_to_send_the_bytes():
    links = [{"between": ["there", "here"], "delay_s": 0.02, "bandwidth_mbps": 0.25}]
    assert latency(split(links=links, delivery="within_tick")) == approx(0.01 + 10 * 1000 / 250_000 + 0.02)


def test_a_full_link_limits_throughput_and_loses_nothing():
    result = simulate(split(links=[{"between": ["here", "there"], "bandwidth_mbps": 0.05}], sample_s=2))
    assert result.series.throughput["sink"][1:] == approx(50)
    assert result.events["sink"].in_transit + result.consumers["sink"].consumed == approx(990)


def test_queries_on_separate_vms_share_a_link_evenly():
    case = split(links=[{"between": ["here", "there"], "bandwidth_mbps": 0.1}], sample_s=2)
    case["vms"] += [{**vm, "id": vm["id"] + "2"} for vm in case["vms"]]
    case["vertices"] += [{**vertex, "id": vertex["id"] + "2"} for vertex in case["vertices"]]
    case["edges"] += [[source + "2", target + "2"] for source, target in case["edges"]]
    case["placement"] |= {name + "2": vm + "2" for name, vm in case["placement"].items()}
    throughput = simulate(case).series.throughput
    assert np.array([throughput["sink"][1:], throughput["sink2"][1:]]) == approx(50)


@pytest.mark.parametrize(
    ("shedding", "excess_in"), [("none", "waiting"), ("defer", "backlog"), ("discard", "dropped")]
)
def test_a_producer_accounts_for_what_backpressure_keeps_out(shedding, excess_in):
    # Simple scheduling sends once a tick, so that the bound holds exactly.
    case = chain(SLOW, source={"shedding": shedding}, scheduling="simple", allocation="weighted")
    source = simulate(case).events["src"]._asdict()
    assert source["processed"] == approx(495, abs=10)
    assert source[excess_in] == approx(990 - source["processed"])
    assert (source["deferred"] >= source["backlog"] > 0) == (shedding == "defer")


def test_an_operator_can_drop_what_does_not_fit():
    events = simulate(chain({**SLOW, "shedding": "discard"})).events
    assert (events["src"].waiting, events["op"].waiting) == approx((0, 5))
    assert (events["op"].processed, events["op"].dropped) == approx((495, 490))


@pytest.mark.parametrize(("shed", "expected"), [(True, 50 * 8), (False, 0)])
def test_a_window_sheds_as_many_results_as_still_wait(shed, expected):
    window = {"id": "win", "kind": "window", "ipe": 0, "size": 1, "advance": 1, "output": 100, "shed": shed}
    events = simulate(chain(window, {"id": "op", "ipe": 20_000})).events
    assert (events["win"].results, events["win"].shed) == approx((900, expected))
    assert events["op"].arrived == approx(900 - expected)


def test_a_window_of_three_tenths_has_three_slots():
    window = {"id": "win", "kind": "window", "ipe": 0, "size": 0.3, "advance": 0.1, "output": "sum"}
    series = simulate(chain(window, sink={"ipe": 100})).series
    assert series.latency["sink"][-1] == approx(0.2 + 30 * 100e-6)


def test_a_vertex_with_a_local_and_a_remote_input_gets_all_events():
    case = split()
    case["edges"].append(["src", "sink"])
    case["placement"] = {"src": "a", "op": "b", "sink": "a"}
    assert simulate(case).consumers["sink"].consumed == approx(990 + 970)


def test_an_edge_of_selectivity_zero_disturbs_nothing():
    case = chain({"id": "op", "ipe": 1000}, sink={"queue_bound": 100})
    case["edges"].append(["src", "sink", 0])
    assert simulate(case).consumers["sink"] == approx((0.01, 99, 990))


def test_throughput_counts_each_source_event_once_whatever_its_paths():
    case = chain({"id": "op", "ipe": 10})
    generator = {"type": "uniform", "rate": 30}
    case["vertices"] += [
        {"id": "other", "kind": "producer", "ipe": 10, "generator": generator},
        {"id": "second", "kind": "consumer", "ipe": 10},
    ]
    case["edges"] += [["src", "sink", 0.5], ["other", "op"], ["op", "second"]]
    case["queries"] = [["src", "op", "sink"], ["other", "op", "second"]]
    consumers = simulate(case).consumers
    assert (consumers["sink"].throughput, consumers["second"].throughput) == approx((130 * 0.99, 130 * 0.99))


def test_a_graph_with_very_many_paths_runs():
    case = chain(*({"id": f"join{step}", "ipe": 10} for step in range(301)), vms=[{"id": "a"}], duration=1)
    case["edges"] = [["src", "join0"], ["join300", "sink"]]
    for step in range(300):
        for side in (f"left{step}", f"right{step}"):
            case["vertices"].append({"id": side, "kind": "operator", "ipe": 10})
            case["edges"] += [[f"join{step}", side, 0.5], [side, f"join{step + 1}"]]
    assert simulate(case).consumers["sink"][1:] == approx((90, 90))


def test_shared_vertices_do_their_work_once():
    queries = [{"use": "q2", "rate": 100, "copies": 3}]
    result = simulate({"queries": queries, "shared": ["spout", "parse"], "duration": 10})
    assert result.events["parse"].processed == 990
    assert [metrics.throughput for metrics in result.consumers.values()] == approx([99] * 3)


@pytest.mark.parametrize(
    ("strategy", "expected"), [("single_vm", "aaaaa"), ("round-robin", "ababa"), ("load_balancing", "bbaab")]
)
def test_placement_strategies(strategy, expected):
    operators = [{"id": name, "ipe": ipe} for name, ipe in (("x", 700), ("y", 200), ("z", 100))]
    vms = [{"id": "a", "mips": 1}, {"id": "b", "mips": 2.5}]
    placement = Simulation(chain(*operators, vms=vms, placement=strategy)).result().placement
    assert "".join(placement.values()) == expected


def test_series_add_up_to_the_whole_run():
    result = simulate("q1", sample_s=7)
    series = result.series
    sources = series.throughput["q1.end"] @ np.diff(series.time_s, prepend=0)
    assert sources / 301 == approx(result.consumers["q1.end"].throughput)
    assert {name: lengths[-1] for name, lengths in series.queues.items()} == result.queues


def test_queues_can_outgrow_the_first_pool():
    # At half the speed, the events consumed at time t have waited t / 2.
    query = chain({"id": "op", "ipe": 20_000})
    queries = [{"name": name, "vertices": query["vertices"], "edges": query["edges"]} for name in "ab"]
    vms = [{"id": name, "mips": 1} for name in "ab"]
    case = {
        "queries": queries,
        "vms": vms,
        "placement": {"a": "a", "b": "b"},
        "duration": 4000,
        "sample_s": 10,
    }
    assert [values[-1] for values in simulate(case).series.latency.values()] == approx(
        [3995 / 2] * 2, abs=0.1
    )


def test_the_seed_decides_random_arrivals():
    case = chain(source={"generator": {"type": "poisson", "rate": 100}})
    first, again, other = (simulate(case, seed=seed).consumers for seed in (1, 1, 2))
    assert first == again != other
