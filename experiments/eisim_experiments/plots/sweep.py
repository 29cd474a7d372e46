"""A row of panels for each sweep."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eisim_experiments.plots.common import draw_band, panels
from eisim_experiments.tables import as_frame

_MARKERS = "osD^v<>PX"


def plot_sweeps(sweeps: Sequence[Mapping[str, Any]]) -> Figure:
    metrics = sweeps[0]["metrics"]
    figure, grid = panels(len(sweeps) * len(metrics), len(metrics), (3.25, 2.8), (0, 1))
    for axes, (result, metric) in zip(grid, itertools.product(sweeps, metrics), strict=True):
        table, lines = as_frame(result["points"]), {}
        least = 0 if table[metric].astype(float).min() >= 0 else -np.inf  # of what is never negative
        for index, (name, points) in enumerate(table.groupby("policy", sort=False)):
            band = np.transpose([each or (np.nan, np.nan) for each in points[f"{metric}_ci95"]])
            style = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "zorder": 3 - index / 100}
            means = points[metric].astype(float)
            lines[str(name)] = draw_band(axes, list(points["value"]), means, *band.clip(least), **style)
        axes.set(xlabel=result["label"], ylabel=metrics[metric])
        axes.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 2 * len(metrics)))
    runs = table["runs"].max()
    of_runs = f" and {runs} training seeds" if runs > 1 else ""
    figure.suptitle(
        f"{result['scenario']}: means of {len(result['seeds'])} episodes{of_runs}, with 95 % intervals",
        wrap=True,
    )
    return figure
