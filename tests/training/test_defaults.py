"""A newcomer who keeps every default gets a real problem, and a sound answer."""

import json

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

import eisim_env
from eisim_agents import load_policy, play_episode
from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.envs.registration import MULTI_AGENT_IDS
from eisim_env.scenario import drawn_scenario
from eisim_experiments.benchmark import score
from eisim_experiments.study.api import plan_study
from eisim_experiments.study.cells import result_of
from eisim_experiments.study.results import estimate
from eisim_experiments.training import run_spec
from eisim_experiments.training.evaluation import mean_interval, tuned_baseline
from eisim_experiments.training.seeds import judging_seeds, tuning_seeds
from tests.command import eisim
from tests.envs.checks import make_by_id
from tests.training.coverage import coverage

SINGLE_IDS = [f"eisim/{name}-v0" for name in ("Centralized", "Joint", "Seat")]
PARALLEL_IDS = [f"eisim/{name}-v0" for name in ("decentralized", "hybrid", "centralized", "rivals")]


def test_every_pricing_id_plays_the_district():
    envs = [
        *(gymnasium.make(name) for name in SINGLE_IDS),
        *(make_by_id("parallel", name) for name in PARALLEL_IDS),
    ]
    assert {env.unwrapped.game.scenario.name for env in (*envs, eisim_env.parallel_env())} == {"district"}


def test_the_cap_is_a_bad_price_and_a_network_starts_where_it_sells():
    def earned(name, action):
        env, total = gymnasium.make(name), 0
        for seed in range(4):
            env.reset(seed=seed)
            total += sum(env.step(np.float32([action]))[1] for _ in range(60))
        return total

    for name in ("eisim/Centralized-v0", "eisim/Seat-v0"):
        low, middle, cap = (earned(name, action) for action in (-0.5, 0, 1))
        assert cap <= 0 < 0.2 * low < middle


def test_the_going_price_is_the_reference_price_unless_the_middling_device_would_not_pay_it():
    assert [eisim_env.parallel_env(name).game.default_rivals for name in ("paper-20", "city")] == [0.01, 0.01]
    env = gymnasium.make("eisim/Seat-v0")
    for seed in range(3):
        env.reset(seed=seed)
        env.step(np.float32([0]))
        level = drawn_scenario(env.unwrapped.game.scenario, seed).market.price_level
        assert env.unwrapped.game.figures.price[1:] == pytest.approx(0.0105 * level, rel=1e-5)
        command = ["simulate", "district", "--seed", seed, "--minutes", 1, "--json"]
        usual, told = (eisim(*command, *flags).json for flags in ([], ["--price", 0.0105 * level]))
        assert usual["total_revenue"] == pytest.approx(told["total_revenue"])


@pytest.mark.parametrize("game", ["offloading", "task_offloading"])
def test_a_devices_choice_matters_on_the_district(game):
    env = eisim_env.parallel_env("district", game=game, max_cycles=20)
    costs = [
        {play_episode(env, lambda _, a=a: a, seed).summary["cost"] for a in range(4)} for seed in range(20)
    ]
    assert sum(len(each) == 1 for each in costs) <= 2


def test_runs_share_no_episode_with_each_other_or_with_what_judges_them():
    specs = [run_spec("district", seed=seed) for seed in (0, 1, 2, 10_000, 1_000_000)]
    judged = judging_seeds(specs[0].scenario)
    seeds = [*judged, *tuning_seeds(specs[0].scenario, judged)]
    seeds += [spec.seed_of(episode) for spec in specs for episode in range(100_000)]
    assert len(set(seeds)) == len(seeds)


def test_the_default_learner_is_ippo_and_the_papers_is_a_flag_away():
    games = {"pricing": "tiny", "offloading": "tiny", "task_offloading": "one-cell", "placement": "tiny"}
    assert {run_spec(scenario, env=game).algo for game, scenario in games.items()} == {"ippo"}
    assert run_spec("paper-20", paper=True).algo == "ddpg"


def test_a_policy_is_judged_on_test_maps_that_cover_the_price_levels_evenly():
    scenario = run_spec("district").problem().game.scenario
    drawn = [drawn_scenario(scenario, seed) for seed in judging_seeds(scenario)]
    assert min(each.seed for each in drawn) >= 192
    # The inverse of the preset's tapered draw over magnitudes.
    quantiles = [1 - (1 - np.log(8 * each.market.price_level) / np.log(80)) ** 2 for each in drawn]
    assert sorted(int(128 * quantile) for quantile in quantiles) == list(range(128))


