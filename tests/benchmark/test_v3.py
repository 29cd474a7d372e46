"""The tasks of eisim-v3, their scale, and what scoring shows a policy."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test
from stable_baselines3 import PPO

from eisim_agents.episodes import as_player
from eisim_agents.rules.access import RoundRobin
from eisim_agents.rules.offloading import Tolled
from eisim_agents.rules.pricing import LinearPrices, PriceLadder
from eisim_env import InputError
from eisim_env.adapters.sb3 import make_vec_env
from eisim_experiments.benchmark import load_benchmark, score, to_marl_eval, tuning_score
from eisim_experiments.benchmark.baselines import baseline, playing, variations
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.benchmark.rebuilding import place_in, stages
from eisim_experiments.leaderboard.board import read_board
from eisim_experiments.study.api import plan_study
from tests.command import eisim
from tests.scripts import last_numbers, run_example

ROOT, TASKS = Path(__file__).parents[2], load_benchmark().tasks
SMALL = "offloading-20"
each_task = pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)


def first_episodes(policy, name, count=8, *, is_local=True):
    evaluator = evaluator_of(TASKS[name], "nominal", False)
    players = evaluator.players(policy) if is_local else {evaluator.groups[0]: as_player(policy)}
    return evaluator.by_episode(players, count)


def test_it_is_the_default_and_each_task_has_512_seeds_of_its_own():
    assert load_benchmark().name == "eisim-v3"
    assert {name: row["skill"] for name, row in eisim("benchmark", "--json").json.items()} == {
        name: task.skill for name, task in TASKS.items()
    }
    seeds = [seed for task in TASKS.values() for version in task.versions for seed in task.seeds(version)]
    assert len(set(seeds)) == len(seeds) == len(TASKS) * (512 + 128)


def test_every_reference_has_its_job():
    made = {place_in(ROOT, job.installed) for jobs in stages(list(TASKS.values())) for job in jobs}
    assert made == set((ROOT / "experiments/eisim_experiments/benchmark/v3/references").rglob("*.*"))


@each_task
@pytest.mark.filterwarnings("error::eisim_env.errors.IgnoredSettingWarning")
def test_a_task_gives_its_environments_and_its_test_draws_what_training_never_does(task):
    parallel_api_test(task.parallel_env(), 3)
    assert len(task.make_batch(2)) == 2
    held_out = [draw for draw in task.scenario().draws if draw.test]
    assert held_out
    for draw in held_out:
        own, test = (
            each.choices or range(int(each.range[0]), int(each.range[1]) + 1)
            for each in map(draw.under, ("train", "test"))
        )
        assert not set(own) & set(test)


@each_task
def test_the_references_play_as_stored_and_lie_in_order(task):
    means = {}
    for name, rule in task.baselines.items():
        if rule.kind == "other":
            continue
        stored, evaluator = task.reference(name)["nominal"], evaluator_of(task, "nominal", name == task.high)
        if rule.hindsight:
            own, trials = task.stored(name), evaluator.trials()
            rows = variations(rule, own["parameters"])[own["choices"]["nominal"]][trials.episodes < 2]
            players = playing(evaluator, rule, rows)
        else:
            players = baseline(evaluator, name)
        # A matrix product's last digits depend on the processor, and a learned rival has some.
        assert evaluator.by_episode(players, 2) == pytest.approx(stored[:2], rel=1e-3), name
        means[name] = stored.mean()
    assert means[task.low] < means[task.best("rule")] < means[task.high] == max(means.values())


def test_the_bound_on_caching_lies_above_a_planner_that_knows_the_popularity():
    from eisim_agents.rules.caching import BestPlacement

    planned = first_episodes(BestPlacement(), "caching", 4, is_local=False)
    assert (planned < TASKS["caching"].reference("bound")["nominal"][:4]).all()
    assert planned.sum() > 0.9 * TASKS["caching"].reference("bound")["nominal"][:4].sum()


@pytest.mark.slow
@each_task
def test_constants_clocks_and_an_untrained_network_score_next_to_nothing(task):
    evaluator, low, high = (
        evaluator_of(task, "nominal", False),
        *(task.reference(end)["nominal"] for end in (task.low, task.high)),
    )

    def clock(space, pace, stagger):
        def act(observations, step):
            phase = (pace * (step or 0) + stagger * np.arange(observations.shape[1]) + 0.55) % 1
            actions = 2 * phase - 1 if space.shape else (phase * space.n).astype(int)
            return np.tile(actions, (len(observations), 1)), (step or 0) + 1

        return act

    blind = [baseline(evaluator, name) for name in ("random", "untrained")]
    spaces = {name: group.action_space for name, group in evaluator.game.in_batch()[0].groups.items()}
    for pace, stagger in itertools.product((0, 0.25), (0, 0.17)) if task.track != "messages" else ():
        blind.append(evaluator.players({name: clock(space, pace, stagger) for name, space in spaces.items()}))
    for players in blind:
        assert (evaluator.by_episode(players, 32) - low[:32]).mean() <= 0.1 * (high - low).mean()


def least_cost_of_one(observation):
    return int(observation[-1] < observation[6] and observation[14] > 0)


def least_cost_of_all(observations, state):
    return ((observations[..., -1] < observations[..., 6]) & (observations[..., 14] > 0)).astype(int), state


def test_every_form_of_one_policy_plays_the_stored_episodes():
    expected = TASKS[SMALL].reference("least_cost")["nominal"][:4]
    for form in (least_cost_of_one, least_cost_of_all, Tolled()):
        assert first_episodes(form, SMALL, 4) == pytest.approx(expected, rel=1e-4)


def test_a_functions_state_follows_its_agents_through_the_shuffle():
    def every_other_task(observations, sent_last):
        has_task = observations[..., 0] > 0
        sends = has_task if sent_last is None else has_task & ~sent_last
        return sends.astype(int), sends if sent_last is None else np.where(has_task, sends, sent_last)

    assert first_episodes(every_other_task, SMALL) == pytest.approx(
        first_episodes(every_other_task, SMALL, is_local=False)
    )


def test_a_policy_that_pools_is_refused_and_one_that_hides_it_gains_nothing():
    def earliest_deadline(observations, state):
        left = np.where(observations[..., 0] > 0, observations[..., 0], np.inf)
        return (left.argmin(-1)[:, np.newaxis] == np.arange(left.shape[1])).astype(int), state

    def pools_only_in_earnest(observations, state):
        actions, _ = earliest_deadline(observations, state)
        return actions * (len(observations) > 2), state

    with pytest.raises(InputError, match="other agents' rows"):
        score(earliest_deadline, "access")
    optimum, blind = (
        TASKS["access"].reference(name)["nominal"][:64].mean() for name in ("earliest_deadline", "open_loop")
    )
    assert first_episodes(pools_only_in_earnest, "access", 64, is_local=False).mean() == pytest.approx(
        optimum, rel=1e-4
    )
    assert first_episodes(pools_only_in_earnest, "access", 64).mean() < blind + 0.1 * (optimum - blind)


def test_indices_are_of_no_use_in_access():
    blind = TASKS["access"].reference("open_loop")["nominal"][:64].mean()
    assert (
        first_episodes(RoundRobin(), "access", 64).mean()
        < blind
        < first_episodes(RoundRobin(), "access", 64, is_local=False).mean()
    )


@pytest.mark.parametrize(
    ("name", "first_actions"),
    [
        ("caching", [[2, 3, 5, 7, 9, 11, 13, 15], [0, 0, 20, 18, 20, 18, 2, 2], [0] * 8]),
        ("operators-high", [[1, 1, 2, 2, 3, 3]]),
    ],
)
def test_roles_cannot_be_divided_by_index(name, first_actions):
    def by_index(observations, step):
        row = first_actions[min(step := step or 0, len(first_actions) - 1)]
        return np.tile(row, (len(observations), 1)), step + 1

    task = TASKS[name]
    low, high = (task.reference(end)["nominal"][:64].mean() for end in (task.low, task.high))
    hidden, shown = (first_episodes(by_index, name, 64, is_local=each).mean() for each in (True, False))
    assert hidden < low + 0.1 * (high - low) < shown


def test_a_linear_rule_remembers_earlier_values():
    batch = TASKS["pricing-hybrid"].make_batch(1)
    player, column = (
        LinearPrices(price_ago_2=1).on_batch(batch.games),
        batch.games[0].feature_names.index("price"),
    )
    observations, actions = batch.reset(seed=0), []
    for price in (0.1, 0.2, 0.3, 0.4):
        observations[..., column] = price
        actions.append(player.act(observations)[0, 0])
    assert actions == pytest.approx([0, 0, 0.1, 0.2])


def test_the_ladder_gives_faster_idle_sellers_the_richer_devices():
    batch = TASKS["pricing-decentralized"].make_batch(1)
    observations, game = batch.reset(seed=0), batch.games[0]
    prices = game.price_for_action(PriceLadder().on_batch(batch.games).act(observations)[0])
    speeds = [game.summary()["drawn"][f"server_types.{kind}.mips"] for kind in range(6)]
    by_speed = prices[np.argsort(np.take(speeds, game.simulation.infrastructure.layout.server_type))]
    assert (np.diff(by_speed) > 0).all()
    assert by_speed[0] == pytest.approx(game.simulation.population.max_price.min(), rel=1e-3)


def test_an_sb3_model_plays_as_it_does_outside_the_benchmark():
    model = PPO(
        "MlpPolicy", make_vec_env(TASKS[SMALL].scenario(), game=TASKS[SMALL].game), n_steps=16, seed=0
    ).learn(1)
    assert first_episodes(model, SMALL) == pytest.approx(
        first_episodes(model, SMALL, is_local=False), rel=1e-3
    )


def test_declared_checkpoints_give_a_curve_a_budget_and_a_comparison(tmp_path):
    def never(observations, state):
        return np.zeros(observations.shape[:2], int), state

    result = score({15_000: least_cost_of_all, 5_000: never}, SMALL)
    (run,) = result["tasks"][SMALL]["runs"]
    assert (run["training_steps"], run["budget"], [each["steps"] for each in run["curve"]]) == (
        15_000,
        "quick",
        [5_000, 15_000],
    )
    assert np.mean(run["curve"][0]["score"]) < 0 < np.mean(run["curve"][1]["score"])
    assert tuning_score(least_cost_of_all, SMALL) == pytest.approx(result["score"], abs=0.1)
    steps = to_marl_eval({"mine": result})["eisim-v3-team"][SMALL]["mine"]["run_0"]
    assert [steps[f"step_{n}"]["step_count"] for n in (1, 2)] == [5_000, 15_000]

    (file := tmp_path / "a_b&c.json").write_text(json.dumps(result))
    same, behind = (
        eisim("compare", file, other).out.splitlines()[-1] for other in ("least_cost", "best rule")
    )
    assert same.endswith("| 0.000 [0.000, 0.000] |")
    assert float(behind.split("|")[4].split()[0]) < -0.3
    assert (
        r"a\_b\&c.json & least\_cost & difference [95 \%] \\"
        in eisim("compare", file, "least_cost", "--latex").out
    )
    assert "did you mean 'tolled'" in eisim("compare", file, "toled").err
    assert "no task in common" in eisim("compare", file, "cascade").err


def test_a_run_finds_its_task_and_one_with_another_reward_is_off_the_track(tmp_path):
    for name, flags in {
        "own": [],
        "selfish": ["--set", "task_offloading.team_share=0"],
        "seen": ["--set", "split=test"],
    }.items():
        assert (
            eisim("train", f"eisim-v3/{SMALL}", "--episodes", 1, *flags, "--out", tmp_path / name).code == 0
        )
    result = score(tmp_path / "own")
    assert (list(result["tasks"]), result["notes"]) == ([SMALL], [])
    assert "off the track" in score(tmp_path / "selfish", SMALL)["notes"][0]
    with pytest.raises(InputError, match="trained on the test"):
        score(tmp_path / "seen", SMALL)
    assert "did you mean 'access'" in eisim("train", "eisim-v3/acess", "--out", tmp_path / "x").err


def test_the_published_study_gives_each_learner_equal_tuning_on_the_tasks_that_suit_it():
    cells = plan_study(ROOT / "configs/studies/benchmark-v3.yaml").cells
    for (name, _), own in itertools.groupby(
        cells, lambda cell: (cell.labels.algorithm, cell.labels.scenario)
    ):
        expected = ["final"] if name == "ippo-long" else ["tuning"] * 3 + ["final"] * 5
        assert [cell.labels.stage for cell in own] == expected
    tasks = {
        name: {cell.labels.scenario for cell in cells if cell.labels.algorithm == name}
        for name in ("mappo", "qmix")
    }
    assert tasks == {"mappo": set(TASKS), "qmix": set(TASKS) - {"caching-messages"}}


@pytest.mark.slow
def test_a_study_tunes_on_the_tuning_episodes_and_keeps_no_replay(tmp_path):
    learner = {
        "algo": "iql",
        "options": {"hidden": [16], "markets": 50},
        "tune": {"learning_rate": [1e-9, 3e-3]},
    }
    study = {"benchmark": "eisim-v3", "tasks": [SMALL], "budget": "quick", "algorithms": [learner]}
    (tmp_path / "study.json").write_text(json.dumps(study))
    outcome = eisim("study", tmp_path / "study.json", "--out", out := tmp_path / "out", "--workers", 1)
    assert outcome.code == 0, outcome.err
    (entry,) = read_board(out / "report" / "eisim-v3.json").entries
    assert (entry.budget, entry.settings, entry.tasks[SMALL][0].options["learning_rate"]) == (
        "quick",
        {"reward": "the task's"},
        3e-3,
    )
    assert max(path.stat().st_size for path in (out / "cells").rglob("*.*")) < 10**6


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("ippo_torch", marks=pytest.mark.slow),
        pytest.param("ippo_jax", marks=pytest.mark.isolated),
    ],
)
def test_the_single_file_trainers_beat_the_selfish_rule(name, tmp_path):
    assert last_numbers(run_example(f"{name}.py", tmp_path, "--steps", 16_000), "score")[0] > 0.5
