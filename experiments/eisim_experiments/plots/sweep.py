"""A row of panels for each sweep."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eisim_experiments.plots.common import draw_band, panels, save
from eisim_experiments.sweep import METRICS
from eisim_experiments.tables import as_frame

_MARKERS = "osD^v<>PX"


def plot_sweeps(sweeps: Sequence[Mapping[str, Any]], path: Path) -> None:
    figure, grid = panels(len(sweeps) * len(METRICS), len(METRICS), (3.25, 2.8), (0, 1))
    for axes, (result, metric) in zip(grid, itertools.product(sweeps, METRICS), strict=True):
        lines = {}
        for index, (name, points) in enumerate(as_frame(result["points"]).groupby("policy", sort=False)):
            low, high = np.transpose([each or (np.nan, np.nan) for each in points[f"{metric}_ci95"]]).clip(0)
            style = {"marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "zorder": 3 - index / 100}
            lines[str(name)] = draw_band(axes, list(points["value"]), points[metric], low, high, **style)
        axes.set(xlabel=result["label"], ylabel=METRICS[metric])
        axes.grid(alpha=0.3)
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=min(len(lines), 7))
    figure.suptitle(f"{result['scenario']}: means of {len(result['seeds'])} episodes, with 95 % intervals")
    save(figure, path)
