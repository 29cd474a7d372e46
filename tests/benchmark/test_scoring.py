"""`score` and `eisim benchmark`, as a user calls them."""

import json
import shutil

import numpy as np
import pytest

from eisim_agents import best_fixed_price, load_policy, play_episode
from eisim_env import InputError, load_scenario
from eisim_env.envs.pricing.game import PricingGame
from eisim_experiments.benchmark import load_benchmark, score, to_marl_eval
from eisim_experiments.training import run_spec, train
from tests.command import eisim

LONE, TEAM = "district-centralized", "district-hybrid-team"
TASKS = load_benchmark("eisim-v2").tasks


class Steady:
    def act(self, observations):
        return np.full(len(observations), -0.25)


def scored(policy, *names, **keywords):
    return score(policy, names or LONE, shifts=False, **keywords)


@pytest.fixture(scope="module")
def short_run(tmp_path_factory):
    spec = run_spec(TASKS[LONE].scenario(), options={"markets": 16, "hidden": [8]})
    train(spec, spec.episodes_for(21_000), folder := tmp_path_factory.mktemp("run"), plot=False)
    return folder


def test_action_0_scores_next_to_nothing_on_a_district():
    assert scored(lambda _: 0.0)["score"] < 0.1


@pytest.mark.parametrize(("name", "expected"), [("open_loop", 0), ("informed", 1)])
def test_the_two_references_score_0_and_1(name, expected):
    assert scored(name)["score"] == pytest.approx(expected, abs=0.02)


def test_a_users_policy_gets_the_figures_of_its_own_episodes():
    game = PricingGame(TASKS[LONE].test_scenario())
    own = [play_episode(game, Steady(), seed).summary for seed in TASKS[LONE].seeds()[:3]]
    played = scored(Steady())["tasks"][LONE]["runs"][0]["versions"]["nominal"]
    for ours, theirs in {"profit": "total_profit", "success_pct": "success_pct"}.items():
        assert played[ours][:3] == pytest.approx([summary[theirs] for summary in own])


def test_every_form_of_one_policy_scores_the_same():
    price = float(PricingGame().price_for_action(-0.25))
    forms = [Steady(), lambda _: -0.25, price, {LONE: [price * np.ones(1), Steady()]}]
    scores = [scored(form)["score"] for form in forms]
    assert scores == pytest.approx([scores[0]] * len(forms), abs=1e-4)


def test_a_seller_that_asks_too_little_is_exploitable_and_the_best_rule_is_not():
    cheap, rule = (scored(each, exploitability=True)["exploitability"] for each in (0.001, "price_search"))
    assert (cheap > 1, rule, scored(0.001)["exploitability"]) == (True, 0, None)


@pytest.mark.parametrize(
    ("policy", "names", "words"),
    [
        (0.01, ["district-centralised"], "did you mean 'district-centralized'"),
        ("randon", [], "did you mean 'random'"),
        ({TEAM: 0.01}, [LONE], "none for the task district-centralized"),
        ([], [], "empty"),
        (object(), [], "expected a price"),
    ],
)
def test_what_cannot_be_scored_is_refused(policy, names, words):
    with pytest.raises(InputError, match=words):
        scored(policy, *names)


def test_the_first_benchmark_is_gone_and_says_so():
    with pytest.raises(InputError, match=r"eisim-v1 is gone.*use eisim-v3"):
        score(0.01, benchmark="eisim-v1")


@pytest.mark.parametrize("keys", [{"split": "test"}, {"seed": 200}, {"seed": {"range": [0, 192]}}])
def test_a_run_that_has_seen_a_test_map_is_refused(keys):
    policy, _ = train(run_spec(load_scenario("district", topology="centralized", **keys)), 1)
    with pytest.raises(InputError, match="trained on the test maps"):
        scored(policy)


def test_a_run_of_an_earlier_release_that_has_seen_test_seeds_is_refused(short_run):
    policy = load_policy(short_run)
    policy.run = {key: value for key, value in policy.run.items() if key != "first_seed"} | {"seed": 999_990}
    with pytest.raises(InputError, match="seeds of test episodes"):
        scored(policy)


