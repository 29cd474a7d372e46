"""The plots of `eisim cep`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eisim_env.cep.results import Result, Series

_MOST_LINES = 8


def plot_series(series: Series) -> Figure:
    """Latency, throughput and queue lengths over time."""
    figure = Figure(figsize=(9, 7), layout="constrained")
    latency, throughput, queues = figure.subplots(3, sharex=True)
    _lines(latency, series.time_s, series.latency, "Latency (s)")
    _lines(throughput, series.time_s, series.throughput, "Throughput (events/s)")
    _lines(queues, series.time_s, series.queues, "Waiting events")
    queues.set_xlabel("Time (s)")
    return figure


def plot_sweep(runs: Mapping[float, Result]) -> Figure:
    """Latency and throughput against the input rate, as in the CEPSim paper's Figures 11 to 13."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    rates = np.array(list(runs))
    names = next(iter(runs.values())).consumers
    panels = {"latency": "Latency (s)", "throughput": "Throughput (events/s)"}
    for axes, (metric, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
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
    return figure


def _lines(axes: Axes, x: Any, curves: Mapping[str, Any], label: str) -> None:
    """Of many curves, those with the highest peaks."""
    peaks = {name: np.nanmax(values, initial=0.0) for name, values in curves.items()}
    highest = set(sorted(peaks, key=lambda name: -peaks[name])[:_MOST_LINES])
    names = [name for name in curves if name in highest]
    lines = [axes.plot(x, curves[name], marker="o", markersize=2.5, linewidth=1)[0] for name in names]
    title = f"{len(names)} highest of {len(curves):,}" if len(curves) > len(names) else None
    # A dollar sign would start a formula.
    labels = [name.replace("$", r"\$") for name in names]
    axes.legend(
        lines, labels, title=title, fontsize=8, title_fontsize=8, loc="upper left", bbox_to_anchor=(1, 1)
    )
    axes.set(ylabel=label, ylim=(0, 1.08 * max(peaks.values()) or 1))
    axes.grid(alpha=0.3)
