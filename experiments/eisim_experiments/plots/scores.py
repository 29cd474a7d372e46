"""Scores on a benchmark, and learning curves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from eisim_experiments.benchmark.definition import CURVE_EPISODES
from eisim_experiments.benchmark.summary import Interval
from eisim_experiments.plots.common import draw_band, name_rows, panels

_MARKERS, _COLOURS = "osD^v<>x+p*", [f"C{place}" for place in range(10)] + ["black", "gold", "navy"]
_LOWEST = -0.4


def _columns(count: int) -> int:
    return 4 if count % 4 == 0 else 5


def plot_scores(
    is_learner: Mapping[str, bool], scores: Mapping[str, Sequence[Interval | None]], label: str
) -> Figure:
    """A panel for each of `scores`, with a row for each policy."""
    each = (2.1, 0.8 + 0.25 * len(is_learner))
    figure, grid = panels(len(scores), _columns(len(scores)), each, (1.5, 0), sharex=True, sharey=True)
    for axes, (title, own) in zip(grid, scores.items(), strict=True):
        for end in (0, 1):
            axes.axvline(end, color="0.5", linewidth=0.8, linestyle="--")
        for row, (score, is_blue) in enumerate(zip(own, is_learner.values(), strict=True)):
            if score:
                colour = "tab:blue" if is_blue else "0.35"
                axes.plot(score[1:], [row] * 2, color=colour, linewidth=5, alpha=0.35, solid_capstyle="butt")
                axes.plot(score[0], row, "o", color=colour, markersize=4)
        axes.set_title(title)
        name_rows(axes, [name[:30] for name in is_learner])
        axes.grid(axis="y", alpha=0.2)
    figure.supxlabel(label)
    return figure


def plot_curves(tasks: Mapping[str, tuple[float, Mapping[str, np.ndarray]]]) -> Figure:
    """Each task has its best rule's score, and each learner's points by run, as steps and score."""
    (figure, grid), lines = panels(len(tasks), _columns(len(tasks)), (2.6, 2.6), sharey=True), {}
    for axes, (title, (rule, learners)) in zip(grid, tasks.items(), strict=True):
        lines["best rule"] = axes.axhline(rule, color="0.3", linewidth=1, linestyle=":")
        for place, (name, points) in enumerate(learners.items()):
            if len(points):
                steps, scores = points[0, :, 0], points[..., 1]
                band = np.maximum([scores.mean(axis=0), scores.min(axis=0), scores.max(axis=0)], _LOWEST)
                marker = _MARKERS[place % len(_MARKERS)]  # open shapes show lines that lie on each other
                style = {"color": _COLOURS[place % len(_COLOURS)], "marker": marker, "fillstyle": "none"}
                lines[name] = draw_band(axes, steps, *band, **style, markersize=5, linewidth=1)
        axes.set(title=title, xscale="log", ylim=(_LOWEST - 0.05, 1.1))
        axes.tick_params(which="minor", labelbottom=False)
        axes.grid(alpha=0.2)
    labels = [name[:30] for name in lines]
    figure.legend(lines.values(), labels, loc="outside upper center", ncols=min(len(lines), 7), frameon=False)
    figure.supxlabel(f"training steps; a score below {_LOWEST} is drawn there")
    figure.supylabel(f"score on {CURVE_EPISODES} test episodes: mean and range of the runs")
    return figure
