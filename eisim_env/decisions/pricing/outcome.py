"""What a run keeps of an episode of pricing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.core.game import Episode, Outcome
from eisim_env.scenario import Scenario
from eisim_env.settings import overlap


def is_per_level(scenario: Scenario) -> bool:
    """Then sellers are judged by profit over the price level. Profit itself is mostly that draw's luck."""
    return scenario.reward.per_price_level or any(
        overlap(draw.key, "market.price_level") for draw in scenario.draws
    )


def outcome_of(
    episode: Episode,
    scenario: Scenario,
    feature_names: Sequence[str],
    price_level: float,
    on_time: np.ndarray,
) -> Outcome:
    """`on_time` is each agent's percentage."""
    slots = episode.figures
    tasks = slots["offloaded_tasks"].sum(axis=0)
    agents = {
        "profit": slots["profit"].sum(axis=0),
        "price": slots["price"].mean(axis=0),
        "offloaded_tasks": tasks,
        "on_time_pct": on_time,
    }
    totals = {
        "profit": episode.profit,
        "price": float(agents["price"].mean()),
        "offloaded_tasks": float(tasks.sum()),
        "on_time_pct": float(np.sum(on_time * tasks) / tasks.sum()) if tasks.any() else np.nan,
    }
    if is_per_level(scenario):
        agents = {f"{name}_per_level": agents[name] / price_level for name in ("profit", "price")} | agents
        totals = {f"{name}_per_level": totals[name] / price_level for name in ("profit", "price")} | totals
    seen = zip(feature_names, np.moveaxis(episode.observations, -1, 0), strict=True)
    level = scenario.levels.get("pricing")
    steps = {
        "time_s": episode.ends_s((level and level.every_s) or scenario.market.slot_s),
        **slots,
        "cumulative_profit": slots["profit"].cumsum(axis=0),
        **{f"observed_{name}": values for name, values in seen},
    }
    return Outcome(totals, agents, steps)


def fairness(summary: Mapping[str, Any]) -> float:
    """Jain's index of the sellers' revenue per server."""
    shares = np.array([seller["revenue"] / seller["cluster_size"] for seller in summary["sellers"].values()])
    return float(shares.mean() ** 2 / np.mean(shares**2)) if shares.any() else 1.0
