"""A row of panels for each sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eisim_env.files.figures import save_figure
from eisim_experiments.sweep.running import METRICS

_MARKERS = "osD^v<>PX"


def plot_sweeps(sweeps: Sequence[Mapping[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(13, 1 + 2.8 * len(sweeps)), layout="constrained")
    rows = figure.subplots(len(sweeps), len(METRICS), squeeze=False)
    names = list(dict.fromkeys(point["policy"] for point in sweeps[0]["points"]))
    for panels, result in zip(rows, sweeps, strict=True):
        for panel, (metric, label) in zip(panels, METRICS.items(), strict=True):
            for index, name in enumerate(names):
                points = [point for point in result["points"] if point["policy"] == name]
                values, means = ([point[key] for point in points] for key in ("value", metric))
                style = {
                    "marker": _MARKERS[index % len(_MARKERS)],
                    "markersize": 4,
                    "zorder": 3 - index / 100,
                }
                (line,) = panel.plot(values, means, **style)
                if len(result["seeds"]) > 1:
                    low, high = np.transpose([point[f"{metric}_ci95"] for point in points]).clip(0)
                    panel.fill_between(values, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
            panel.set(xlabel=result["label"], ylabel=label)
            panel.grid(alpha=0.3)
    legend = figure.legend(rows[0, 0].lines, names, loc="outside lower center", ncols=min(len(names), 7))
    for text in legend.get_texts():
        text.set_parse_math(False)
    title = f"{sweeps[0]['scenario']}: means of {len(sweeps[0]['seeds'])} episodes, with 95 % intervals"
    figure.suptitle(title, parse_math=False)
    save_figure(figure, path)
