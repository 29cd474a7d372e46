"""Which figures a report holds, and their files."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from pandas import DataFrame

from eisim_env.envs.catalogue import game_named
from eisim_env.scenario import Scenario
from eisim_experiments.benchmark.catalogue import RETIRED
from eisim_experiments.benchmark.marl_eval import is_learner
from eisim_experiments.benchmark.summary import Interval, in_all
from eisim_experiments.plots.common import save
from eisim_experiments.plots.scores import plot_scores
from eisim_experiments.plots.study import plot_distribution, plot_leads, plot_maps, plot_metric, plot_tuning
from eisim_experiments.study.cells import TUNING
from eisim_experiments.study.results import Group, Results, Scores, place_of, title_of
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History
from eisim_experiments.training.plots import plot_training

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


class Picture(NamedTuple):
    section: str
    caption: str
    path: Path


Drawing = tuple[str, str, str, Figure]
"""Its section, its caption, the name of its file, and the figure."""


def draw_figures(results: Results, tables: Mapping[str, DataFrame], folder: Path) -> list[Picture]:
    def saved(drawings: Iterator[Drawing]) -> Iterator[Picture]:
        for section, caption, name, figure in drawings:
            save(figure, path := folder / f"{name}.png", dpi=100)
            yield Picture(section, caption, path)

    with matplotlib.rc_context(_STYLE):
        if results.manifest.benchmark:
            return [*saved(_scores(results.benchmark_scores)), *_training(results, folder)]
        first, last = _overview(results, tables), _evaluation(results, tables)
        return [*saved(first), *_training(results, folder), *saved(last)]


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
        figure = plot_leads(tables["leads"], list(place_of(results.groups()[0].labels)))
        yield "Leads", "Each learner's lead over each baseline, on the same episodes", "leads", figure
    # The hybrid topology, where there is one, also shows the clusters.
    cells = sorted(results.manifest.cells, key=lambda labels: labels.vary.get("topology") != "hybrid")
    firsts = {labels.scenario: next(c for c in cells if c.scenario == labels.scenario) for labels in cells}
    load = game_named(results.finished[0][1]["settings"]["env"]).load_scenario
    loaded = [load(results.folder.scenario_path(labels)) for labels in list(firsts.values())[:_MOST_MAPS]]
    if scenarios := [scenario for scenario in loaded if isinstance(scenario, Scenario)]:
        caption = "Figure 3. Access points, links, servers and clusters"
        yield "Networks", caption, "figure_03_networks", plot_maps(scenarios)
    grids: dict[str, list[Group]] = {}
    for group in results.groups(TUNING):
        grids.setdefault(group.labels._replace(tuned={}, seed=None).name, []).append(group)
    for name, groups in grids.items():
        caption = f"Figure 4. {groups[0].labels.algorithm} on {title_of(groups[0].labels)}"
        yield "Tuning", caption, f"figure_04_tuning_{name}", plot_tuning(groups)


def _training(results: Results, folder: Path) -> Iterator[Picture]:
    """The first run of each learner on each scenario."""
    for group in results.groups():
        labels, stored, title = group.labels, group.results[0]["training"], title_of(group.labels)
        if stored:
            parts = (
                {key: np.array(x, float) for key, x in stored[part].items()} for part in ("totals", "agents")
            )
            spec = RunFolder(results.folder.cell_path(labels.name)).read_spec()
            titled = dataclasses.replace(spec, scenario=spec.scenario.model_copy(update={"name": title}))
            path = folder / f"figure_05_training_{labels.name}.png"
            plot_training(History(stored["agent_names"], *parts), titled, path)
            yield Picture("Training", f"Figure 5. {labels.algorithm} on {title}, seed {labels.seed}", path)


def _evaluation(results: Results, tables: Mapping[str, DataFrame]) -> Iterator[Drawing]:
    if not (groups := results.groups()):
        return
    place, score = list(place_of(groups[0].labels)), groups[0].score
    bars = functools.partial(plot_metric, tables["summary"], place)
    if groups[0].results[0]["settings"]["env"] == "pricing":
        if score not in _PAPER_METRICS and all(score in each.metrics for each in groups):
            yield "Evaluation", "Profit over each market's price level", score, bars(score, _words(score))
        for metric, (number, caption, label) in _PAPER_METRICS.items():
            yield (
                "Evaluation",
                f"Figure {number}. {caption}",
                f"figure_{number:02}_{metric}",
                bars(metric, label),
            )
    else:
        for metric in groups[0].metrics[:_MOST_METRICS]:
            yield "Evaluation", _words(metric), metric, bars(metric, _words(metric))
    for name, rows in (
        tables["distributions"].groupby("variable", sort=False) if "distributions" in tables else ()
    ):
        figure = plot_distribution(rows, place, _words(name))
        yield "Distributions", _words(name).capitalize(), f"distribution_{name}", figure


def _words(name: Any) -> str:
    return name.replace("_", " ")
