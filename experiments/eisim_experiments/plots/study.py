"""The figures of a study's report. Most come from its tables, whose `place` columns locate a row."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from pandas import DataFrame

from eisim_env.envs.catalogue import game_named
from eisim_env.scenario import Scenario
from eisim_experiments.benchmark.catalogue import RETIRED
from eisim_experiments.benchmark.marl_eval import is_learner
from eisim_experiments.benchmark.summary import Interval, in_all
from eisim_experiments.plots.common import draw_band, name_rows, panels, save, shorten_ticks
from eisim_experiments.plots.run import plot_training
from eisim_experiments.plots.scenario_map import draw_map
from eisim_experiments.plots.scores import plot_scores
from eisim_experiments.study.cells import TUNING, as_text
from eisim_experiments.study.results import Group, Results, Scores, estimate, place_of, title_of
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History

Drawing = tuple[str, str, str, Figure]
"""Its section, its caption, the name of its file, and the figure."""
Mark = Callable[[Axes, DataFrame, float, float, Any], None]
"""Draws the rows of one place, given a position, a width and a colour."""

_ESTIMATE = ["mean", "ci95_low", "ci95_high"]
_LINEAR_BELOW = 1e-4
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "grid.alpha": 0.3,
    "legend.frameon": False,
}
_PAPER_METRICS = {
    "offloaded_pct": (6, "Tasks offloaded to the edge", "tasks offloaded (%)"),
    "offloaded_success_pct": (7, "Offloaded tasks that met their deadline", "offloaded tasks on time (%)"),
    "local_success_pct": (8, "Local tasks that met their deadline", "local tasks on time (%)"),
    "mean_network_usage_per_offloaded_s": (9, "Network use per offloaded task", "transmission time (s)"),
    "profit": (10, "Total return per episode", "profit"),
}
_MOST_MAPS = 8
_MOST_METRICS = 5
"""Of an environment other than pricing. Its own metrics come first, and the tables hold the rest."""


def draw_figures(
    results: Results, tables: Mapping[str, DataFrame], folder: Path
) -> dict[str, dict[Path, str]]:
    """Returns the caption of each file, by section."""
    if results.manifest.benchmark:
        parts = [_scores(results.benchmark_scores), _training(results)]
    else:
        parts = [_overview(results, tables), _training(results), _evaluation(results, tables)]
    sections: dict[str, dict[Path, str]] = {}
    with matplotlib.rc_context(_STYLE):
        for section, caption, name, figure in itertools.chain(*parts):
            save(figure, path := folder / f"{name}.png", dpi=100)
            sections.setdefault(section, {})[path] = caption
    return sections


def _scores(scores: Scores) -> Iterator[Drawing]:
    """Of each algorithm in each environment: as trained, and under each shift."""
    for env in dict.fromkeys(result["env"] for _, result in scores):
        own = [(name, result) for name, result in scores if result["env"] == env]
        ranking = dict(sorted(own, key=lambda pair: -(pair[1]["score"] or 0)))
        by_shift = [{"as trained": result, **result["shifts"]} for result in ranking.values()]
        panels = {
            shift.replace("_", " "): [_interval(each[shift]) for each in by_shift]
            for shift in in_all(by_shift)
        }
        figure = plot_scores({name: is_learner(result) for name, result in ranking.items()}, panels, "score")
        mean = "interquartile mean" if scores[0][1]["benchmark"] == RETIRED else "mean"
        caption = f"{env.capitalize()}: {mean} over runs and tasks, with its 95 % bootstrap interval"
        yield "Scores", caption, f"scores_{env}", figure


def _interval(scored: Mapping[str, Any]) -> Interval | None:
    low, high = scored["score_ci95"] or (math.nan, math.nan)
    return None if scored["score"] is None else (scored["score"], low, high)


def _overview(results: Results, tables: Mapping[str, DataFrame]) -> Iterator[Drawing]:
    if "leads" in tables:
        figure = _plot_leads(tables["leads"], list(place_of(results.groups()[0].labels)))
        yield "Leads", "Each learner's lead over each baseline, on the same episodes", "leads", figure
    # The hybrid topology, where there is one, also shows the clusters.
    cells = sorted(results.manifest.cells, key=lambda labels: labels.vary.get("topology") != "hybrid")
    firsts = {labels.scenario: next(c for c in cells if c.scenario == labels.scenario) for labels in cells}
    load = game_named(results.finished[0][1]["settings"]["env"]).load_scenario
    loaded = [load(results.folder.scenario_path(labels)) for labels in list(firsts.values())[:_MOST_MAPS]]
    if scenarios := [scenario for scenario in loaded if isinstance(scenario, Scenario)]:
        caption = "Figure 3. Access points, links, servers and clusters"
        yield "Networks", caption, "figure_03_networks", _plot_maps(scenarios)
    grids: dict[str, list[Group]] = {}
    for group in results.groups(TUNING):
        grids.setdefault(group.labels._replace(tuned={}, seed=None).name, []).append(group)
    for name, groups in grids.items():
        caption = f"Figure 4. {groups[0].labels.algorithm} on {title_of(groups[0].labels)}"
        yield "Tuning", caption, f"figure_04_tuning_{name}", _plot_tuning(groups)


def _training(results: Results) -> Iterator[Drawing]:
    """The first run of each learner on each scenario."""
    for group in results.groups():
        labels, stored, title = group.labels, group.results[0]["training"], title_of(group.labels)
        if stored:
            parts = (
                {key: np.array(x, float) for key, x in stored[part].items()} for part in ("totals", "agents")
            )
            spec = RunFolder(results.folder.cell_path(labels.name)).read_spec()
            titled = dataclasses.replace(spec, scenario=spec.scenario.model_copy(update={"name": title}))
            figure = plot_training(History(stored["agent_names"], *parts), titled)
            caption = f"Figure 5. {labels.algorithm} on {title}, seed {labels.seed}"
            yield "Training", caption, f"figure_05_training_{labels.name}", figure


def _evaluation(results: Results, tables: Mapping[str, DataFrame]) -> Iterator[Drawing]:
    if not (groups := results.groups()):
        return
    place, score = list(place_of(groups[0].labels)), groups[0].score
    bars = functools.partial(plot_metric, tables["summary"], place)
    if groups[0].results[0]["settings"]["env"] == "pricing":
        if score not in _PAPER_METRICS and all(score in each.metrics for each in groups):
            yield "Evaluation", "Profit over each market's price level", score, bars(score, _words(score))
        for metric, (number, caption, label) in _PAPER_METRICS.items():
            name = f"figure_{number:02}_{metric}"
            yield "Evaluation", f"Figure {number}. {caption}", name, bars(metric, label)
    else:
        for metric in groups[0].metrics[:_MOST_METRICS]:
            yield "Evaluation", _words(metric), metric, bars(metric, _words(metric))
    if "distributions" in tables:
        for variable, rows in tables["distributions"].groupby("variable", sort=False):
            figure = _plot_distribution(rows, place, _words(variable))
            yield "Distributions", _words(variable).capitalize(), f"distribution_{variable}", figure


def _words(name: Any) -> str:
    return name.replace("_", " ")


def _plot_maps(scenarios: Sequence[Scenario]) -> Figure:
    """The paper's Figure 3."""
    figure, grid = panels(len(scenarios), 2, (5.6, 6))
    for axes, scenario in zip(grid, scenarios, strict=True):
        axes.grid(visible=False)
        draw_map(axes, scenario)
    return figure


def _plot_tuning(groups: Sequence[Group]) -> Figure:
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


def _plot_leads(leads: DataFrame, place: list[str]) -> Figure:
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


def _plot_distribution(percentiles: DataFrame, place: list[str], label: str) -> Figure:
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
