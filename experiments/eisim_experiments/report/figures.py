"""Which figures a report holds, and their files."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from eisim_env.envs.catalogue import game_named
from eisim_env.files.figures import save_figure
from eisim_env.scenario import Scenario
from eisim_experiments.benchmark.summary import scale_of
from eisim_experiments.report.comparison import plot_distribution, plot_metric
from eisim_experiments.report.plots import plot_leads, plot_maps, plot_scores, plot_tuning
from eisim_experiments.report.tables import Scores
from eisim_experiments.study.cells import TUNING
from eisim_experiments.study.results import Group, Results, title_of
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History
from eisim_experiments.training.plots import plot_training

STYLE: dict[Any, Any] = {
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
"""Of an environment other than pricing. Its own figures come first, and the tables hold the rest."""


class Picture(NamedTuple):
    section: str
    caption: str
    path: Path


def study_figures(results: Results, folder: Path) -> Iterator[Picture]:
    groups = results.groups()
    if leads := results.leads():
        caption = "Each learner's lead over each baseline, on the same episodes"
        yield Picture("Leads", caption, _save(plot_leads(leads), folder / "leads.png"))
    yield from _maps(results, folder)
    yield from _tuning(results.groups(TUNING), folder)
    yield from _training(results, folder)
    if groups:
        yield from _evaluation(groups, folder)
        yield from _distributions(groups, folder)


def benchmark_figures(results: Results, scores: Scores, folder: Path) -> Iterator[Picture]:
    for env in dict.fromkeys(result["env"] for _, result in scores):
        figure = plot_scores([(name, result) for name, result in scores if result["env"] == env])
        mean = "interquartile mean" if scale_of(scores[0][1]["benchmark"], env)[1] else "mean"
        caption = f"{env.capitalize()}: {mean} over runs and tasks, with its 95 % bootstrap interval"
        yield Picture("Scores", caption, _save(figure, folder / f"scores_{env}.png"))
    yield from _training(results, folder)


def _maps(results: Results, folder: Path) -> Iterator[Picture]:
    # The hybrid topology, where there is one, also shows the clusters.
    cells = sorted(results.manifest.cells, key=lambda labels: labels.vary.get("topology") != "hybrid")
    firsts = {labels.scenario: next(c for c in cells if c.scenario == labels.scenario) for labels in cells}
    load = game_named(results.finished[0][1]["settings"]["env"]).load_scenario
    loaded = [load(results.folder.scenario_path(labels)) for labels in list(firsts.values())[:_MOST_MAPS]]
    if scenarios := [scenario for scenario in loaded if isinstance(scenario, Scenario)]:
        path = _save(plot_maps(scenarios), folder / "figure_03_networks.png")
        yield Picture("Networks", "Figure 3. Access points, links, servers and clusters", path)


def _tuning(trials: Sequence[Group], folder: Path) -> Iterator[Picture]:
    grids: dict[str, list[Group]] = {}
    for group in trials:
        grids.setdefault(group.labels._replace(tuned={}, seed=None).name, []).append(group)
    for name, groups in grids.items():
        caption = f"Figure 4. {groups[0].labels.algorithm} on {title_of(groups[0].labels)}"
        yield Picture("Tuning", caption, _save(plot_tuning(groups), folder / f"figure_04_tuning_{name}.png"))


def _training(results: Results, folder: Path) -> Iterator[Picture]:
    """The first run of each learner on each scenario."""
    for group in results.groups():
        labels, stored = group.labels, group.results[0]["training"]
        if stored:
            columns = (
                {key: np.array(x, float) for key, x in stored[part].items()} for part in ("totals", "agents")
            )
            spec = RunFolder(results.folder.cell_path(labels.name)).read_spec()
            titled = dataclasses.replace(
                spec, scenario=spec.scenario.model_copy(update={"name": title_of(labels)})
            )
            path = folder / f"figure_05_training_{labels.name}.png"
            plot_training(History(stored["agent_names"], *columns), titled, path)
            yield Picture(
                "Training", f"Figure 5. {labels.algorithm} on {title_of(labels)}, seed {labels.seed}", path
            )


def _evaluation(groups: Sequence[Group], folder: Path) -> Iterator[Picture]:
    if groups[0].results[0]["settings"]["env"] == "pricing":
        if (score := groups[0].score) not in _PAPER_METRICS and all(score in each.metrics for each in groups):
            label = score.replace("_", " ")
            path = _save(plot_metric(groups, score, label), folder / f"{score}.png")
            yield Picture("Evaluation", "Profit over each market's price level", path)
        for metric, (number, caption, label) in _PAPER_METRICS.items():
            path = _save(plot_metric(groups, metric, label), folder / f"figure_{number:02}_{metric}.png")
            yield Picture("Evaluation", f"Figure {number}. {caption}", path)
        return
    for metric in groups[0].metrics[:_MOST_METRICS]:
        label = metric.replace("_", " ")
        yield Picture(
            "Evaluation", label, _save(plot_metric(groups, metric, label), folder / f"{metric}.png")
        )


def _distributions(groups: Sequence[Group], folder: Path) -> Iterator[Picture]:
    variables = (name for group in groups for name in group.results[0]["evaluation"]["percentiles"])
    for variable in dict.fromkeys(variables):
        label = variable.replace("_", " ")
        path = _save(plot_distribution(groups, variable, label), folder / f"distribution_{variable}.png")
        yield Picture("Distributions", label.capitalize(), path)


def _save(figure: Figure, path: Path) -> Path:
    for text in figure.findobj(Text):
        if text.get_text().count("$") > 1 and "\\mathdefault" not in text.get_text():
            text.set_parse_math(False)  # users' names are not formulas
    save_figure(figure, path, dpi=100)
    return path
