"""A worse outcome never gets a better reward, and an observation tells nothing of the future."""

import itertools

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env.edge.state.records import LATE
from eisim_env.envs.offloading import OffloadingGame
from tests.edge.mixed import Mixed
from tests.marks import MIXES_SETTINGS
from tests.offloading.street import street
from tests.offloading.test_ceiling import running, total
from tests.workloads.test_closed_loop import random_query

pytestmark = MIXES_SETTINGS

SLOTS = 8
COLUMNS = ("time_s", "device", "length_mi", "input_kb", "output_kb", "deadline_s")
SMALL = [seed for seed in range(40) if seed % 20 != 19]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def fate_of_one_task(rng, shared):
    """Its cost; 0 if delivered, 1 if overdue at the end, 2 if lost; and its delay, energy and price."""
    outages = {"failures.servers": {"mean_up_s": 5, "mean_down_s": 1}}
    troubles = [{}, {}, {}, {"server_types.0.ram_mb": 0.01}, outages]
    keys = {"server_types.0.mips": log_uniform(rng, 10, 1e5), **troubles[rng.integers(5)], **shared}
    phone = {"mips": log_uniform(rng, 10, 1e4), "battery_wh": 0.01}
    game = street(phone=phone, sellers=log_uniform(rng, 1e-4, 1e4), **keys).game
    game.reset(int(rng.integers(100)))
    action, ended = rng.integers(4), []
    for _ in range(game.max_cycles):
        game.step([action])
        ended += list(game.simulation.ended_tasks())
    if not ended:
        return game.totals.cost[0], 1 + (game.simulation.battery_j()[0] == 0), ()
    (task,) = ended
    figures = task["due_s"] - task["created_s"], task["energy_j"], task["price"]
    return game.totals.cost[0], 2 * (task["outcome"] > LATE), figures


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_task_that_fares_worse_never_costs_less(seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(3)) if seed < 3 else np.eye(3)[seed - 3]
    shared = {f"devices.w_{name}": [w] for name, w in zip(("delay", "energy", "price"), weights, strict=True)}
    shared |= {"offloading.failure_cost": [0, 10][seed % 2], "market.max_price": 1e4}
    fates = [fate_of_one_task(rng, shared) for _ in range(60)]
    assert {rank for _, rank, _ in fates} == {0, 1, 2}
    for (cost, rank, figures), (other_cost, other_rank, other_figures) in itertools.permutations(fates, 2):
        if rank > other_rank == 0:
            assert cost > other_cost
        elif rank > other_rank or (
            rank == other_rank == 0 and np.greater_equal(figures, other_figures).all()
        ):
            assert cost >= other_cost - 1e-9


def played(mixed, **changes):
    """Yields the game after each slot of random actions. Every device is an agent."""
    scenario = mixed.scenario(**changes)
    game = OffloadingGame(scenario, device_agents=scenario.device_count, max_cycles=SLOTS)
    rng = np.random.default_rng(mixed.seed)
    yield game, game.reset(mixed.seed)
    for _ in range(SLOTS):
        step = game.step(rng.integers(game.action_space.n, size=len(game.agents)))
        assert (step.rewards <= 0).all()
        yield game, step.observations


def without_batteries(mixed):
    return {"device_types": [{**kind, "battery_wh": None} for kind in mixed.keys["device_types"]]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", SMALL[:20])
def test_returns_are_the_sum_of_each_tasks_own_cost_whatever_dies(seed):
    mixed = Mixed(seed)
    workload = {"workload.applications": [{"rate_per_s": 1}]}
    ended, batteries = [], []
    for game, _ in played(mixed, **workload):
        ended.append(game.simulation.ended_tasks())
        batteries.append(game.simulation.battery_j())
    simulation = game.simulation
    *_, (immortal, _) = played(mixed, **workload, **without_batteries(mixed))

    expected = 20 * immortal.totals.tasks_generated  # as if all were lost
    for task in np.concatenate([*ended, flying := simulation.tasks_in_flight()]):
        device, is_flying = task["device"], task["number"] in flying["number"]
        if (batteries[-1][device] == 0) if is_flying else task["outcome"] > LATE:
            continue
        deadlines = ((simulation.time_s if is_flying else task["due_s"]) - task["created_s"]) / task[
            "deadline_s"
        ]
        slot = int(task["created_s"] / game.scenario.market.slot_s + 1e-9)
        terms = deadlines, min(task["energy_j"] / batteries[slot][device], 1), task["price"] / 0.01
        x = simulation.population.weights[device] @ terms
        expected[device] -= 20 - (10 if is_flying and deadlines > 1 else x if x <= 5 else 10 - 25 / x)
    assert game.totals.cost == approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", SMALL[:20])
def test_a_device_that_is_dead_from_the_start_fares_worst(seed):
    mixed = Mixed(seed)
    empty = [{**kind, "battery_wh": 1, "initial_battery_pct": 0} for kind in mixed.keys["device_types"]]
    *_, (dead, _) = played(mixed, device_types=empty)
    *_, (usual, _) = played(mixed)
    assert (usual.totals.cost <= dead.totals.cost * (1 + 1e-9) + 1e-9).all()
    assert usual.totals.cost.sum() < dead.totals.cost.sum()


def seeded_query(seed, lossless):
    return random_query(np.random.default_rng(seed), lossless).model_copy(update={"deadline_s": 3})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(15))
