import json

import numpy as np
import pytest

from eisim_agents import RandomPrice, best_fixed_price, play_episode
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_experiments.benchmark import load_benchmark, score, tasks
from tests.command import eisim

SMALL = {"minutes": 0.5, "price_scale": "log", "market.willingness_to_pay": [0.005, 0.02]}
SUITE = tasks.Benchmark(
    "small-v1",
    {
        name: tasks.Task(name, "tiny", {"topology": name, **SMALL}, {"busy": {"demand.level": 2}}, 2)
        for name in ("centralized", "hybrid")
    },
)
HYBRID = ["tiny", *(f"--set={key}={value}" for key, value in SMALL.items())]


class Steady:
    def act(self, observations):
        return np.full(len(observations), -0.25)


@pytest.fixture(autouse=True)
def small_benchmark(monkeypatch):
    monkeypatch.setitem(tasks.BENCHMARKS, SUITE.name, SUITE)


def scored(policy, *names, **keywords):
    return score(policy, names or None, benchmark=SUITE.name, **keywords)


@pytest.mark.parametrize(("policy", "expected"), [(RandomPrice(), 0), ("random", 0), ("best_fixed", 1)])
def test_random_prices_score_0_and_the_best_fixed_price_1(policy, expected):
    result = scored(policy, exploitability=False)
    for figures in (result, result["shifts"]["busy"], *result["tasks"].values()):
        assert figures["score"] == pytest.approx(expected)


def test_a_users_policy_gets_the_figures_of_its_own_episodes():
    task = SUITE.tasks["hybrid"]
    game = PricingGame(task.scenario())
    own, random = (
        [play_episode(game, policy, seed).summary for seed in task.evaluation_seeds]
        for policy in (Steady(), RandomPrice())
    )
    result = json.loads(json.dumps(scored(Steady(), "hybrid"), allow_nan=False))
    profit, low = (np.mean([summary["total_profit"] for summary in each]) for each in (own, random))
    high = scored("best_fixed", "hybrid", shifts=False, exploitability=False)["profit"]
    assert result["score"] == pytest.approx((profit - low) / (high - low))
    assert result["score_ci95"][0] < result["score"] < result["score_ci95"][1]
    for name in ("success_pct", "mean_latency_s", "spending_per_device"):
        assert result[name] == pytest.approx(np.mean([summary[name] for summary in own]))
    assert result["shifts"]["busy"]["spending_per_device"] > 1.5 * result["spending_per_device"]


def test_every_form_of_one_policy_scores_the_same():
    forms = [Steady(), lambda _: -0.25, 10**-2.5, [10**-2.5] * 2, {"hybrid": [Steady(), Steady()]}]
    scores = [scored(form, "hybrid", shifts=False, exploitability=False)["score"] for form in forms]
    assert scores == pytest.approx([scores[0]] * len(forms))


def test_fairness_is_a_half_when_one_of_two_sellers_sells_nothing():
    assert scored([0.004, 1.0], "hybrid", shifts=False, exploitability=False)["fairness"] == 0.5


def test_a_lone_seller_can_gain_what_it_lacks_to_the_best_fixed_price():
    best, poor = (scored(policy, "centralized", shifts=False) for policy in ("best_fixed", 0.001))
    assert best["exploitability"] == 0
    assert poor["exploitability"] == pytest.approx(1 - poor["profit"] / best["profit"])


@pytest.mark.parametrize(
    ("policy", "names", "words"),
    [
        (0.01, ["hybird"], "did you mean 'hybrid'"),
        ("randon", [], "did you mean 'random'"),
        ({"hybrid": 0.01}, ["centralized"], "none for the task centralized"),
        ([], [], "empty"),
        (object(), [], "expected a price"),
    ],
)
def test_what_cannot_be_scored_is_refused(policy, names, words):
    with pytest.raises(InputError, match=words):
        scored(policy, *names)


