"""Opening a file runs no code, and no command writes over another's result."""

import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

from eisim_agents import load_policy
from eisim_agents.checkpoint import open_checkpoint, save_checkpoint
from eisim_env import InputError
from eisim_env.files.atomic import write_text
from eisim_experiments.leaderboard.board import read_board
from tests.command import eisim
from tests.study.studies import numbers, write_config
from tests.training.runs import refusal

STORED = Path(__file__).with_name("stored") / "release-0.2"
NETWORK = Path(__file__).parents[1] / "training" / "own_network.py"


@pytest.fixture
def run(tmp_path):
    assert eisim("train", "tiny", "--episodes", 1, "--out", tmp_path / "run").code == 0
    return tmp_path / "run"


@pytest.fixture
def trap(tmp_path):
    (tmp_path / "theirs.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\nclass Net: pass\n")
    yield f"{tmp_path}/theirs.py:Net"
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("key", ["network", "env"])
@pytest.mark.parametrize("files", [("run.json",), ("checkpoint.npz",), ("run.json", "checkpoint.npz")])
def test_a_run_imports_nothing_that_its_files_name(run, trap, key, files):
    def planted(settings):
        return settings | ({"env": trap} if key == "env" else {"options": settings["options"] | {key: trap}})

    if "run.json" in files:
        (run / "run.json").write_text(json.dumps(planted(json.loads((run / "run.json").read_text()))))
    if "checkpoint.npz" in files:
        with open_checkpoint(run / "checkpoint.npz") as stored:
            stored["policy"]["design"][3] = trap
            save_checkpoint(run / "checkpoint.npz", stored | {"run": planted(stored["run"])})
        with pytest.raises(InputError, match="this needs your class"):
            load_policy(run)
    for command in (["evaluate", run], ["benchmark", run], ["train", "tiny", "--out", run, "--resume"]):
        assert eisim(*command).code == 2


@pytest.mark.parametrize("place", ["options", "tune", "env"])
def test_a_study_imports_nothing_that_its_file_names(tmp_path, trap, place):
    own = {"options": {"options": {"network": trap}}, "tune": {"tune": {"network": [trap]}}}.get(place, {})
    config = write_config(tmp_path, algorithms=[{"algo": "ippo", **own}], env="pricing" if own else trap)
    assert eisim("study", config, "--out", tmp_path / "out").code == 2


@pytest.mark.slow
def test_a_studys_workers_get_the_network_that_the_caller_names(tmp_path):
    (name,) = re.findall(r"^class (\w+)", NETWORK.read_text(), re.MULTILINE)[:1]
    config = write_config(tmp_path, algorithms=[{"algo": "ippo", "options": {"network": name}}])
    outcome = eisim(
        "study", config, "--out", tmp_path / "out", "--workers", 2, "--network", f"{NETWORK}:{name}"
    )
    assert outcome.code == 0, outcome.err


@pytest.mark.parametrize(
    ("command", "flags", "file"),
    [
        ("evaluate", ["--baselines", "none"], "evaluation.json"),
        ("analyse", ["--part", "impulse"], "analysis/analysis.json"),
    ],
)
def test_a_second_look_at_a_run_keeps_the_first(run, command, flags, file):
    for episodes in (4, 3, 2):
        assert eisim(command, run, "--episodes", episodes, *flags).code == 0
    latest = run / file
    kept = [*sorted(latest.parent.glob(f"earlier/*/{latest.name}")), latest]
    assert [json.loads(each.read_text())["episodes"] for each in kept] == [4, 3, 2]
    assert all(list(each.parent.glob("*.png")) for each in kept)


def test_scores_that_another_command_writes_meanwhile_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    theirs = tmp_path / "scores.json"
    (tmp_path / "racing.py").write_text(f"open({str(theirs)!r}, 'w').write('theirs')\nact = lambda _: 0.0\n")
    flags = ["--task", "district-centralized", "--no-shifts", "--out", tmp_path]
    outcome = eisim("benchmark", f"{tmp_path}/racing.py:act", *flags)
    assert (outcome.code, theirs.read_text()) == (2, "theirs")
    assert "district-centralized" in outcome.out


@pytest.mark.parametrize("has_links", [True, False])
def test_of_many_writers_to_one_new_file_exactly_one_succeeds(tmp_path, has_links, monkeypatch):
    def write(text):
        try:
            write_text(tmp_path / "file", text, overwrite=False)
        except InputError:
            return None
        return text

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", mock.Mock(side_effect=PermissionError))
    with ThreadPoolExecutor(8) as pool:
        (winner,) = filter(None, pool.map(write, "abcdefgh"))
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("file", winner)]


@pytest.mark.slow
def test_entries_that_are_added_at_once_all_stay(tmp_path):
    command = [sys.executable, "-m", "eisim_experiments", "leaderboard", tmp_path / "results.json"]
    adding = [
        subprocess.Popen([*command, "--add", STORED / "scores.json", "--name", name]) for name in "abcd"
    ]
    assert [process.wait() for process in adding] == [0] * 4
    assert sorted(entry.name for entry in read_board(tmp_path / "results.json").entries) == list("abcd")


def test_a_leaderboards_tables_do_not_replace_those_of_another(tmp_path):
    (tmp_path / "eisim-v2.md").write_text("theirs")
    assert eisim("leaderboard", STORED / "results.json", "--out", tmp_path).code == 0
    assert (tmp_path / "earlier/1/eisim-v2.md").read_text() == "theirs"


def test_an_entry_that_was_added_to_a_reports_results_outlives_the_next_report(tmp_path):
    study = shutil.copytree(STORED / "study", tmp_path / "study")
    file = study / "report" / "eisim-v2.json"
    eisim("leaderboard", file, "--add", STORED / "scores.json", "--name", "mine")
    assert eisim("report", study).code == 0
    assert [entry.name for entry in read_board(file).entries] == ["mine", "ippo", "constant"]


def test_a_report_replaces_only_one_of_its_own_study(tmp_path):
    config = write_config(tmp_path, algorithms=["random"], training_episodes=None)
    for name in "ab":
        eisim("study", config, "--out", tmp_path / name, "--workers", 1, "--no-report")
    assert [eisim("report", tmp_path / "a", "--out", tmp_path / "page").code for _ in range(2)] == [0, 0]
    assert "this study's report" in refusal(eisim("report", tmp_path / "b", "--out", tmp_path / "page"))


@pytest.mark.parametrize("file", ["checkpoint.npz", "run.json", "scenario.yaml"])
def test_a_cell_with_a_damaged_file_is_set_aside_and_trained_again(tmp_path, file):
    out = tmp_path / "out"
    command = ["study", write_config(tmp_path), "--out", out, "--workers", 1, "--no-report"]
    assert eisim(*command).code == 0
    before, cell = numbers(out), out / "cells" / "tiny_ddpg_seed0"
    (cell / "result.json").unlink()
    (cell / file).write_bytes(torn := (cell / file).read_bytes()[:199])
    assert (eisim(*command).code, numbers(out)) == (0, before)
    assert (out / "earlier/1/cells" / cell.name / file).read_bytes() == torn