def test_a_query_never_costs_less_on_a_slower_device_or_at_a_higher_price(seed):
    query, keys = seeded_query(seed, lossless=True), {"fuse": seed % 2 == 0, "weights": (0.6, 0, 0.4)}
    keys["market.max_price"] = 1e4
    by_speed = [total(running(query, device={"mips": mips}, **keys), 0) for mips in (1e5, 1e3, 100, 10, 0.01)]
    by_price = [total(running(query, sellers=price, **keys), 1) for price in (0, 0.01, 0.1, 10, 1e4)]
    lost = total(running(query, **keys, **{"offloading.failure_cost": 0}), 2)
    for costs in (by_speed, by_price):
        assert costs == sorted(set(costs))
        assert costs[-2] < lost
    # What is still stalled when the episode ends has given no result either.
    assert by_price[-1] < lost >= by_speed[-1] - 1e-9


@pytest.mark.parametrize("seed", range(15))
def test_a_query_costs_a_loss_for_each_source_event_that_is_lost_and_less_for_any_other(seed):
    query = seeded_query(seed, lossless=False)
    actions = np.random.default_rng(seed).integers(3, size=24)
    costs = []
    for failure_cost in (0, 1):
        game = running(query, fuse=False, device={"mips": 300}, **{"offloading.failure_cost": failure_cost})
        costs.append(total(game, lambda slot: actions[slot]))
    lost_batches = costs[1] - costs[0]
    assert 0 < 10 * lost_batches < costs[0] < 10 * 120
    dumped = total(game, 2)
    assert costs[1] < dumped <= 11 * 120


def with_another_future(mixed, from_s):
    """Outages, a crowd and more traced tasks, none before `from_s`."""
    scenario, rng = mixed.scenario(), np.random.default_rng(mixed.seed)
    layout = OffloadingGame(scenario).layout
    trace, count = scenario.workload.task_trace, 3 * scenario.device_count
    rows = [] if trace is None else list(zip(*(getattr(trace, key) for key in COLUMNS), strict=True))
    rows = [row for row in rows if row[0] < from_s] + [
        (from_s + later_s, int(rng.integers(scenario.device_count)), 30_000, 100, 100, 1)
        for later_s in np.sort(rng.random(count))
    ]
    names = [layout.site_names[site] for site in layout.server_site]
    return {
        "workload.task_trace": dict(zip(COLUMNS, zip(*rows, strict=True), strict=True)),
        "demand.crowds": [*scenario.demand.crowds, {"start_s": from_s, "factor": 4}],
        "failures.outages": [
            {"server": name, "start_s": from_s + 0.01, "duration_s": 9} for name in names[:3]
        ],
    }


@pytest.mark.parametrize("seed", SMALL[:24])
def test_what_is_scheduled_after_a_time_changes_no_observation_before_it(seed):
    mixed, slot = Mixed(seed), 1 + seed % 5
    changes = with_another_future(mixed, slot * mixed.keys["market"]["slot_s"])
    usual, changed = (
        np.array([np.append(seen, game.state()) for game, seen in played(mixed, **keys)])
        for keys in ({}, changes)
    )
    assert (usual[: slot + 1] == changed[: slot + 1]).all()
    assert (usual[slot + 1 :] != changed[slot + 1 :]).any()
