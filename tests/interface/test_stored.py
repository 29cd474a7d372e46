"""What a release stored opens in every later one. The files in stored/ are never regenerated.

`format-1` is of release 0.1. A later release has a folder for what it was the first to store.
"""

import json
import shutil
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eisim_env
from eisim_agents import load_policy
from eisim_env import cep
from eisim_env.files.documents import read_document
from eisim_experiments.leaderboard.board import read_board
from eisim_experiments.training import load_run, train
from tests.command import eisim

STORED = Path(__file__).with_name("stored") / "format-1"
LATER = STORED.with_name("release-0.2")
THIRD = STORED.with_name("release-0.3")
OBSERVATIONS = np.float32([[0.01, 0.02], [0, 0.005]])
ACTIONS = json.loads((STORED / "actions.json").read_text())
LATER_ACTIONS = {
    folder / "runs" / name: stored
    for folder in (LATER, THIRD)
    for name, stored in json.loads((folder / "actions.json").read_text()).items()
}
LATER_ACTIONS[LATER / "policy.npz"] = LATER_ACTIONS[LATER / "runs" / "ippo"]


def in_release(path):
    return str(path.relative_to(STORED.parent))


def holds(whole, part):
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("suffix", ["yaml", "json", "toml"])
def test_a_scenario_opens_whole_and_runs(suffix):
    env = eisim_env.parallel_env(STORED / f"scenario.{suffix}")
    assert holds(env.scenario.model_dump(mode="json", by_alias=True), read_document(STORED / "scenario.json"))
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, 0))
    assert env.summary()["tasks_generated"] > 2


@pytest.mark.parametrize("algo", ACTIONS)
def test_a_policy_acts_as_it_did(algo):
    assert np.ravel(load_policy(STORED / "runs" / algo).act(OBSERVATIONS)) == pytest.approx(
        ACTIONS[algo], abs=1e-5
    )


@pytest.mark.parametrize("file", sorted(STORED.parent.glob("*/scenarios/*.yaml")), ids=in_release)
def test_a_scenario_with_later_keys_opens_whole_and_runs(file):
    env = eisim_env.parallel_env(file)
    # The tables of that one are in Parquet files beside it.
    expected = read_document(LATER / "tables.json" if file.stem == "tables" else file)
    assert holds(env.scenario.model_dump(mode="json", by_alias=True), expected)
    env.reset(seed=0)
    # In the games of 0.3 a step may be one task's decision, or an operator's with no task at all.
    for _ in range(1 if LATER in file.parents else 50):
        if env.agents:
            env.step({agent: np.zeros_like(env.action_space(agent).sample()) for agent in env.agents})
    assert env.summary()["tasks_generated"] > 2


@pytest.mark.parametrize("file", sorted((LATER / "cases").iterdir()), ids=lambda file: file.stem)
def test_a_cep_case_opens_whole(file):
    assert holds(cep.load_case(file).model_dump(mode="json", by_alias=True), read_document(file))


@pytest.mark.parametrize("path", LATER_ACTIONS, ids=in_release)
def test_a_policy_with_a_memory_or_of_a_later_game_acts_as_it_did(path):
    policy, stored = load_policy(path), LATER_ACTIONS[path]
    policy.reset(0)
    actions = [np.ravel(policy.act(np.float32(step))) for step in stored["observations"]]
    assert np.array(actions) == pytest.approx(np.array(stored["actions"]), abs=1e-5)


@pytest.mark.parametrize(
    "stored", sorted(STORED.parent.glob("*/runs/*")), ids=lambda run: f"{run.parts[-3]}-{run.name}"
)
def test_a_run_is_evaluated_and_trains_on(stored, tmp_path):
    run = shutil.copytree(stored, tmp_path / stored.name)
    header, *episodes = (run / "episodes.csv").read_text().splitlines()
    assert eisim("evaluate", run, "--episodes", 1, "--baselines", "none", "--json").json
    if stored.name == "offloading":
        with pytest.raises(
            eisim_env.InputError, match="cannot resume: it learned the reward of offloading-v0"
        ):
            train(load_run(run)[0], 2 * len(episodes), out=run, resume=True, plot=False)
        return
    train(load_run(run)[0], 2 * len(episodes), out=run, resume=True, plot=False)
    lines = (run / "episodes.csv").read_text().splitlines()
    assert (lines[: -len(episodes)], len(lines)) == ([header, *episodes], 1 + 2 * len(episodes))


