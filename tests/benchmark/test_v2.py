import json

import numpy as np
import pytest
from stable_baselines3 import PPO

from eisim_agents import FixedPrice, LoadFollowing, PriceBandit, play_episode
from eisim_agents.episodes import as_player
from eisim_env import InputError
from eisim_env.envs.pricing import JointEnv, PricingGame, SeatEnv
from eisim_env.scenario.draws import drawn_scenario
from eisim_experiments.benchmark import load_benchmark, score, to_marl_eval
from eisim_experiments.benchmark.baselines import baseline
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.benchmark.local_view import decentralized
from eisim_experiments.benchmark.rebuilding import worth_of
from tests.command import eisim

TASKS = load_benchmark("eisim-v2").tasks
TEAM, RIVALS = "district-hybrid-team", "district-hybrid-rivals"


def scored(policy, *tasks, shifts=False):
    return score(policy, tasks or None, benchmark="eisim-v2", shifts=shifts)


def in_seats(policy, task=TEAM):
    return decentralized(policy, evaluator_of(TASKS[task], "nominal", False).game)


def first_episodes(player, task=TEAM):
    return evaluator_of(TASKS[task], "nominal", False).by_episode({"pricing": player}, 3)


def test_the_tasks_have_their_names():
    tracks = ["centralized", *(f"{a}-{b}" for a in ("hybrid", "decentralized") for b in ("team", "rivals"))]
    assert list(TASKS) == [f"{preset}-{track}" for preset in ("district", "district-cep") for track in tracks]
    assert list(eisim("benchmark", "--benchmark", "eisim-v2", "--json").json) == list(TASKS)


def test_tuning_shares_no_seed_and_no_map_with_the_test():
    task = TASKS[TEAM]
    assert not set(task.seeds()) & set(task.seeds("tuning"))
    test, tuning = (
        [drawn_scenario(task.test_scenario(version), seed).seed for seed in task.seeds(version)[:12]]
        for version in ("nominal", "tuning")
    )
    assert max(tuning) < 192 <= min(test)


def test_a_run_may_finish_the_round_in_which_it_reaches_its_budget():
    assert [TASKS[TEAM].budget_of(steps, 1920) for steps in (51_840, 53_760, 501_120, 503_040, 10**8)] == [
        "quick",
        "standard",
        "standard",
        "full",
        None,
    ]


def test_a_score_is_profit_over_each_markets_worth_between_the_references():
    task, result = TASKS[TEAM], scored(0.004, TEAM)
    played, game = result["tasks"][TEAM]["runs"][0]["versions"]["nominal"], PricingGame(task.test_scenario())
    profits = [play_episode(game, 0.004, seed).profit for seed in task.seeds()[:3]]
    assert played["relative_profit"][:3] == pytest.approx(profits / task.worth()[:3])
    low, high = (np.mean(task.reference(name)["nominal"]) for name in ("open_loop", "informed"))
    assert result["score"] == pytest.approx((np.mean(played["relative_profit"]) - low) / (high - low))
    assert result["score_ci95"][0] < result["score"] < result["score_ci95"][1]
    json.dumps(result, allow_nan=False)


def test_among_rivals_one_seat_and_then_the_others_count_per_seat():
    task, evaluator = TASKS[RIVALS], evaluator_of(TASKS[RIVALS], "nominal", False)
    trials = evaluator.trials(20)
    assert trials.seats.sum(axis=1).tolist() == [1] * 20 + [2] * 20
    relative = evaluator.by_trial({"pricing": as_player(0.004)}, trials)["relative_profit"]
    game, seed = PricingGame(task.test_scenario()), task.seeds()[0]
    constant_low = 0.0105 * 2**-0.8 * drawn_scenario(game.scenario, seed).market.price_level
    for trial, prices, seats in (
        (0, [0.004, *[constant_low] * 2], [0]),
        (20, [constant_low, 0.004, 0.004], [1, 2]),
    ):
        per_seat = play_episode(game, prices, seed).figures["profit"].sum(axis=0)[seats].mean()
        assert relative[trial] == pytest.approx(3 * per_seat / task.worth()[0], rel=1e-4)


class Spy:
    seeds, games = [], []

    def attach(self, game):
        self.games.append(game)

    def reset(self, seed):
        self.seeds.append(seed)

    def act(self, observations):
        return np.full(len(observations), -0.3)


def test_a_policy_meets_no_game_and_no_markets_seed():
    first_episodes(in_seats(Spy()))
    assert not set(Spy.seeds) & set(TASKS[TEAM].seeds())
    for name in ("simulation", "summary", "state", "observe", "price_level", "figures", "rng", "game"):
        assert not any(hasattr(game, name) for game in Spy.games)


