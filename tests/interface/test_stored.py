"""What a release stored opens in every later one. The files in stored/ are never regenerated.

A new format version gets a folder of its own beside `format-1`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import eisim_env
from eisim_agents import load_policy
from eisim_env.files.documents import read_document
from eisim_experiments.training import load_run, train
from tests.command import eisim

STORED = Path(__file__).with_name("stored") / "format-1"
OBSERVATIONS = np.float32([[0.01, 0.02], [0, 0.005]])
ACTIONS = json.loads((STORED / "actions.json").read_text())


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


@pytest.mark.parametrize("name", sorted(run.name for run in (STORED / "runs").iterdir()))
def test_a_run_is_evaluated_and_trains_on(name, tmp_path):

    run = shutil.copytree(STORED / "runs" / name, tmp_path / name)
    first_episode = (run / "episodes.csv").read_text().splitlines()
    assert eisim("evaluate", run, "--episodes", 1, "--baselines", "none", "--json").json
    train(load_run(run)[0], 2, out=run, resume=True, plot=False)
    *kept, _ = (run / "episodes.csv").read_text().splitlines()
    assert kept == first_episode


def test_a_study_is_reported_without_running_again(tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    means = eisim("study", STORED / "study.yaml", "--out", study, "--workers", 1, "--json").json
    stored = json.loads((STORED / "study-means.json").read_text())
    assert means["results"] == stored["results"]
    assert (study / "report" / "report.html").stat().st_size > 10_000
