"""What must hold under random actions, in scenarios where every feature meets every other."""

import numpy as np
import pytest

from eisim_env.decisions.offloading.task_costs import _PLACED
from eisim_env.edge.state.records import LATE, LOCAL
from eisim_env.envs.task_offloading import NextTaskGame, TaskOffloadingGame
from tests.edge.mixed import FIRST_SHARING, Mixed

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")
CASES = [
    pytest.param(seed, marks=pytest.mark.slow if seed >= FIRST_SHARING + 5 else ())
    for seed in range(FIRST_SHARING, FIRST_SHARING + 80)
    if seed % 20 != 19
]


def game_of(seed, **changes):
    case, kind = Mixed(seed), (TaskOffloadingGame, NextTaskGame)[seed % 2]
    keys = {"minutes": 0.2, "workload.task_trace": case._trace(case.scenario().device_count), **changes}
    controls = ["share", "frequency", "power"][: (0, 2 + (case.keys["radio"] == "shared"))[seed % 3 > 0]]
    agents = max(case.scenario().device_count // 2, 1)
    return kind(case.scenario(**keys), controls=controls, device_agents=agents, sellers=0.002, **case.rules)


def play(game, seed):
    game.action_space.seed(seed)
    steps = [game.reset(seed)]
    for _ in range(150):
        steps.append(game.step([game.action_space.sample() for _ in game.agents]))
        if game.is_over:
            break
    return steps[1:]


@pytest.mark.parametrize("seed", CASES)
def test_the_plain_mode_gives_the_same_steps_and_prepaying_the_same_total(seed):
    fast, plain = (play(game_of(seed, shortcuts=shortcuts), seed) for shortcuts in (True, False))
    np.testing.assert_equal(fast, plain)
    assert all(((step.observations >= 0) & (step.observations <= 1)).all() for step in fast)
    totals = []
    for prepay in (True, False):
        game = game_of(seed, **{"task_offloading.prepay": prepay})
        game.max_cycles = min(game.max_cycles, 150)
        totals.append(sum(step.rewards for step in play(game, seed)))
        assert -totals[-1].sum() == pytest.approx(game.summary()["cost"])
    assert totals[0] == pytest.approx(totals[1])


@pytest.mark.parametrize("seed", CASES)
def test_tasks_are_conserved_and_no_battery_gives_more_than_it_holds(seed):
    game = game_of(seed)
    play(game, seed)
    summary, simulation = game.summary(), game.simulation
    assert summary["tasks_generated"] == sum(
        summary[f"tasks_{end}"] for end in ("succeeded", "failed", "in_flight")
    )
    agents = summary["agents"]
    entries = game.memory.tasks[
        (game.memory.tasks["stage"] == _PLACED) & ~game.memory.tasks["is_written_off"]
    ]
    under_way = np.where(entries["partner"] < 0, 1, 0.5).sum()
    assert agents["tasks"] == agents["delivered"] + agents["lost"] + under_way
    usage, kinds = simulation.usage()[-game.scenario.device_count :], game.scenario.device_types
    capacity_j = np.array([3600 * (kind.battery_wh or np.inf) for kind in kinds])[simulation.population.type]
    assert (usage["energy_j"] <= capacity_j + 1e-6).all()
    assert (usage["full_load_s"] <= usage["up_s"] + 1e-9).all()


def test_the_costs_are_those_of_the_logged_tasks():
    game = NextTaskGame("one-cell", **{"task_offloading.prepay": False, "market.slot_s": 100})
    game.reset(0)
    steps = [
        (game.step([int(count % 5 > 0)]).rewards[0], game.simulation.ended_tasks()) for count in range(150)
    ]
    rewards, tasks = [reward for reward, _ in steps], np.concatenate([ended for _, ended in steps])
    costs = tasks["due_s"] - tasks["created_s"] + 0.5 * tasks["energy_j"] + 0.1 * (tasks["tier"] != LOCAL)
    costs = np.where(costs > 1.6, 3.2 - 1.6**2 / costs, costs)
    assert (tasks["outcome"] > LATE).any()
    assert -sum(rewards) == pytest.approx(np.where(tasks["outcome"] > LATE, 3.2, costs).sum())


@pytest.mark.parametrize("kind", [TaskOffloadingGame, NextTaskGame])
def test_every_policy_meets_the_same_tasks_and_channels(kind):
    seen = []
    for action in (0, 1):
        game = kind("one-cell")
        columns = [game.feature_names.index(name) for name in ("has_task", "input", "rate")]
        game.reset(4)
        seen.append([game.step([action] * len(game.agents)).observations[:, columns] for _ in range(120)])
    np.testing.assert_equal(*seen)
