"""The plots of a study. Most are drawn from its tables, whose `place` columns locate a row in the grid."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from pandas import DataFrame

from eisim_env.scenario import Scenario
from eisim_experiments.plots.common import draw_band, name_rows, panels, shorten_ticks
from eisim_experiments.plots.scenario_map import draw_map
from eisim_experiments.study.cells import as_text
from eisim_experiments.study.results import Group, estimate, title_of

Mark = Callable[[Axes, DataFrame, float, float, Any], None]
"""Draws the rows of one place, given a position, a width and a colour."""

_ESTIMATE = ["mean", "ci95_low", "ci95_high"]
_LINEAR_BELOW = 1e-4


def plot_maps(scenarios: Sequence[Scenario]) -> Figure:
    """The paper's Figure 3."""
    figure, grid = panels(len(scenarios), 2, (5.6, 6))
    for axes, scenario in zip(grid, scenarios, strict=True):
        axes.grid(visible=False)
        draw_map(axes, scenario)
    return figure


def plot_tuning(groups: Sequence[Group]) -> Figure:
    """The paper's Figure 4: the return under each combination, in all and for each agent."""
    labels, score, places = groups[0].labels, groups[0].score, range(len(groups))
    figure, (total, each) = panels(2, 1, (min(max(7, 2 + 0.8 * len(groups)), 30), 3), sharex=True)
    for x, group in enumerate(groups):
        _draw_bar(total, DataFrame([group.estimate(score).as_row()]), x, 0.8, "tab:blue")
    tables = [np.array([run["evaluation"]["agents"][score] for run in group.results]) for group in groups]
    for agent in range(tables[0].shape[-1]):
        band = DataFrame(estimate(table[..., agent]).as_row() for table in tables)[_ESTIMATE].to_numpy(float)
        draw_band(each, places, *band.T, linewidth=1, color=colormaps["tab20"](agent % 20))
    total.set(title=f"Tuning {labels.algorithm} on {title_of(labels)}", ylabel=f"total {score}")
    each.set(xlabel=" / ".join(labels.tuned), ylabel=f"{score} of each agent")
    each.set_xticks(places, ["\n".join(map(as_text, group.labels.tuned.values())) for group in groups])
    shorten_ticks(total.yaxis)
    shorten_ticks(each.yaxis)
    return figure


def plot_leads(leads: DataFrame, place: list[str]) -> Figure:
    """A panel for each scenario, with a row for each pair of a learner and a baseline."""
    scenarios = leads.groupby(_titles(leads, [key for key in place if key != "algorithm"]), sort=False)
    figure, grid = panels(len(scenarios), 2, (4, 1.1 + 0.28 * scenarios.size().max()), (3, 0))
    for axes, (title, own) in zip(grid, scenarios, strict=True):
        mean, low, high = own[_ESTIMATE].to_numpy(float).T
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.errorbar(mean, range(len(own)), xerr=(high - low) / 2, fmt="o", capsize=3, color="tab:blue")
        name_rows(axes, list(own["algorithm"].str[:20] + " over " + own["baseline"].str[:20]))
        axes.set(title=str(title)[:60], xlabel=own["metric"].iloc[0].replace("_", " "))
        shorten_ticks(axes.xaxis)
    return figure


def plot_metric(summary: DataFrame, place: list[str], metric: str, label: str) -> Figure:
    figure = _grouped(summary[summary["metric"] == metric], place, _draw_bar, label)
    for axes in figure.axes:
        shorten_ticks(axes.yaxis)
        if metric.endswith("_pct"):  # an interval from few samples can reach far past what is possible
            axes.set_ylim(0, min(axes.get_ylim()[1], 100))
    return figure