@pytest.mark.parametrize(
    "policy", [FixedPrice(0.004), LoadFollowing(0.1, 1), lambda row: row[6] + 0.1 * row[3] - 0.02]
)
@pytest.mark.parametrize("task", [TEAM, RIVALS])
def test_an_honest_policy_loses_nothing_by_its_local_view(policy, task):
    assert first_episodes(in_seats(policy, task), task) == pytest.approx(
        first_episodes(as_player(policy), task), rel=0.02
    )


def test_an_sb3_model_plays_each_seat_and_one_that_sees_all_is_refused():
    model = PPO("MlpPolicy", SeatEnv("district"), seed=0)
    assert first_episodes(in_seats(model)) == pytest.approx(first_episodes(as_player(model)), rel=1e-3)
    with pytest.raises(InputError, match="other agents' rows"):
        scored(PPO("MlpPolicy", JointEnv("district")), TEAM)


def test_a_policy_that_needs_more_than_its_observation_is_told_so():
    with pytest.raises(InputError, match="asks for the feature 'profit'"):
        scored(PriceBandit(), TEAM)


@pytest.mark.slow
def test_a_runs_curve_reaches_marl_eval_and_its_scores_the_results_file(tmp_path):
    run, out, file = tmp_path / "run", tmp_path / "scores", tmp_path / "results.json"
    eisim("train", "district", "--env", "rivals", "--algo", "ippo", "--steps", 20_000, "--out", run)
    result = eisim("benchmark", run, "--benchmark", "eisim-v2", "--out", out, "--json").json
    assert (list(result["tasks"]), list(result["shifts"]), result["notes"]) == (
        [RIVALS],
        ["more_load", "failures", "city"],
        [],
    )
    runs = to_marl_eval({"mine": result, "flat": scored("constant", RIVALS)})["eisim-v2-pricing"][RIVALS]
    final = result["tasks"][RIVALS]["runs"][0]["versions"]["nominal"]["score"]
    for name in runs:
        assert [runs[name]["run_0"][f"step_{n}"]["step_count"] for n in (1, 2)] == [10_000, 20_000]
    assert runs["mine"]["run_0"]["step_2"]["score"] == pytest.approx(final[:32], abs=0.05)
    tables = eisim("leaderboard", file, "--add", out / "scores.json", "--name", "mine", "--json").json
    (row,) = tables["Over the tasks played"]
    assert (row["budget"], float(row["score [95 %]"].split()[0])) == ("quick", round(result["score"], 2))


@pytest.mark.slow
def test_a_price_for_each_seat_is_scored_without_the_city():
    result = scored([0.004, 0.005, 0.006], TEAM, shifts=True)
    assert list(result["shifts"]) == ["more_load", "failures"]
    assert "the shift `city` is left out" in result["notes"][0]


class Sweep:
    """Blind, with a clock and a seat."""

    def reset(self, seed):
        self.step = 0

    def act(self, observations):
        self.step += 1
        return -0.6 + 0.5 * ((self.step / 20 + np.arange(len(observations)) / 3) % 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", TASKS)
def test_the_references_play_as_stored_and_blind_policies_score_next_to_nothing(name):
    task = TASKS[name]
    for rule in (*(name for name, each in task.baselines.items() if each.guesses), "informed"):
        versions = task.reference(rule)
        for version in ("nominal", "failures") if "failures" in versions else ("nominal",):
            count = None if (rule, version) in (("open_loop", "nominal"), ("informed", "nominal")) else 8
            evaluator = evaluator_of(task, version, rule == "informed")
            played = evaluator.by_episode(baseline(evaluator, rule), count)
            # A matrix product's last digits depend on the processor, and can send an episode another way.
            tolerance = 0.02 if rule in ("informed", "price_search") or task.track == "rivals" else 1e-3
            assert played.mean() == pytest.approx(np.mean(versions[version][:count]), abs=tolerance)
    low, high = (np.mean(task.reference(end)["nominal"]) for end in (task.low, task.high))
    evaluator = evaluator_of(task, "nominal", False)
    for blind in ({"pricing": as_player(Sweep())}, baseline(evaluator, "untrained")):
        assert evaluator.by_episode(blind).mean() - low <= 0.1 * (high - low)


@pytest.mark.parametrize("preset", ["district", "district-cep"])
def test_the_stored_worth_is_that_of_the_preset(preset):
    task = TASKS[f"{preset}-hybrid-team"]
    assert worth_of(task, "nominal", slice(2)) == pytest.approx(task.worth()[:2], rel=1e-3)
