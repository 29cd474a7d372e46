import json

import filelock
import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_experiments.study import cells, run_study
from eisim_experiments.study.api import plan_study
from eisim_experiments.training import compare, run_spec, train
from tests.command import eisim
from tests.study.studies import CONFIGS, LEARNER, SMALL, half_trained, numbers, write_config

DIVERGES = 1e30


def study(folder, *options, **changes):
    config = write_config(folder, **changes)
    return eisim("study", config, "--out", folder / "out", "--workers", 1, "--no-report", *options)


def test_a_cell_is_the_run_that_train_and_evaluate_give(tmp_path):
    learner, baseline = study(tmp_path, "--json", seeds=[7]).json["results"]
    spec = run_spec(load_scenario("tiny", minutes=0.5), "ddpg", options=LEARNER["options"], seed=7)
    direct = compare(spec.problem(), train(spec, 3).policy, range(1_000_000, 1_000_003), ["random"])
    assert (learner["profit"], tuple(learner["profit_ci95"])) == (direct["profit"], direct["profit_ci95"])
    assert baseline["profit"] == direct["baselines"]["random"]["profit"]
    cell = tmp_path / "out" / "cells" / "tiny_ddpg_seed7"
    assert (
        eisim("evaluate", cell, "--episodes", 3, "--baselines", "none", "--json").json["profit"]
        == direct["profit"]
    )


def test_an_interrupted_cell_goes_on_from_its_checkpoint(tmp_path, monkeypatch):
    def interrupt(_):
        if half_trained(tmp_path / "broken"):
            raise KeyboardInterrupt

    run_study(SMALL, tmp_path / "whole", workers=1)
    with pytest.raises(KeyboardInterrupt):
        run_study(SMALL, tmp_path / "broken", workers=1, checkpoint_s=0, progress=interrupt)
    seen = []

    def watched(*arguments, progress, **keywords):
        return train(
            *arguments, progress=lambda history: (seen.append(len(history)), progress(history)), **keywords
        )

    monkeypatch.setattr(cells, "train", watched)
    run_study(SMALL, tmp_path / "broken", workers=1)
    assert seen[0] == 1
    assert numbers(tmp_path / "broken") == numbers(tmp_path / "whole")


def test_a_failed_cell_is_reported_and_rerun_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cells, "train", lambda *_, **__: 1 / 0)
        first = study(tmp_path)
    assert first.code == 1
    assert "tiny_ddpg_seed0: ZeroDivisionError" in first.err
    assert "Traceback" not in first.err
    log = tmp_path / "out" / "cells" / "tiny_ddpg_seed0" / "error.txt"
    assert "Traceback" in log.read_text()
    second = study(tmp_path)
    assert (second.code, second.err.count("] done")) == (0, 1)
    assert not log.exists()


def test_a_cell_that_diverged_starts_afresh_once_its_settings_are_mended(tmp_path):
    wild = {**LEARNER, "options": {**LEARNER["options"], "critic_lr": DIVERGES}}
    assert "diverged" in study(tmp_path, algorithms=[wild, "random"]).err
    assert study(tmp_path).code == 0
    run_study(SMALL, tmp_path / "clean", workers=1)
    assert numbers(tmp_path / "out") == numbers(tmp_path / "clean")


def test_seeds_can_be_added_but_finished_cells_cannot_change(tmp_path):
    study(tmp_path)
    assert study(tmp_path, seeds=2).err.count("] done") == 1
    before = numbers(tmp_path / "out")
    for options, words in [
        (["--episodes", 4], "training_episodes is 4"),
        (["--minutes", 1], "scenario.minutes"),
    ]:
        refused = study(tmp_path, *options)
        assert refused.code == 2
        assert words in refused.err
    assert "holds another study" in study(tmp_path, vary={"devices": [9]}).err
    assert numbers(tmp_path / "out") == before


def test_a_folder_that_is_in_use_is_refused(tmp_path):
    (tmp_path / "out").mkdir()
    with filelock.FileLock(tmp_path / "out" / ".lock"):
        assert "another process" in study(tmp_path).err
    (tmp_path / "out" / "thesis.txt").write_text("mine")
    assert "neither empty nor a study" in study(tmp_path).err


def test_progress_rises_to_the_end_and_tells_the_time_left(tmp_path):
    told = []
    run_study(SMALL, tmp_path, workers=1, checkpoint_s=0, progress=told.append)
    assert (np.diff([progress.share for progress in told]) > 0).all()
    assert (told[0].share, told[0].seconds_left, told[-1].share, told[-1].seconds_left) == (0, None, 1, 0)
    assert told[1].seconds_left > 0


