"""Panels of grouped bars or boxes over a study's grid: the layout of the paper's Figures 6 to 10."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from eisim_experiments.study.results import Estimate, Group, place_of

Mark = Callable[[Axes, Group, float, float, Any], None]
"""Draws one group, given its position, width and colour."""

_LINEAR_BELOW = 1e-4


def plot_metric(groups: Sequence[Group], metric: str, label: str) -> Figure:
    def bar(axes: Axes, group: Group, x: float, width: float, colour: Any) -> None:
        draw_bar(axes, group.estimate(metric), x, width, colour)

    figure = _grouped(groups, bar, label)
    for axes in figure.axes:
        shorten_ticks(axes.yaxis)
        if metric.endswith("_pct"):  # an interval from few samples can reach far past what is possible
            axes.set_ylim(0, min(axes.get_ylim()[1], 100))
    return figure


def plot_distribution(groups: Sequence[Group], variable: str, label: str) -> Figure:
    """Boxes span the quartiles, and whiskers the 5th to the 95th percentile."""

    def percentiles(group: Group) -> np.ndarray:
        pooled = [result["evaluation"]["percentiles"].get(variable, [math.nan]) for result in group.results]
        return np.percentile(np.array(pooled, float), [5, 25, 50, 75, 95])

    def box(axes: Axes, group: Group, x: float, width: float, colour: Any) -> None:
        figures = dict(zip(("whislo", "q1", "med", "q3", "whishi"), percentiles(group), strict=True))
        style: dict[str, Any] = {"boxprops": {"facecolor": colour, "edgecolor": colour, "linewidth": 2.5}}
        style |= {"whiskerprops": {"color": colour}, "capprops": {"color": colour}}
        style |= {"medianprops": {"color": "black", "linewidth": 0.8}, "showfliers": False}
        axes.bxp([figures], [x], widths=0.75 * width, patch_artist=True, manage_ticks=False, **style)

    figure = _grouped(groups, box, label)
    drawn = np.concatenate([percentiles(group) for group in groups])
    positive = drawn[drawn > 0]
    if len(positive) and not (drawn < 0).any() and positive.max() > 30 * max(positive.min(), _LINEAR_BELOW):
        linear_below = 10.0 ** math.floor(math.log10(max(positive.min(), _LINEAR_BELOW)))
        figure.axes[0].set_yscale("symlog", linthresh=linear_below, linscale=0.5)
        figure.axes[0].set_ylim(-0.2 * linear_below, 1.5 * positive.max())
    return figure


def draw_bar(axes: Axes, estimate: Estimate, x: float, width: float, colour: Any) -> None:
    if estimate.mean is None:
        return
    axes.bar(x, estimate.mean, 0.92 * width, color=colour)
    if estimate.interval:
        axes.plot([x, x], estimate.interval, color="black", linewidth=2, solid_capstyle="butt")


def shorten_ticks(axis: Axis) -> None:
    if max(map(abs, axis.get_view_interval())) >= 10_000:
        axis.set_major_formatter(EngFormatter())


def _grouped(groups: Sequence[Group], mark: Mark, label: str) -> Figure:
    places = [{key: str(value) for key, value in place_of(group.labels).items()} for group in groups]
    along, within, across = _roles(places)
    ticks, series = (list(dict.fromkeys(place[key] for place in places)) for key in (along, within))
    if all(tick.isdecimal() for tick in ticks):  # an unfinished study may have its larger values first
        ticks.sort(key=int)
    titles = [_title(place, across) for place in places]
    panels = list(dict.fromkeys(titles))
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(2.5 + 3.6 * columns, 0.6 + 2.7 * rows), layout="constrained")
    colours = colormaps["tab10" if len(series) <= 10 else "tab20"](np.arange(len(series)) % 20)
    for index, title in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1, sharey=figure.axes[0] if index else None)
        axes.set(
            title=title, xlabel=along, xlim=(-0.5, len(ticks) - 0.5), ylabel="" if index % columns else label
        )
        crowded = len(ticks) * max(map(len, ticks)) > 48
        axes.set_xticks(range(len(ticks)), [tick[:40] for tick in ticks], rotation=30 * crowded)
    width = 0.8 / len(series)
    for group, place, title in zip(groups, places, titles, strict=True):
        member = series.index(place[within])
        x = ticks.index(place[along]) + (member - (len(series) - 1) / 2) * width
        mark(figure.axes[panels.index(title)], group, x, width, colours[member])
    keys = [Patch(color=colour) for colour in colours]
    figure.legend(keys, [name[:40] for name in series], loc="outside upper center", ncols=min(len(series), 5))
    return figure


def _roles(places: list[dict[str, str]]) -> tuple[str, str, list[str]]:
    """The key along the x axis, the one that colours the bars, and those that make the panels."""
    varied = [key for key in places[0] if key not in ("scenario", "algorithm")]
    along = "devices" if "devices" in varied else varied[-1] if varied else "scenario"
    within = next((key for key in varied if key != along), "algorithm")
    return along, within, [key for key in places[0] if key not in (along, within)]


def _title(place: dict[str, str], keys: list[str]) -> str:
    return ", ".join(
        place[key] if key in ("scenario", "algorithm") else f"{key} {place[key]}" for key in keys
    )[:60]