def test_a_baseline_is_tuned_on_training_maps_and_episodes_of_its_own(monkeypatch):
    problem, searched = run_spec("district").problem(), []
    found = type("Found", (), {"price": 0.01})
    monkeypatch.setattr(
        "eisim_agents.problem.best_fixed_price",
        lambda game, seeds, **_: searched.append((game.scenario.split, seeds)) or found,
    )
    for judged in (range(5), range(5, 10), range(6_000_000, 6_000_100)):
        tuned_baseline(problem, "best_fixed", judged)
        assert searched[-1][0] == "train"
        assert not set(searched[-1][1]) & set(judged)
    assert searched[0] == searched[1]


def test_the_commands_lead_with_profit_over_the_price_level_and_print_paired_leads(tmp_path):
    trained = eisim("train", "district", "--episodes", 2, "--out", tmp_path)
    assert trained.out.split()[:2] == ["episodes", "profit_per_level"]
    header = eisim("evaluate", tmp_path, "--baselines", "random").out.splitlines()[0].split()
    assert header[:8] == ["policy", "profit_per_level", "±", "(95", "%)", "ippo's", "lead", "±"]
    result = json.loads((tmp_path / "evaluation.json").read_text())
    ours, theirs = (
        np.array(each["profit_per_level_by_episode"]) for each in (result, result["baselines"]["random"])
    )
    assert (result["episodes"], result["overrides"]) == (128, {"split": "test"})
    assert result["baselines"]["random"]["policy_lead_ci95"] == pytest.approx(mean_interval(ours - theirs))


def test_a_study_trains_as_the_command_does_tunes_on_training_maps_and_judges_on_test_maps():
    algorithm = {"algo": "ippo", "tune": {"noise": [0.3]}}
    trial, final = plan_study({"scenarios": ["district"], "algorithms": [algorithm]}).cells
    assert (final.training_episodes * 120, final.spec.options.markets) == (500_040, 16)
    scenario = final.spec.scenario
    assert not set(trial.evaluation.seeds(scenario)) & set(final.evaluation.seeds(scenario))
    for cell, split in ((trial, "train"), (final, "test")):
        judged = result_of(cell, 0.01)["evaluation"]
        profit = play_episode(eisim_env.parallel_env(split=split), 0.01, judged["seeds"][0]).profit
        assert (len(judged["seeds"]), judged["totals"]["profit"][0]) == (128, pytest.approx(profit))


def test_an_interval_over_several_runs_counts_the_luck_of_their_common_episodes():
    rng = np.random.default_rng(0)
    tables = rng.normal(size=(1000, 1, 20)) + 0.05 * rng.normal(size=(1000, 3, 1))
    assert np.mean([low < 0 < high for low, high in (estimate(table).interval for table in tables)]) > 0.93


@pytest.mark.slow
def test_the_default_interval_holds_the_true_mean():
    """Over 40 sets of seeds here; `python -m tests.training.coverage` measures it on 200."""
    shares = coverage(run_spec("district").problem(), load_policy("district-hybrid-team"), "fixed", 40)
    assert min(shares.values()) >= 0.9


@pytest.mark.slow
def test_the_default_run_learns_the_district(tmp_path):
    assert eisim("train", "district", "--topology", "centralized", "--out", tmp_path).code == 0
    assert score(tmp_path, shifts=False)["score"] >= 0.6
    leads = eisim("evaluate", tmp_path, "--baselines", "best_fixed,random", "--json").json["baselines"]
    assert all(each["policy_lead_ci95"][0] > 0 for each in leads.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["eisim/Centralized-v0", "eisim/Seat-v0", "eisim/hybrid-v0"])
def test_sb3s_ppo_with_its_own_defaults_improves_on_an_untrained_network(name):
    seeds = judging_seeds(eisim_env.load_scenario("district"))
    options = MULTI_AGENT_IDS[name][1] if name in MULTI_AGENT_IDS else None

    def returns(model):
        if options is None:
            envs = gymnasium.make_vec(name, len(seeds), split="test")
            observations, total = envs.reset(seed=seeds)[0], 0
            for _ in range(120):
                observations, rewards, *_ = envs.step(model.predict(observations, deterministic=True)[0])
                total += rewards
            return total
        batch = eisim_env.make_batch(None, len(seeds), split="test", **options)
        observations, total = batch.reset(seeds), 0
        for _ in range(120):
            actions = model.predict(np.concatenate(observations), deterministic=True)[0]
            step = batch.step(actions.reshape(batch.shape))
            observations, total = step.observations, total + step.rewards.mean(axis=1)
        return total

    model = PPO("MlpPolicy", make_vec_env(**options) if options else gymnasium.make(name), seed=0)
    untrained = returns(model)
    assert mean_interval(returns(model.learn(20_000)) - untrained)[0] > 0