def test_the_best_combination_is_adopted_and_one_that_diverges_drops_out(tmp_path):
    tuned = {**LEARNER, "tune": {"critic_lr": [DIVERGES, 0.01], "actor_lr": [0.1, 0.0]}}
    outcome = run_study(
        {**SMALL, "algorithms": [tuned], "tuning": {"training_episodes": 3}}, tmp_path, workers=1
    )
    assert len(outcome.failed) == 2
    trials = [json.loads(path.read_text()) for path in tmp_path.glob("cells/*lr*/result.json")]
    profits = [np.mean(trial["evaluation"]["totals"]["profit"]) for trial in trials]
    assert len(set(profits)) == 2
    final = json.loads((tmp_path / "cells" / "tiny_ddpg_seed0" / "run.json").read_text())
    assert final["options"] == trials[np.argmax(profits)]["settings"]["options"]
    assert set(trials[0]["evaluation"]["seeds"]).isdisjoint(range(1_000_000, 1_000_003))


def test_tune_searches_the_papers_rates_or_any_grid(tmp_path):
    command = ["tune", "tiny", "--algo", "ddpg", "--minutes", 0.25, "--episodes", 1, "--workers", 1]
    command += ["--no-report", "--json"]
    rates = eisim(*command, "--out", tmp_path / "rates").json["results"]
    assert {(row["actor_lr"], row["critic_lr"]) for row in rates} == {
        (actor, critic) for actor in (5e-3, 1e-3, 5e-4) for critic in (5e-3, 1e-3, 5e-4)
    }
    own = eisim(*command, "--out", tmp_path / "own", "--grid", "hidden=[8],[8,8]", "--grid", "tau=1e-2").json
    best = max(own["results"], key=lambda row: row["profit"])
    assert own["best"] == {"hidden": json.loads(best["hidden"]), "tau": 0.01}
    for grid, words in [
        ("tau", "NAME=A,B"),
        ("tua=1", "no option 'tua'"),
        ("tau=2", "tau"),
        ("tau=[", "--grid tau"),
    ]:
        refused = eisim(*command, "--out", tmp_path / "bad", "--grid", grid)
        assert (refused.code, words in refused.err) == (2, True)


def test_files_are_found_beside_the_study_and_any_name_stays_inside_its_folder(tmp_path):
    (tmp_path / "mine.yaml").write_text("base: tiny\nname: ../../Up\n")
    scenarios = ["mine.yaml", {"base": "mine.yaml", "name": "../../up"}]
    assert study(tmp_path, scenarios=scenarios, algorithms=["random"]).code == 0
    assert len(list(tmp_path.glob("out/cells/up_random-*/result.json"))) == 2


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"algorithms": ["dddpg"]}, "did you mean 'ddpg'"),
        ({"algorithms": ["ddpg", "ddpg"]}, "listed twice"),
        ({"algorithms": [{"algo": "random", "options": {"tau": 1}}]}, "no hyperparameters"),
        ({"algorithms": [{"algo": "ddpg", "tune": {"tau": [0.1, 5]}}]}, "tau"),
        ({"algorithms": []}, "algorithms"),
        ({"scenarios": []}, "list at least one"),
        ({"scenarios": ["tiny", "tiny"]}, "two are called"),
        ({"scenarios": ["tinny"]}, "did you mean 'tiny'"),
        ({"vary": {"devices": [10, -1]}}, "devices"),
        ({"vary": {"devices": 10}}, "vary.devices"),
        ({"vary": {key: list(range(50)) for key in "abc"}}, "more than 100,000 cells"),
        ({"set": {"minuets": 1}}, "did you mean 'minutes'"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [1, 1]}, "listed twice"),
        ({"evaluation": {"seed": 10**9 + 2}}, "episodes that it has seen"),
        (
            {"algorithms": [{"algo": "ddpg", "tune": {"tau": [0.1]}}], "evaluation": {"seed": 500_010}},
            "hyperparameters are tuned on some of these episodes",
        ),
        ({"training_episode": 3}, "did you mean 'training_episodes'"),
        ({"benchmark": "eisim-v2"}, "a benchmark fixes this"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, changes, words):
    outcome = study(tmp_path, **changes)
    assert outcome.code == 2
    assert "small.json" in outcome.err
    assert words in outcome.err
    assert not (tmp_path / "out").exists()


def test_the_papers_study_is_as_published():
    finals = [cell for cell in plan_study(CONFIGS / "paper.yaml").cells if cell.labels.stage == "final"]
    assert len({cell.spec.scenario for cell in finals}) == len(finals) == 24
    for cell in finals:
        assert (cell.training_episodes, cell.evaluation_episodes, cell.spec.scenario.slots) == (100, 5, 720)
        assert (cell.spec.options.actor_lr, cell.spec.options.critic_lr, cell.candidates) == (5e-4, 5e-4, ())
