"""Scores and learning curves, with a panel for each task."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from eisim_experiments.benchmark.v2.tasks import CURVE_EPISODES
from eisim_experiments.leaderboard.board import TASK_NAMED, Board
from eisim_experiments.leaderboard.standings import best_rule, reference, score_of, short_name


def plot_scores(board: Board) -> Figure:
    entries = board.entries
    figure = Figure(figsize=(12, 1.6 + 0.5 * len(entries)), layout="constrained")
    for axes, task in zip(figure.subplots(2, 5, sharex=True, sharey=True).flat, TASK_NAMED, strict=True):
        for end in (0, 1):
            axes.axvline(end, color="0.5", linewidth=0.8, linestyle="--")
        for place, entry in enumerate(entries):
            if score := score_of(entry, [task]):
                color = "tab:blue" if entry.budget else "0.35"
                axes.plot(score[1:], [place] * 2, color=color, linewidth=5, alpha=0.35, solid_capstyle="butt")
                axes.plot(score[0], place, "o", color=color, markersize=4)
        axes.set(title=short_name(task), ylim=(len(entries) - 0.5, -0.5))
        axes.set_yticks(range(len(entries)), [entry.name[:30] for entry in entries], parse_math=False)
        axes.grid(axis="y", alpha=0.2)
    figure.supxlabel(
        "score on test maps, with its 95 % interval: 0 is open loop, and 1 the informed reference"
    )
    return figure


def plot_curves(board: Board) -> Figure:
    figure, lines = Figure(figsize=(12, 5.6), layout="constrained"), {}
    learners = [entry for entry in board.entries if entry.budget]
    for axes, task in zip(figure.subplots(2, 5, sharey=True).flat, TASK_NAMED, strict=True):
        names = ("open_loop", "informed", best_rule(task))
        low, high, rule = (reference(task, name)[:CURVE_EPISODES].mean() for name in names)
        lines["best rule"] = axes.axhline(
            (rule - low) / (high - low), color="0.3", linewidth=1, linestyle=":"
        )
        for place, entry in enumerate(learners):
            curves = [run.curve for run in entry.tasks.get(task, ()) if run.curve]
            if curves:
                points = np.array([curve[: min(map(len, curves))] for curve in curves])
                steps, scores, color = (
                    points[0, :, 0],
                    (points[..., 1] - low) / (high - low),
                    colormaps["tab10"](place % 10),
                )
                (lines[entry.name],) = axes.plot(steps, scores.mean(axis=0), ".-", color=color)
                axes.fill_between(
                    steps, scores.min(axis=0), scores.max(axis=0), color=color, alpha=0.15, linewidth=0
                )
        axes.set(title=short_name(task), xscale="log", ylim=(-0.4, 1.1))
        axes.grid(alpha=0.2)
    labels = [name[:30].replace("$", r"\$") for name in lines]
    figure.legend(lines.values(), labels, loc="outside upper center", ncols=min(len(lines), 8), frameon=False)
    figure.supxlabel("market steps")
    figure.supylabel(f"score on {CURVE_EPISODES} test episodes: mean and range of the runs")
    return figure