def test_a_study_is_reported_without_running_again(tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    means = eisim("study", STORED / "study.yaml", "--out", study, "--workers", 1, "--json").json
    stored = json.loads((STORED / "study-means.json").read_text())
    for row in stored["results"]:  # SciPy's releases differ in the eleventh digit of Student's t
        row["profit_ci95"] = pytest.approx(row["profit_ci95"], rel=1e-9)
    assert means["results"] == stored["results"]
    assert (study / "report" / "report.html").stat().st_size > 10_000


@pytest.mark.parametrize(("folder", "benchmark"), [(LATER, "eisim-v2"), (THIRD, "eisim-v3")])
def test_a_study_of_a_benchmark_gives_the_results_that_it_gave(folder, benchmark, tmp_path):
    study = shutil.copytree(folder / "study", tmp_path / "study")
    outcome = eisim("study", folder / "study.yaml", "--out", study, "--workers", 1)
    assert (outcome.code, "done district" in outcome.err, "done operators" in outcome.err) == (
        0,
        False,
        False,
    )
    now, then = (
        read_board(path).entries for path in (study / f"report/{benchmark}.json", folder / "results.json")
    )
    for ours, theirs in zip(now, then, strict=True):
        assert (ours.name, ours.budget, list(ours.tasks)) == (theirs.name, theirs.budget, list(theirs.tasks))
        for run, old in zip(*(chain(*each.tasks.values()) for each in (ours, theirs)), strict=True):
            assert run.steps == old.steps
            for version, returns in old.by_version.items():  # they were stored with four decimals
                assert run.by_version[version] == pytest.approx(returns, abs=1e-4)


def test_mappo_of_release_2_resumes_with_its_actor():
    from eisim_agents.algorithms import make_learner
    from eisim_agents.checkpoint import open_checkpoint

    spec, policy, _ = load_run(run := LATER / "runs" / "mappo")
    with open_checkpoint(run / "checkpoint.npz") as checkpoint:
        learner = make_learner("mappo", spec.options, spec.batch(), 1, stored=checkpoint["learner"])
        learner.restore(checkpoint["learner"])
    for name in ("weights", "scale"):
        np.testing.assert_equal(learner.policy_state()[name], policy.state()[name])


def test_a_study_of_the_retired_benchmark_reports_the_scores_that_it_reported(tmp_path):
    study = shutil.copytree(LATER / "study-v1", tmp_path / "study")
    assert eisim("report", study).code == 0
    for table in (LATER / "study-v1-tables").iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(study / "report/tables" / table.name), pd.read_csv(table))
    assert len(read_document(study / "report" / "marl_eval.json")) == 12
    assert (
        eisim("evaluate", next(study.glob("cells/*ddpg*")), "--episodes", 1, "--baselines", "none").code == 0
    )


def test_a_run_of_an_earlier_release_resumes_under_the_command_that_began_it(tmp_path):
    """That command named no algorithm, and its episodes began at its seed."""
    run = shutil.copytree(STORED / "runs" / "ddpg", tmp_path / "run")
    stored = read_document(run / "run.json")
    flags = [
        f"--{name.replace('_', '-')}={stored['options'][name]}"
        for name in ("batch_size", "warmup_steps", "replay_size")
    ]
    hidden = ",".join(map(str, stored["options"]["hidden"]))
    command = ["train", run / "scenario.yaml", "--seed", stored["seed"], "--hidden", hidden, *flags]
    outcome = eisim(*command, "--episodes", 3, "--out", run, "--resume")
    assert outcome.code == 0, outcome.err
    assert (pd.read_csv(run / "episodes.csv")["seed"] - stored["seed"]).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("folder", "task"), [(LATER, "district-centralized"), (THIRD, "operators-high")])
def test_a_results_file_opens_whole_and_takes_stored_scores(folder, task, tmp_path):
    file = Path(shutil.copy(folder / "results.json", tmp_path))
    assert eisim("leaderboard", file, "--add", folder / "scores.json", "--name", "mine").code == 0
    *kept, added = read_document(file)["entries"]
    assert holds(kept, read_document(folder / "results.json")["entries"])
    assert list(added["tasks"]) == [task]
