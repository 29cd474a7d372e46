"""The plots of `eisim cep`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from eisim_env.cep.results import Result, Series
from eisim_experiments.plots.common import panels, save

_MOST_LINES = 8


def plot_series(series: Series, path: Path) -> None:
    """Latency, throughput and queue lengths over time."""
    figure, (latency, throughput, queues) = panels(3, 1, (9, 2), (0, 1), sharex=True)
    _lines(latency, series.time_s, series.latency, "Latency (s)")
    _lines(throughput, series.time_s, series.throughput, "Throughput (events/s)")
    _lines(queues, series.time_s, series.queues, "Waiting events")
    queues.set_xlabel("Time (s)")
    save(figure, path, overwrite=False)


def plot_sweep(runs: Mapping[float, Result], path: Path) -> None:
    """Latency and throughput against the input rate, as in the CEPSim paper's Figures 11 to 13."""
    figure, grid = panels(2, 2, (5.5, 4))
    rates, names = np.array(list(runs)), next(iter(runs.values())).consumers
    labels = {"latency": "Latency (s)", "throughput": "Throughput (events/s)"}
    for axes, (metric, label) in zip(grid, labels.items(), strict=True):
        curves = {
            name: np.array([getattr(run.consumers[name], metric) for run in runs.values()], float)
            for name in names
        }
        _lines(axes, rates, curves, label)
        axes.set_xlabel("Input rate (events/s)")
        values = np.concatenate(list(curves.values()))
        values = values[values > 0]
        if metric == "latency" and len(values) and values.max() > 100 * values.min():
            axes.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))
    save(figure, path, overwrite=False)


def _lines(axes: Axes, x: Any, curves: Mapping[str, Any], label: str) -> None:
    """Of many curves, those with the highest peaks."""
    peaks = {name: np.nanmax(values, initial=0.0) for name, values in curves.items()}
    highest = set(sorted(peaks, key=lambda name: -peaks[name])[:_MOST_LINES])
    names = [name for name in curves if name in highest]
    lines = [axes.plot(x, curves[name], marker="o", markersize=2.5, linewidth=1)[0] for name in names]
    title = f"{len(names)} highest of {len(curves):,}" if len(curves) > len(names) else None
    axes.legend(
        lines, names, title=title, fontsize=8, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
    )
    axes.set(ylabel=label, ylim=(0, 1.08 * max(peaks.values()) or 1))
    axes.grid(alpha=0.3)
