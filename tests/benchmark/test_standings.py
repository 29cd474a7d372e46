"""The leaderboard's findings, on entries whose scores are made up."""

import numpy as np

from eisim_experiments.benchmark import load_benchmark
from eisim_experiments.leaderboard.board import Board
from eisim_experiments.leaderboard.standings import tables_of

TASKS = load_benchmark("eisim-v3").tasks
FOUR = ("access", "caching", "offloading-20", "rivals")


def tables_for(**scores):
    """Each entry has three runs, which are 0.01 apart."""

    def run(task, score):
        low, high = (task.reference(end)["nominal"] for end in (task.low, task.high))
        return {"returns": {"nominal": (low + score * (high - low).mean()).tolist()}}

    entries = [
        {
            "name": name,
            "budget": "standard",
            "tasks": {
                task: [run(TASKS[task], score + luck) for luck in (-0.01, 0, 0.01)]
                for task, score in zip(FOUR, own, strict=False)
            },
        }
        for name, own in scores.items()
    ]
    return tables_of(Board.model_validate({"benchmark": "eisim-v3", "entries": entries}))


def first_component(**scores):
    return list(tables_for(**scores)["How much the tasks have in common"][0].values())


def test_the_first_component_is_all_where_tasks_move_as_one():
    assert first_component(a=[0.3] * 4, b=[0.5] * 4, c=[0.9] * 4) == ["3", "4", "100 %"]


def test_the_first_component_leaves_out_weak_learners_and_partial_entries():
    # Two directions at right angles, with variances of 4 to 1.
    wide, narrow = np.array([0.2, 0.2, 0, 0]), np.array([0, 0, 0.1, 0.1])
    four = {"a": 0.5 + wide, "b": 0.5 - wide, "c": 0.5 + narrow, "d": 0.5 - narrow}
    assert first_component(**four, weak=[0.9, 0, -0.5, 0], partial=[0.9], other=[0.2]) == ["4", "4", "80 %"]


def test_a_swap_needs_a_sure_lead_for_each_of_the_two():
    (swap,) = tables_for(a=[0.8, 0.3], b=[0.5, 0.6], always_behind=[0.1, 0.1])["Algorithms that swap places"]
    assert [swap[key] for key in ("first", "the first is ahead on", "and behind on")] == ["a", *FOUR[:2]]
    assert (swap["by"][:4], swap["with"][:5]) == ("0.30", "-0.30")
    assert "Algorithms that swap places" not in tables_for(a=[0.8, 0.3], b=[0.5, 0.31])