def test_the_command_scores_a_policy_from_a_file_and_writes_marl_evals_layout(tmp_path):
    (tmp_path / "mine.py").write_text("def steady(observation):\n    return -0.25\n")
    command = [
        "benchmark",
        f"{tmp_path}/mine.py:steady",
        "--benchmark",
        SUITE.name,
        "--out",
        tmp_path,
        "--json",
    ]
    result = eisim(*command).json
    assert result == scored(Steady()) == json.loads((tmp_path / "scores.json").read_text())
    run = json.loads((tmp_path / "marl_eval.json").read_text())["small-v1-pricing"]["hybrid"]["policy"][
        "run_0"
    ]
    assert list(run) == ["step_1", "absolute_metrics"]
    assert np.mean(run["step_1"]["score"]) == pytest.approx(result["tasks"]["hybrid"]["score"])
    assert np.mean(run["absolute_metrics"]["return"]) == pytest.approx(result["tasks"]["hybrid"]["profit"])
    assert "already exists" in eisim(*command).err


def test_a_run_is_scored_on_its_own_task_and_a_broken_budget_is_noted(tmp_path):
    assert eisim("train", *HYBRID, "--episodes", 3, "--out", tmp_path / "long").code == 0
    outcome = eisim("benchmark", tmp_path / "long", "--benchmark", SUITE.name)
    assert [line.split()[0] for line in outcome.out.splitlines()] == ["task", "hybrid", "all"]
    assert "the budget is 2" in outcome.err
    assert eisim("train", "tiny", "--episodes", 1, "--out", tmp_path / "linear").code == 0
    with pytest.raises(InputError, match="price_scale"):
        scored(tmp_path / "linear", "hybrid")


@pytest.mark.slow
def test_a_study_of_the_benchmark_agrees_with_the_scoring_call(tmp_path):
    config = {"benchmark": SUITE.name, "algorithms": ["ddpg", "bandit"], "seeds": 2}
    (tmp_path / "study.json").write_text(json.dumps(config))
    out = tmp_path / "out"
    results = eisim("study", tmp_path / "study.json", "--out", out, "--workers", 1, "--json").json["results"]
    by_name = {result["algorithm"]: result for result in results}
    assert list(by_name) == ["random", "best_fixed", "ddpg", "bandit"]
    for name, policy in {"ddpg": sorted(out.glob("cells/*ddpg*")), "bandit": "bandit"}.items():
        direct = scored(policy)
        for key in ("score", "score_ci95", "exploitability", "shifts"):
            assert by_name[name][key] == direct[key]
    layout = json.loads((out / "report" / "marl_eval.json").read_text())
    assert list(layout) == ["small-v1-pricing", "small-v1-pricing-busy"]
    assert all(list(runs) == ["run_0", "run_1"] for runs in layout["small-v1-pricing"]["hybrid"].values())
    assert layout["small-v1-pricing"]["hybrid"]["ddpg"]["run_1"]["step_1"]["step_count"] == 2 * 6
    assert "lower bound" in (out / "report" / "report.html").read_text()


@pytest.mark.parametrize(
    ("env", "low", "high", "expected"),
    [("offloading", "random", "local", 1), ("placement", "static", "greedy", 0)],
)
def test_other_environments_are_scored_between_their_own_baselines(monkeypatch, env, low, high, expected):
    crowded = {"minutes": 0.5, "devices": 400, "offloading.device_agents": 400}
    task = tasks.Task("only", "tiny", crowded if env == "offloading" else {}, {}, 1, env, low, high)
    monkeypatch.setitem(tasks.BENCHMARKS, SUITE.name, tasks.Benchmark(SUITE.name, {"only": task}))
    result = scored(lambda _: 0, "only")  # action 0 runs locally, or moves nothing
    assert (result["env"], result["score"], result["exploitability"]) == (env, expected, None)
    with pytest.raises(InputError, match="act"):
        scored(0.01, "only")


def test_a_search_that_starts_near_the_peak_finds_what_the_whole_search_does():
    game = PricingGame(SUITE.tasks["hybrid"].scenario())
    assert best_fixed_price(game, [0], start_between=(0.004, 0.015)) == best_fixed_price(game, [0])
    assert best_fixed_price(game, [0], start_between=(0, 0.0002)).price < 0.0002


def test_every_shift_of_the_released_benchmark_changes_its_task():
    released = load_benchmark().tasks
    assert list(eisim("benchmark", "--json").json) == list(released)
    for task in released.values():
        versions = {task.scenario(shift).model_dump_json() for shift in ("nominal", *task.shifts)}
        assert len(versions) == 1 + len(task.shifts) > 1