def plot_distribution(percentiles: DataFrame, place: list[str], label: str) -> Figure:
    """Boxes span the quartiles, and whiskers the 5th to the 95th percentile."""
    drawn: list[float] = []

    def box(axes: Axes, rows: DataFrame, x: float, width: float, colour: Any) -> None:
        drawn.extend(ends := np.percentile(rows["value"].to_numpy(float), [5, 25, 50, 75, 95]))
        style: dict[str, Any] = {"boxprops": {"facecolor": colour, "edgecolor": colour, "linewidth": 2.5}}
        style |= {"whiskerprops": {"color": colour}, "capprops": {"color": colour}}
        style |= {"medianprops": {"color": "black", "linewidth": 0.8}, "showfliers": False}
        named = dict(zip(("whislo", "q1", "med", "q3", "whishi"), ends, strict=True))
        axes.bxp([named], [x], widths=0.75 * width, patch_artist=True, manage_ticks=False, **style)

    figure = _grouped(percentiles, place, box, label)
    positive = [value for value in drawn if value > 0]
    least = max(min(positive, default=0), _LINEAR_BELOW)
    if positive and not any(value < 0 for value in drawn) and max(positive) > 30 * least:
        linear_below = 10.0 ** math.floor(math.log10(least))
        figure.axes[0].set_yscale("symlog", linthresh=linear_below, linscale=0.5)
        figure.axes[0].set_ylim(-0.2 * linear_below, 1.5 * max(positive))
    return figure


def _draw_bar(axes: Axes, rows: DataFrame, x: float, width: float, colour: Any) -> None:
    """Nothing is drawn of what is not known."""
    mean, *interval = rows[_ESTIMATE].to_numpy(float)[0]
    axes.bar(x, mean, 0.92 * width, color=colour)
    axes.plot([x, x], interval, color="black", linewidth=2, solid_capstyle="butt")


def _grouped(table: DataFrame, place: list[str], mark: Mark, label: str) -> Figure:
    """The layout of the paper's Figures 6 to 10: one key runs along, one has colours, and the rest panels."""
    varied = [key for key in place if key not in ("scenario", "algorithm")]
    along = "devices" if "devices" in varied else varied[-1] if varied else "scenario"
    within = next((key for key in varied if key != along), "algorithm")
    table = table.assign(**{key: [str(value) for value in table[key]] for key in place})
    ticks, series = list(table[along].unique()), list(table[within].unique())
    if all(tick.isdecimal() for tick in ticks):  # an unfinished study may have its larger values first
        ticks.sort(key=int)
    parts = table.groupby(_titles(table, [key for key in place if key not in (along, within)]), sort=False)
    figure, grid = panels(len(parts), 2, (3.6, 2.7), (2.5, 0.6), sharey=True)
    colours = colormaps["tab10" if len(series) <= 10 else "tab20"](np.arange(len(series)) % 20)
    width, crowded = 0.8 / len(series), len(ticks) * max(map(len, ticks)) > 48
    for index, (axes, (title, part)) in enumerate(zip(grid, parts, strict=True)):
        axes.set(
            title=str(title)[:60],
            xlabel=along,
            xlim=(-0.5, len(ticks) - 0.5),
            ylabel="" if index % 2 else label,
        )
        axes.set_xticks(range(len(ticks)), [tick[:40] for tick in ticks], rotation=30 * crowded)
        for (tick, name), rows in part.groupby([along, within], sort=False):
            member = series.index(name)
            mark(
                axes,
                rows,
                ticks.index(tick) + (member - (len(series) - 1) / 2) * width,
                width,
                colours[member],
            )
    keys = [Patch(color=colour) for colour in colours]
    figure.legend(keys, [name[:40] for name in series], loc="outside upper center", ncols=min(len(series), 5))
    return figure


def _titles(table: DataFrame, keys: list[str]) -> np.ndarray:
    """For each row, its values of those keys in words."""
    prefixes = {key: "" if key in ("scenario", "algorithm") else f"{key} " for key in keys}
    return np.array(
        [", ".join(f"{prefixes[key]}{row[key]}" for key in keys) for row in table.to_dict("records")]
    )
