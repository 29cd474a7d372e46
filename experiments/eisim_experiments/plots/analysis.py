"""A picture of each part of an analysis. Whiskers and bands are 95 % intervals over the episodes."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eisim_experiments.plots.common import draw_band, name_rows, save
from eisim_experiments.training.evaluation import margin_of

Part = Mapping[str, Any]


def plot_analysis(result: Part, folder: Path) -> None:
    for name, draw in _PLOTS.items():
        if name in result:
            draw(figure := Figure(figsize=(9, 3.8), layout="constrained"), result[name])
            for axes in figure.axes:
                axes.spines[["top", "right"]].set_visible(False)
            save(figure, folder / f"{name}.png")


def _columns(estimates: Sequence[Part]) -> np.ndarray:
    """The means and the margins."""
    return np.array([(each["mean"], margin_of(each["ci95"]) or 0) for each in estimates]).T


def _short(names: Sequence[str]) -> list[str]:
    return [name if len(name) <= 24 else f"…{name[-23:]}" for name in names]


def _nash_conv(figure: Figure, part: Part) -> None:
    axes, seats = figure.subplots(), list(part["seats"].values())
    places = np.arange(len(seats))
    for offset, kind, label in ((-0.2, "fixed", "best fixed price"), (0.2, "trained", "trained response")):
        if f"{kind}_gain" in seats[0]:
            means, margins = _columns([seat[f"{kind}_gain"] for seat in seats])
            axes.bar(places + offset, means, 0.4, yerr=margins, label=label)
    axes.plot(places, [seat["gain"]["mean"] for seat in seats], "k_", markersize=22, label="counted")
    axes.axhline(0, color="0.4", linewidth=0.8)
    share = "" if part["share_of_profit"] is None else f", or {part['share_of_profit']:.0%} of all profit"
    axes.set(
        title=f"NashConv is at least {part['mean']:,.0f}{share}", xlabel="seller", ylabel="gain per episode"
    )
    axes.set_xticks(places[:: len(places) // 25 + 1])
    figure.legend(loc="outside right center", frameon=False)


def _collusion(figure: Figure, part: Part) -> None:
    axes, markets = figure.subplots(), part["markets"]
    labels = {"monopoly": "monopoly", "profit": "policy", "nash": "Nash equilibrium"}
    for (key, label), marker in zip(labels.items(), "^ov", strict=True):
        profits = np.array([each[key] for each in markets], float)
        axes.plot(profits, marker, label=label, markersize=9, alpha=0.8)
    title = (
        f"No collusion index: {part['reason']}" if part["reason"] else f"Collusion index {part['index']:.2f}"
    )
    axes.set(
        title=textwrap.fill(title, 70), xlabel="market", ylabel="total profit", xticks=range(len(markets))
    )
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0))
    figure.legend(loc="outside right center", frameon=False)


def _impulse(figure: Figure, part: Part) -> None:
    prices, profit = figure.subplots(1, 2)

    def draw(axes: Axes, key: str, label: str) -> None:
        if part[key]:
            means, margins = _columns(part[key])
            draw_band(axes, part["steps"], means, means - margins, means + margins, label=label)
        axes.set(xlabel="slots after the cut", xticks=[step for step in part["steps"] if step % 3 == 0])
        axes.grid(alpha=0.3)

    draw(prices, "own_price", "the seller that cuts")
    draw(prices, "rivals_price", "its rivals")
    draw(profit, "own_profit", "")
    prices.set(
        title=f"Prices after a forced cut of {part['cut_pct']:.0f} %", ylabel="% against the undisturbed copy"
    )
    profit.set(title="Change in that seller's profit", ylabel="% of a seller's mean slot")
    prices.legend(frameon=False)


def _cross_play(figure: Figure, part: Part) -> None:
    axes = figure.subplots()
    if not part:
        axes.set(title="No cross-play: there is only one seller", xticks=[], yticks=[])
        return
    table = np.array([_columns(list(row.values()))[0] for row in part.values()])
    axes.imshow(table, cmap="Blues", aspect="auto", vmax=table.max() + 0.7 * np.ptp(table))
    for (row, column), value in np.ndenumerate(table):
        axes.text(column, row, f"{value:,.0f}", ha="center", va="center")
    axes.set_xticks(range(len(part)), _short(list(part)))
    axes.set_yticks(range(len(part)), _short(list(part)))
    axes.set(title="Profit per seat of the row's policy, in half of the seats", xlabel="in the other seats")


def _devices(figure: Figure, part: Part) -> None:
    titles = {
        "profit": "sellers' profit",
        "spending_per_device": "a device pays",
        "offloaded_pct": "offloaded (%)",
        "success_pct": "on time (%)",
        "mean_latency_s": "latency (s)",
    }
    figure.set_size_inches(11, 1.2 + 0.45 * len(part))
    for axes, (key, title) in zip(figure.subplots(1, len(titles), sharey=True), titles.items(), strict=True):
        means, margins = _columns([each[key] for each in part.values()])
        axes.barh(range(len(part)), means, xerr=margins, color=["tab:blue", *["silver"] * (len(part) - 1)])
        axes.set_title(title)
        name_rows(axes, _short(list(part)))
        axes.locator_params(axis="x", nbins=3)


_PLOTS: dict[str, Callable[[Figure, Part], None]] = {
    "nash_conv": _nash_conv,
    "collusion": _collusion,
    "impulse": _impulse,
    "cross_play": _cross_play,
    "devices": _devices,
}
