"""Pictures of a run: its training curves and its evaluation."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from eisim_env.envs.catalogue import game_named
from eisim_experiments.plots.common import panels, shorten_ticks
from eisim_experiments.training.evaluation import margin_of
from eisim_experiments.training.history import History
from eisim_experiments.training.spec import RunSpec

_AVERAGED_EPISODES = 5
_MOST_NAMED_AGENTS = 20
_MOST_POINTS = 300
_FEWEST_POINTS, _DRAWN_EPISODES_IN_A_POINT = 12, 128
_OURS, _THEIRS = "tab:blue", "0.7"
Result = Mapping[str, Any]


def plot_training(history: History, spec: RunSpec) -> Figure:
    """The paper's Figure 5: total return with its moving average, then each agent's return and price."""
    names = list(history.agents)[:2]
    score = names[0] if names[0].endswith("_per_level") else game_named(spec.env).score
    figure, (top, *lower) = panels(1 + len(names), 1, (9, 2.6), (0, 0.4), sharex=True)
    # Long runs show the means of groups of episodes, each a whole number of rounds.
    group = spec.options.markets * math.ceil(len(history) / spec.options.markets / _MOST_POINTS)
    if getattr(spec.scenario, "draws", ()):  # there, a few episodes show little but their luck
        wanted = min(_DRAWN_EPISODES_IN_A_POINT, len(history) // _FEWEST_POINTS)
        group = max(group, wanted // spec.options.markets * spec.options.markets)
    firsts = np.arange(0, max(len(history) - group // 2, 1), group)
    sizes = np.diff(firsts, append=len(history))
    totals = np.add.reduceat(history.totals[score], firsts) / sizes
    average = [totals[max(0, end - _AVERAGED_EPISODES) : end].mean() for end in range(1, len(totals) + 1)]
    point = "episode" if group == 1 else f"mean of {group} episodes"
    top.plot(firsts, totals, marker=".", color=_OURS, linewidth=1, label=point)
    window = f"mean of the last {_AVERAGED_EPISODES * group}"
    top.plot(firsts, average, color="tab:red", linewidth=2.5, label=window)
    top.set_ylabel(f"total {score.replace('_', ' ')}")
    top.set_title(f"Training {_title_of(spec)}")
    top.legend(frameon=False)
    _tidy(top, totals)
    for axes, name in zip(lower, names, strict=True):
        if len(history.agent_names) > 10:
            axes.set_prop_cycle(color=colormaps["tab20"](range(20)))
        values = np.add.reduceat(history.agents[name], firsts) / sizes[:, np.newaxis]
        lines = axes.plot(firsts, values, linewidth=1, marker="." if len(firsts) < 30 else "")
        axes.set_ylabel(f"{name.replace('_', ' ')}, by agent")
        _tidy(axes, values)
    if lower and len(history.agent_names) <= _MOST_NAMED_AGENTS:
        figure.legend(lines, history.agent_names, loc="outside right center", frameon=False, fontsize="small")
    figure.axes[-1].set_xlabel("episode")
    top.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _title_of(spec: RunSpec) -> str:
    rivals = "the going price" if spec.rivals is None else f"{spec.rivals:g}"
    seat = "" if spec.seat is None else f", seat {spec.seat} against {rivals}"
    return f"{spec.algo} on {getattr(spec.scenario, 'name', spec.env)}{seat}"


def _tidy(axes: Axes, values: np.ndarray) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    if np.abs(values).max() >= 1000:
        axes.yaxis.set_major_formatter(EngFormatter())
    elif values.min() > 0 and values.max() > 10 * values.min():
        axes.set_yscale("log")


def plot_evaluation(result: Result, spec: RunSpec) -> Figure:
    """What each policy earns, the paired leads, and how the policy prices. `result` is that of `compare`."""
    score, baselines = result["score"], result["baselines"]
    ranked = dict(sorted(baselines.items(), key=lambda pair: -pair[1][score]))
    names = [f"{spec.algo} (trained)", *(name.replace("_", " ") for name in ranked)]
    episodes = len(result[f"{score}_by_episode"])
    shows_prices = episodes > 1 and "price_per_level_by_episode" in result and np.ptp(_levels(result)) > 1e-9
    shown: Any = ["means", *["leads"] * bool(ranked), *["prices"] * bool(shows_prices)]
    height = max(2 + 0.42 * len(names), 4.6 * shows_prices)
    figure = Figure(figsize=(max(1.5 + 4 * len(shown), 8), height), layout="constrained")
    axes = figure.subplot_mosaic([shown])

    _draw_means(axes["means"], [result, *ranked.values()], score)
    axes["means"].set_yticks(range(len(names)), names)
    if ranked:
        _draw_leads(axes["leads"], list(ranked.values()), spec.algo)
        axes["leads"].set(ylim=axes["means"].get_ylim(), yticks=range(len(names)), yticklabels=[])
    if shows_prices:
        _draw_prices(axes["prices"], result, spec.algo)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)
    played = f"{episodes} unseen episodes, with 95 % intervals" if episodes > 1 else "one unseen episode"
    figure.suptitle(_title_of(spec) + _finding(result), fontsize="x-large", fontweight="bold", wrap=True)
    figure.supxlabel(played, fontsize="medium", color="0.35")
    return figure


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
    shorten_ticks(axes.xaxis, 2000)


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
    shorten_ticks(axes.xaxis, 2000)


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
