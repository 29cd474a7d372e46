"""A benchmark of another game is a record, and needs no code of its own."""

import pytest

from eisim_agents import play_episode
from eisim_agents.problem import Problem
from eisim_env import InputError, parallel_env
from eisim_experiments.benchmark import catalogue, score, to_marl_eval
from eisim_experiments.benchmark.definition import Baseline, Benchmark, DrawnTask, Version
from eisim_experiments.benchmark.rebuilding import stages
from eisim_experiments.study import run_study
from eisim_experiments.study.results import Results

SHORT = {"minutes": 0.5}


@pytest.fixture
def task(tmp_path, monkeypatch):
    task = DrawnTask(
        name="short",
        source="congested",
        overrides=SHORT,
        game="offloading",
        env="offloading",
        versions={
            "nominal": Version("congested", SHORT, [1, 2, 3]),
            "tuning": Version("congested", SHORT, [4]),
            "more": Version("congested", {**SHORT, "demand.level": 1.5}, [1, 2]),
        },
        metric="reward",
        baselines={"local": Baseline(), "random": Baseline(kind="blind"), "nearest": Baseline()},
        budgets={"standard": 100},
        low="random",
        high="local",
        references=str(tmp_path / "references"),
    )
    monkeypatch.setitem(catalogue.BENCHMARKS, "mine", lambda: Benchmark("mine", {task.name: task}))
    for job in (job for jobs in stages([task]) for job in jobs):
        job.make(job.installed, *job.arguments)
    return task


def test_its_ends_score_0_and_1_in_the_games_own_metric(task):
    low, high = (score(name, benchmark="mine") for name in (task.low, task.high))
    assert (low["score"], high["score"]) == pytest.approx((0, 1), abs=1e-3)
    assert list(high["shifts"]) == ["more"]
    game = parallel_env(task.test_scenario(), game="offloading").unwrapped.game
    policy = Problem(game).baselines()[task.high]([4])
    rewards = [play_episode(game, policy, seed).rewards.sum() for seed in task.seeds()]
    assert score(policy, benchmark="mine", shifts=False)["reward"] == pytest.approx(sum(rewards) / 3)
    run = to_marl_eval({"high": high})["mine-offloading"]["short"]["high"]["run_0"]
    assert run["absolute_metrics"]["return"] == pytest.approx(rewards)
    with pytest.raises(InputError, match="not a run folder or a baseline"):
        score("open_loop", benchmark="mine")


def test_a_study_of_it_gives_the_scores_that_score_gives(task, tmp_path):
    run_study({"benchmark": "mine", "algorithms": ["nearest"]}, tmp_path / "study", workers=1)
    ((name, result),) = Results(tmp_path / "study").benchmark_scores
    assert result["score"] == score(name, benchmark="mine")["score"]
    assert result["score"] is not None
