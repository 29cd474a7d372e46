"""No machine draws or does more than it can, and what is cut short counts for the part that ran."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_env.edge.state.records import ENDED, LATE, LOCAL, SUCCEEDED
from tests.edge.mixed import FIRST_EXTRAS, FIRST_SHARING, Mixed, seeds
from tests.edge.test_by_hand import HOP_OUT_S, UP_S
from tests.edge.test_failures import outage
from tests.edge.towns import Run, street, task
from tests.workloads.backlog import backlog_mi

SEEDS = seeds(19, 101)
STAY_LOCAL = {"weights": (0, 0, 1)}


def each_machine(simulation, key):
    """From the scenario, for the servers, the cloud and the devices in turn."""
    scenario, layout = simulation.scenario, simulation.infrastructure.layout
    kinds = [scenario.server_types[kind] for kind in layout.server_type] + [scenario.cloud] * bool(
        scenario.cloud
    )
    kinds += [scenario.device_types[kind] for kind in simulation.population.type]
    return np.array([getattr(kind, key) for kind in kinds], float)


@pytest.mark.parametrize("seed", SEEDS)
def test_work_and_energy_are_those_of_the_logged_tasks_and_within_each_machines_limits(seed):
    ended, before = [], None
    for simulation in Mixed(seed).play():
        ended.append(simulation.ended_tasks())
        tasks, usage = np.concatenate([*ended, simulation.tasks_in_flight()]), simulation.usage()
        cores, idle_w, max_w = (each_machine(simulation, key) for key in ("cores", "idle_w", "max_w"))
        first = len(cores) - len(simulation.population)
        busy_s = np.bincount(tasks["machine"], tasks["execution_s"], len(cores)) / cores
        is_sent = tasks["tier"] != LOCAL
        radio_j = np.bincount(first + tasks["device"][is_sent], tasks["energy_j"][is_sent], len(cores))
        if simulation.scenario.peers:
            radio_j = radio_j + np.pad(simulation.world.peers.devices["transfers_j"], (first, 0))
        if simulation.world.switches.jobs:  # a local task may have downloaded its input
            local = tasks[(tasks["operator"] < -1) & ~is_sent]
            gathered_j = simulation.world.jobs.tasks["gathered_j"][-2 - local["operator"]]
            radio_j = radio_j + np.bincount(first + local["device"], gathered_j, len(cores))
        holding_j = np.zeros(len(cores))
        if registry := simulation.scenario.registry:
            stores = simulation.world.registry.stores
            held_s = stores["copy_s"] + stores["copies"] * simulation.time_s
            holding_j = np.pad(registry.holding_w * held_s, (0, len(cores) - len(stores)))
            radio_j = radio_j + holding_j
        assert usage["full_load_s"] == approx(busy_s, abs=1e-9)
        assert usage["energy_j"] == approx(
            idle_w * usage["up_s"] + (max_w - idle_w) * busy_s + radio_j, abs=1e-5
        )

        so_far = np.array([usage["up_s"], busy_s, usage["energy_j"] - radio_j, holding_j])
        up_s, work_s, energy_j, held_j = so_far if before is None else so_far - before
        before = so_far
        assert (up_s <= simulation.scenario.market.slot_s + 1e-9).all()
        assert ((work_s > -1e-9) & (work_s < up_s + 1e-9)).all()
        assert ((energy_j > idle_w * up_s - 1e-5) & (energy_j < max_w * up_s + 1e-5)).all()

        market, edge = simulation.market, slice(simulation.infrastructure.edge_servers)
        seller, mips = (
            simulation.server_sellers,
            cores * each_machine(simulation, "mips"),
        )
        done_mi = np.bincount(seller, (work_s * mips)[edge])
        assert market.figures.load == approx(
            done_mi / (market.ledger.sellers["mips"][:-1] * simulation.scenario.market.slot_s), abs=1e-9
        )
        if simulation.scenario.payment == "on_time":
            charged_j = np.bincount(seller, energy_j[edge])
        else:  # equations 1 and 2
            busy_w = np.bincount(seller, (max_w - idle_w)[edge])
            charged_j = (
                np.bincount(seller, (idle_w * up_s)[edge])
                + busy_w * market.figures.offloaded_mi / market.ledger.sellers["mips"][:-1]
            )
            if not (registry and simulation.world.registry.forwards):  # then others get a part of it
                assert market.figures.revenue == approx(market.figures.price * market.figures.offloaded_mi)
        charged_j += np.bincount(seller, held_j[edge])
        assert market.figures.profit == approx(market.figures.revenue - 0.001 * charged_j, abs=1e-8)


@pytest.mark.parametrize("first_seed", [0, FIRST_SHARING, FIRST_EXTRAS])
def test_a_dead_device_does_nothing(first_seed):
    deaths = 0
    for seed in (*range(first_seed, first_seed + 19), *range(first_seed + 20, first_seed + 39)):
        ended = []
        for simulation in Mixed(seed).play():
            ended.append(simulation.ended_tasks())
        tasks = np.concatenate([*ended, simulation.tasks_in_flight()])
        is_dead = simulation.battery_j() == 0
        died_s = np.where(is_dead, simulation.usage()["up_s"][-len(is_dead) :], np.inf)[tasks["device"]]
        has_ended, is_local = tasks["stage"] == ENDED, tasks["tier"] == LOCAL
        has_result = has_ended & np.isin(tasks["outcome"], (SUCCEEDED, LATE))
        assert (tasks["created_s"] <= died_s).all()
        assert (tasks["due_s"] <= died_s)[has_result | is_local].all()
        assert has_ended[is_local & is_dead[tasks["device"]]].all()
        deaths += is_dead.sum()
    assert deaths > 50


@pytest.mark.parametrize("price", [0, 1])
def test_the_queries_of_dead_devices_hold_nothing_and_deliver_nothing(price):
    batteries = {
        f"device_types.{kind}.battery_wh": 0.02 for kind in range(len(load_scenario("tiny").device_types))
    }
    simulation = Simulation(load_scenario("tiny", workload="cep", **batteries), 0)
    while simulation.battery_j().any():
        simulation.advance(price)
    simulation.advance(price)  # each producer's next pulse finds its device dead
    stages = simulation.workload.queries.flow.stages.copy()
    assert stages["failed"].sum() > 0
    assert not backlog_mi(simulation).any()
    simulation.advance(price)
    assert simulation.workload.queries.flow.stages.tolist() == stages.tolist()


def test_a_server_that_goes_down_has_worked_until_then():
    run = Run(street([task(length_mi=1e6, deadline_s=999)], failures=outage(2, 999, server="c")), slots=20)
    ran_s = 2 - (1 + UP_S + 2 * HOP_OUT_S)
    assert run["execution_s"] == approx([ran_s])
    assert run.summary["edge_energy_wh"] * 3600 == approx(2 * 100 + ran_s * 100)
    assert (run.summary["edge_cpu_pct"], run.summary["mean_execution_time_s"]) == approx((ran_s, ran_s))
    assert [figures.load[0] for figures in run.figures[:2]] == approx([ran_s / 5, 0])


def test_the_shortest_outage_loses_the_tasks_too():
    run = Run(street([task(length_mi=20_000), task(1.5), task(2.5)], failures=outage(2, 1e-30, server="c")))
    assert run["outcome"] == ["server", "server", "succeeded"]


def test_a_long_task_is_paid_for_as_it_runs():
    scenario = street([task(length_mi=600_000)], device={"battery_wh": 1}, **STAY_LOCAL)
    simulation = Simulation(scenario, 0)
    for time_s in (5, 10, 15):
        simulation.advance(1)
        summary, busy_j = summarize(simulation), 4 * (time_s - 1)
        assert summary["device_energy_wh"] * 3600 == approx(time_s + busy_j)
        assert simulation.battery_j() == approx([3600 - time_s - busy_j])
        assert simulation.tasks_in_flight()["energy_j"] == approx([busy_j])
        assert summary["device_cpu_pct"] == approx(100 * (time_s - 1) / time_s)


def test_a_long_task_is_load_in_every_slot_in_which_it_runs():
    run = Run(street([task(length_mi=120_000, input_kb=0)], servers="a"), slots=4)
    assert [figures.load[0] for figures in run.figures] == approx([3.998 / 5, 1, 3.002 / 5, 0])


def test_a_device_that_dies_stops_its_cores_and_empties_its_queue():
    # Two cores draw 2 W each, beside 1 W: 1 J by 1 s, 6 J by 2 s, when one task is done and the next starts.
    tasks = [task(1, length_mi=mi) for mi in (1000, 2000, 2000, 1000)]
    scenario = street(tasks, at=[399], device={"cores": 2, "battery_wh": 15.5 / 3600})
    run = Run(scenario, 1)
    # At 3 s, with 4.5 J left, the second is done and the fourth starts. They last 0.9 s.
    assert run["outcome"] == ["succeeded", "deadline", "device_dead", "device_dead"]
    assert run["execution_s"] == approx([1, 2, 1.9, 0.9])
    assert run["device_energy_j"] == approx([2, 4, 3.8, 1.8])
    crowded = Run(street([*tasks, task(1, length_mi=500)], at=[399], device=dict(scenario.device_types[0])))
    assert (crowded["outcome"][-1], crowded["queue_s"][-1]) == ("device_dead", approx(2.9))
    assert crowded.summary["device_cpu_pct"] == approx(100 * 5.8 / 10)


def test_uploads_that_wait_on_a_dead_device_are_not_sent():
    """Each takes 8 s and 0.8 J. Idling has taken the rest of the 12 J by 11.2 s."""
    keys = {"links": "queued", "access": {"wifi": {"bandwidth_mbps": 1, "device_send_nj_per_bit": 100}}}
    tasks = [task(1, length_mi=20_000, output_kb=0)] * 3
    run = Run(street(tasks, servers="a", device={"battery_wh": 12 / 3600}, **keys), slots=3)
    assert run["outcome"] == ["deadline", "device_dead", "device_dead"]
    assert run["device_energy_j"] == approx([0.8, 0, 0])
    assert run["delay_s"][1:] == approx([10.2, 10.2])
    assert run.summary["network_traffic_mb"] == approx(1)
