"""A study of eisim-v2, and the results file that it fills."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from eisim_agents import load_policy
from eisim_env import InputError
from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.benchmark.rebuilding import place_in, stages
from eisim_experiments.leaderboard.board import Board, Entry, read_board, with_entries, write_board
from eisim_experiments.leaderboard.standings import format_standings, score_of
from eisim_experiments.study.api import plan_study
from tests.command import eisim

ROOT = Path(__file__).parents[2]
TASKS = load_benchmark("eisim-v2").select(None)
TEAM = TASKS[1]
STUDY = {"benchmark": "eisim-v2", "tasks": [TEAM.name], "budget": "quick"}


def entry(name="mine", share=0.5, task=TEAM):
    low, high = (np.array(task.reference(end)["nominal"]) for end in (task.low, task.high))
    return Entry(
        name=name,
        tasks={task.name: [{"relative_profit": {"nominal": (low + share * (high - low)).tolist()}}]},
    )


def test_halfway_between_the_references_in_every_episode_scores_a_half():
    assert score_of(entry(), [TEAM]) == pytest.approx([0.5] * 3)
    assert score_of(entry(), [TEAM], "city") is None


def test_an_entry_gains_tasks_and_is_replaced_only_on_request(tmp_path):
    board = Board()
    for each in (entry(), entry(), entry(task=TASKS[0])):
        board = with_entries(board, Board(entries=[each]))
    write_board(board, tmp_path / "board.json")
    assert read_board(tmp_path / "board.json") == board
    assert list(board.entries[0].tasks) == [TASKS[0].name, TEAM.name]
    with pytest.raises(InputError, match="--replace"):
        with_entries(board, Board(entries=[entry(share=0.7)]))
    replaced = with_entries(board, Board(entries=[entry(share=0.7)]), replace=True).entries[0]
    assert [score_of(replaced, [task])[0] for task in TASKS[:2]] == pytest.approx([0.5, 0.7])


def test_a_name_stays_text_in_the_table_and_the_plots(tmp_path):
    write_board(board := Board(entries=(entry("<b>a|*b*\n$\\frac$"),)), tmp_path / "board.json")
    assert r"| &lt;b&gt;a\|\*b\* $\\frac$ |" in format_standings(board)
    assert eisim("leaderboard", tmp_path / "board.json", "--out", tmp_path).code == 0


@pytest.mark.parametrize(
    ("tasks", "words"),
    [
        ({"district": [{"relative_profit": {"nominal": [1] * 128}}]}, "has no task 'district'"),
        ({TEAM.name: [{"relative_profit": {"nominal": [1] * 5}}]}, "nominal has 5 episodes, not 128"),
    ],
)
def test_a_wrong_results_file_is_named(tmp_path, tasks, words):
    (file := tmp_path / "board.json").write_text(json.dumps({"entries": [{"name": "a", "tasks": tasks}]}))
    message = eisim("leaderboard", file).err
    assert str(file) in message
    assert words in message


@pytest.mark.parametrize("name", ["eisim-v2", "eisim-v3"])
def test_the_published_tables_are_those_of_the_results_file(name):
    tables = format_standings(read_board(ROOT / "results" / f"{name}.json"))
    assert tables == (ROOT / "results" / f"{name}.md").read_text()


def test_every_file_that_ships_has_its_job_and_every_task_its_policy():
    made = {place_in(ROOT, job.installed) for jobs in stages(TASKS) for job in jobs}
    folders = (
        "eisim_env/envs/pricing/learned_rivals",
        "experiments/eisim_experiments/benchmark/v2/references",
    )
    assert made == {path for folder in folders for path in (ROOT / folder).rglob("*.*")}
    for task in TASKS:
        policy = load_policy(task.name)
        assert (policy.run["env"], policy.run["scenario"]["topology"]) == (
            task.game,
            task.scenario().topology,
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"algorithms": [{"algo": "ippo", "runs": 2}]}, "only 1 seeds"),
        ({"algorithms": [{"algo": "constant", "budget": "full"}]}, "budget: a baseline is not trained"),
        ({"algorithms": [{"algo": "ippo", "tasks": [TASKS[0].name]}]}, "none of these"),
        ({"algorithms": [{"algo": "ippo", "tune": dict.fromkeys("abc", tuple(range(50)))}]}, "100,000 cells"),
        ({"algorithms": ["iql"]}, "iql cannot train"),
        ({"algorithms": ["ippo"], "benchmark": "eisim-v1"}, "eisim-v1 is gone"),
    ],
)
def test_what_a_study_cannot_do_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        plan_study({**STUDY, **keys})


@pytest.mark.slow
def test_a_study_gives_entries_plots_and_its_best_policy(tmp_path):
    learners = [{"algo": "ippo", "own_share": 0.8}, {"algo": "ippo", "name": "held", "common_price": True}]
    (tmp_path / "study.json").write_text(json.dumps({**STUDY, "algorithms": ["constant", *learners]}))
    out, file = tmp_path / "out", tmp_path / "results.json"
    outcome = eisim("study", tmp_path / "study.json", "--out", out, "--workers", 1)
    assert outcome.code == 0, outcome.err
    assert eisim("leaderboard", file, "--add", out).code == 0
    assert read_board(file) == read_board(out / "report" / "eisim-v2.json")
    constant, ippo, held = read_board(file).entries
    assert (constant.budget, ippo.budget, held.budget) == (None, "quick", "quick")
    assert ippo.settings == {"reward": "80 % own, 20 % shared"}
    assert [steps for steps, _ in ippo.tasks[TEAM.name][0].curve] == [10_000, 20_000, 50_000]
    assert Image.open(out / "report" / "eisim-v2-curves.png").width > 500

    clone = tmp_path / "clone"
    for path in (place_in(clone, job.installed) for jobs in stages([TEAM]) for job in jobs):
        if path.name != "constant.json":
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
    assert eisim("references", "--out", clone, "--task", TEAM.name, "--study", out, "--workers", 1).code == 0
    rebuilt = json.loads(place_in(clone, TEAM.file("constant.json")).read_text())
    assert rebuilt["parameters"] == pytest.approx(TEAM.stored("constant")["parameters"], abs=0.05)
    assert load_policy(next(clone.rglob(f"{TEAM.name}.npz"))).steps == 51_840
