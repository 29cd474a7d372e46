"""The picture of an evaluation: what each policy earns, the policy's paired leads, and how it prices."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, LogLocator, NullFormatter

from eisim_env.files.figures import save_figure
from eisim_experiments.training.evaluation import margin_of
from eisim_experiments.training.plots import title_of
from eisim_experiments.training.spec import RunSpec

Result = Mapping[str, Any]
_OURS, _THEIRS = "tab:blue", "0.7"


def plot_evaluation(result: Result, spec: RunSpec, path: Path) -> None:
    """`result` is that of `compare`."""
    score, baselines = result["score"], result["baselines"]
    ranked = dict(sorted(baselines.items(), key=lambda pair: -pair[1][score]))
    names = [f"{spec.algo} (trained)", *(name.replace("_", " ") for name in ranked)]
    episodes = len(result[f"{score}_by_episode"])
    shows_prices = episodes > 1 and "price_per_level_by_episode" in result and np.ptp(_levels(result)) > 1e-9
    panels: Any = ["means", *["leads"] * bool(ranked), *["prices"] * bool(shows_prices)]
    height = max(2 + 0.42 * len(names), 4.6 * shows_prices)
    figure = Figure(figsize=(max(1.5 + 4 * len(panels), 8), height), layout="constrained")
    axes = figure.subplot_mosaic([panels])

    _draw_means(axes["means"], [result, *ranked.values()], score)
    axes["means"].set_yticks(range(len(names)), names, parse_math=False)
    if ranked:
        _draw_leads(axes["leads"], list(ranked.values()), spec.algo)
        axes["leads"].set(ylim=axes["means"].get_ylim(), yticks=range(len(names)), yticklabels=[])
    if shows_prices:
        _draw_prices(axes["prices"], result, spec.algo)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    played = f"{episodes} unseen episodes, with 95 % intervals" if episodes > 1 else "one unseen episode"
    figure.suptitle(
        f"{title_of(spec)}{_finding(result)}",
        parse_math=False,
        fontsize="x-large",
        fontweight="bold",
        wrap=True,
    )
    figure.supxlabel(played, fontsize="medium", color="0.35")
    save_figure(figure, path)


def _finding(result: Result) -> str:
    fixed, score = result["baselines"].get("best_fixed"), result["score"]
    if not fixed or min(fixed[score], result[score]) <= 0:
        return ""
    return f" earns {result[score] / fixed[score]:.2f} times as much as the best fixed price"


def _draw_means(axes: Axes, rows: list[Result], score: str) -> None:
    for place, row in enumerate(rows):
        error = margin_of(row[f"{score}_ci95"])
        axes.barh(place, row[score], xerr=error, capsize=3, color=_THEIRS if place else _OURS)
    axes.invert_yaxis()
    label = "profit over the market's price level" if score == "profit_per_level" else score.replace("_", " ")
    axes.set(title="What each policy earns", xlabel=f"{label}, per episode")
    _shorten(axes)


def _draw_leads(axes: Axes, baselines: list[Result], algo: str) -> None:
    axes.axvline(0, color="0.3", linewidth=0.8)
    for place, row in enumerate(baselines, start=1):
        low, high = row["policy_lead_ci95"] or (-np.inf, np.inf)
        verdict, color = (
            ("ahead", _OURS) if low > 0 else ("behind", "tab:red") if high < 0 else ("tied", "0.4")
        )
        error = margin_of(row["policy_lead_ci95"])
        axes.errorbar(row["policy_lead"], place, xerr=error, fmt="o", capsize=3, color=color)
        if error is not None:
            axes.annotate(
                verdict,
                (high, place),
                (9, 0),
                textcoords="offset points",
                va="center",
                color=color,
                backgroundcolor="white",
            )
    low, high = axes.get_xlim()
    axes.set_xlim(low, high + 0.18 * (high - low))
    axes.set(title=f"The lead of {algo} over each baseline", xlabel="difference on the same episodes")
    axes.grid(axis="y", alpha=0.2)
    _shorten(axes)


def _draw_prices(axes: Axes, result: Result, algo: str) -> None:
    levels, prices = _levels(result), np.array(result["price_by_episode"])
    is_rich = levels > np.median(levels)
    follows = is_rich.any() and np.median(prices[is_rich]) > 1.5 * np.median(prices[~is_rich])
    title = "It charges more in richer markets" if follows else "Its price in each market"
    axes.plot(levels, prices, "o", markersize=3.5, color=_OURS, label=f"{algo}: an episode")
    if fixed := result["baselines"].get("best_fixed"):
        axes.axhline(fixed["price"], color="0.5", linewidth=2, label="best fixed price")
    axes.set(xscale="log", yscale="log", title=title, ylabel="mean price per MI")
    axes.set_xlabel("price level, which sellers cannot see (poor to rich)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.legend(frameon=False, loc="upper left")


def _levels(result: Result) -> np.ndarray:
    prices, relative = (np.array(result[f"{name}_by_episode"]) for name in ("price", "price_per_level"))
    return np.divide(prices, relative, out=np.ones_like(prices), where=relative > 0)


def _shorten(axes: Axes) -> None:
    if max(map(abs, axes.get_xlim())) >= 2000:
        axes.xaxis.set_major_formatter(EngFormatter())