def test_the_command_scores_a_policy_from_a_file_and_writes_marl_evals_layout(tmp_path):
    (tmp_path / "mine.py").write_text("def steady(observation):\n    return -0.25\n")
    command = ["benchmark", f"{tmp_path}/mine.py:steady", "--task", LONE, "--no-shifts", "--out", tmp_path]
    result = eisim(*command, "--json").json
    assert result == scored(Steady()) == json.loads((tmp_path / "scores.json").read_text())
    run = json.loads((tmp_path / "marl_eval.json").read_text())["eisim-v2-pricing"][LONE]["policy"]["run_0"]
    assert list(run) == ["step_1", "absolute_metrics"]
    assert np.mean(run["step_1"]["score"]) == pytest.approx(result["score"])
    assert np.mean(run["absolute_metrics"]["return"]) == pytest.approx(result["relative_profit"])
    assert "already exists" in eisim(*command).err


def test_a_run_is_scored_on_its_own_task_and_one_of_another_scenario_is_refused(short_run, tmp_path):
    outcome = eisim("benchmark", short_run, "--no-shifts")
    assert [line.split()[0] for line in outcome.out.splitlines()] == ["task", LONE, "all"]
    assert eisim("train", "tiny", "--episodes", 1, "--out", tmp_path).code == 0
    with pytest.raises(InputError, match="price_scale"):
        scored(tmp_path, TEAM)


def test_marl_eval_finds_every_metric_in_every_step_and_the_same_steps_everywhere(short_run):
    def runs_of(**results):
        return [runs["run_0"] for runs in to_marl_eval(results)["eisim-v2-pricing"][LONE].values()]

    ours, rule, without_curve = scored(short_run), scored("constant"), scored(load_policy(LONE))
    for runs, steps in ((runs_of(a=ours, b=rule), 2), (runs_of(a=ours, b=without_curve, c=rule), 1)):
        for run in runs:
            assert list(run) == [*(f"step_{n + 1}" for n in range(steps)), "absolute_metrics"]
            assert {"return", "score", "success_pct"} <= run["absolute_metrics"].keys()
            assert all(step.keys() >= runs[0]["absolute_metrics"].keys() for step in run.values())
    assert [step["step_count"] for step in list(runs_of(a=ours)[0].values())[:2]] == [10_000, 20_000]


def test_an_entry_shows_the_reward_that_it_was_trained_on(tmp_path):
    keys = ["--set", "reward.scope=shared", "--set", "reward.own_share=0.25"]
    for name, flags in {"mixed": keys, "selfish": []}.items():
        eisim("train", "district", "--episodes", 1, *flags, "--out", tmp_path / name)
    file = tmp_path / "results.json"
    for name, policy, flags in (
        ("mixed", tmp_path / "mixed", []),
        ("selfish", tmp_path / "selfish", []),
        ("silent", 0.01, []),
        ("told", 0.01, ["--reward", "shared"]),
    ):
        shutil.rmtree(out := tmp_path / "scores", ignore_errors=True)
        eisim("benchmark", policy, "--task", TEAM, "--no-shifts", "--out", out)
        tables = eisim(
            "leaderboard", file, "--add", out / "scores.json", "--name", name, *flags, "--json"
        ).json
    rewards = [row["reward in team tasks"] for row in tables["Over the tasks played"]]
    assert rewards == ["25 % own, 75 % shared", "own profit", "not stated", "shared"]


def test_a_search_that_starts_near_the_peak_finds_what_the_whole_search_does():
    game = PricingGame("tiny", minutes=0.5, price_scale="log", **{"market.willingness_to_pay": [0.005, 0.02]})
    assert best_fixed_price(game, [0], start_between=(0.004, 0.015)) == best_fixed_price(game, [0])
    assert best_fixed_price(game, [0], start_between=(0, 0.0002)).price < 0.0002
