"""Maps, the tuning grid, paired leads and the benchmark's scores."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from eisim_env.scenario import Scenario
from eisim_experiments.plots.scenario_map import draw_map
from eisim_experiments.report.comparison import draw_bar, shorten_ticks
from eisim_experiments.report.tables import Scores
from eisim_experiments.study.cells import as_text
from eisim_experiments.study.results import Estimate, Group, estimate, title_of
from eisim_experiments.training.evaluation import margin_of


def plot_maps(scenarios: Sequence[Scenario]) -> Figure:
    """The paper's Figure 3."""
    columns = min(len(scenarios), 2)
    rows = math.ceil(len(scenarios) / columns)
    figure = Figure(figsize=(5.6 * columns, 6 * rows), layout="constrained")
    for index, scenario in enumerate(scenarios):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.grid(visible=False)
        draw_map(axes, scenario)
    return figure


def plot_tuning(groups: Sequence[Group]) -> Figure:
    """The paper's Figure 4: the return under each combination, in all and for each agent."""
    first, score = groups[0], groups[0].score
    figure = Figure(figsize=(min(max(7, 2 + 0.8 * len(groups)), 30), 6), layout="constrained")
    total, each = figure.subplots(2, sharex=True)
    for x, group in enumerate(groups):
        draw_bar(total, group.estimate(score), x, 0.8, "tab:blue")
    tables = [
        np.array([result["evaluation"]["agents"][score] for result in group.results]) for group in groups
    ]
    for agent in range(tables[0].shape[-1]):
        estimates = [estimate(table[..., agent]) for table in tables]
        bands = np.array([one.interval or (math.nan, math.nan) for one in estimates])
        colour = colormaps["tab20"](agent % 20)
        each.plot(np.array([one.mean for one in estimates], float), marker=".", linewidth=1, color=colour)
        each.fill_between(range(len(groups)), *bands.T, color=colour, alpha=0.2, linewidth=0)
    total.set(title=f"Tuning {first.labels.algorithm} on {title_of(first.labels)}", ylabel=f"total {score}")
    each.set(xlabel=" / ".join(first.labels.tuned), ylabel=f"{score} of each agent")
    each.set_xticks(
        range(len(groups)), ["\n".join(map(as_text, group.labels.tuned.values())) for group in groups]
    )
    shorten_ticks(total.yaxis)
    shorten_ticks(each.yaxis)
    return figure


def plot_leads(leads: Sequence[tuple[Group, Group, Estimate]]) -> Figure:
    """A panel for each scenario, with a row for each pair of a learner and a baseline."""
    panels: dict[str, list[tuple[Group, Group, Estimate]]] = {}
    for row in leads:
        panels.setdefault(title_of(row[0].labels), []).append(row)
    columns, pairs = min(len(panels), 2), max(map(len, panels.values()))
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(3 + 4 * columns, rows * (1.1 + 0.28 * pairs)), layout="constrained")
    for index, (title, own) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.axvline(0, color="0.3", linewidth=0.8)
        for y, (_, _, lead) in enumerate(own):
            axes.errorbar(
                lead.mean or 0, y, xerr=margin_of(lead.interval), fmt="o", capsize=3, color="tab:blue"
            )
        names = [
            f"{ours.labels.algorithm[:20]} over {theirs.labels.algorithm[:20]}" for ours, theirs, _ in own
        ]
        axes.set_yticks(range(len(own)), names)
        axes.set(title=title[:60], xlabel=own[0][0].score.replace("_", " "), ylim=(len(own) - 0.5, -0.5))
        shorten_ticks(axes.xaxis)
    return figure


def plot_scores(scores: Scores) -> Figure:
    """The normalised score of each algorithm in one environment: as trained, and under each shift."""
    ranking = sorted(scores, key=lambda pair: pair[1]["score"] or 0)
    shifts = [
        shift for shift in ranking[0][1]["shifts"] if all(shift in each["shifts"] for _, each in ranking)
    ]
    figure = Figure(figsize=(1.5 + 2.2 * (1 + len(shifts)), 1.2 + 0.3 * len(ranking)), layout="constrained")
    panels = figure.subplots(1, 1 + len(shifts), sharex=True, sharey=True, squeeze=False)[0]
    for axes, shift in zip(panels, [None, *shifts], strict=True):
        for end in (0, 1):
            axes.axvline(end, color="0.4", linewidth=0.8, linestyle="--")
        for y, (_, result) in enumerate(ranking):
            figures = result["shifts"][shift] if shift else result
            if figures["score_ci95"]:
                axes.plot(
                    figures["score_ci95"],
                    [y, y],
                    color="tab:blue",
                    linewidth=6,
                    alpha=0.4,
                    solid_capstyle="butt",
                )
            if figures["score"] is not None:
                axes.plot(figures["score"], y, "o", color="tab:blue", markersize=5)
        axes.set(title=(shift or "as trained").replace("_", " "), xlabel="score")
    panels[0].set_yticks(range(len(ranking)), [name[:40] for name, _ in ranking])
    return figure
