"""The documented commands on real files, and the replay of the simulator's own log."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from eisim_env import load_scenario
from eisim_env.scenario.own_data.importing import DEFAULT_BASE
from tests.command import eisim

PAGE = Path(__file__).parents[2] / "docs" / "own-data.md"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sites", "devices"), [("melbourne", 125, 816), ("funet", 26, None)])
def test_the_documented_cases_import_and_train(originals, tmp_path, monkeypatch, name, sites, devices):
    monkeypatch.chdir(shutil.copytree(originals / "data", tmp_path / "data", copy_function=shutil.copyfile))
    Path().chmod(0o700)
    block = next(
        block for block in re.findall(r"```console\n(.*?)```", PAGE.read_text(), re.DOTALL) if name in block
    )
    importing, training = (shlex.split(line)[1:] for line in block.splitlines())

    imported = eisim(*importing, "--json").json
    assert (imported["sites"], imported["uncovered_pct"]) == (sites, 0)
    assert imported["devices"] == (devices or load_scenario(DEFAULT_BASE).device_count)
    assert eisim(*training, "--episodes", 1, "--minutes", 2).code == 0
    summary = eisim("simulate", f"{name}.yaml", "--minutes", 2, "--json").json
    assert summary["tasks_offloaded"] > 0
    assert summary["total_revenue"] > 0


@pytest.mark.parametrize("log", ["tasks.csv", "tasks.parquet"])
def test_a_replayed_log_gives_the_same_episode(tmp_path, monkeypatch, log):
    monkeypatch.chdir(tmp_path)
    first = eisim("simulate", "tiny", "--minutes", 0.5, "--task-log", log, "--json").json
    assert (
        eisim("scenario", "import", "--task-trace", log, "--base", "tiny", "--out", "replay.json").code == 0
    )
    again = eisim("simulate", "replay.json", "--json").json
    for figure in ("tasks_generated", "tasks_offloaded", "tasks_succeeded", "total_revenue"):
        assert again[figure] == pytest.approx(first[figure], rel=1e-9)
