"""What the agent of `eisim/Placement-v1` sees. Every number is in [0, 1], and the manual lists them."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.squashing import squashed
from eisim_env.decisions.placement.figures import Figures
from eisim_env.decisions.placement.forecast import Forecast
from eisim_env.jit.compiled import brief_kernel, inline

OF_THE_OPERATOR = (
    "rate",
    "latency",
    "queue",
    "demand",
    "queries",
    "all_demand",
    "all_rate",
    "lost",
    "is_window",
    "all_lateness",
    "all_lost",
    "all_rent",
)
_OF_A_VM = ("load", "others", "rent", "traffic")
OF_AN_ACTION = (
    *("allowed", "load", "shortfall", "link_load", "replicas", "rent"),
    *(f"{end}_{name}" for end in ("to", "from") for name in _OF_A_VM),
)


def observe_turn(figures: Figures, forecast: Forecast, operator: int, is_window: bool) -> NDArray[np.float32]:
    """The operator whose turn it is, and then a row for each action."""
    values = np.zeros(len(OF_THE_OPERATOR) + len(forecast.is_allowed) * len(OF_AN_ACTION), np.float32)
    _fill(values, figures, forecast, operator, is_window)
    return values


@brief_kernel
def _fill(values: np.ndarray, figures: Figures, forecast: Forecast, operator: int, is_window: bool) -> None:
    _fill_operator(values, figures, forecast, operator, is_window)
    for action, is_allowed in enumerate(forecast.is_allowed):
        if is_allowed:
            row = values[len(OF_THE_OPERATOR) + action * len(OF_AN_ACTION) :]
            _fill_action(row, figures, forecast, operator, action)
    for place, value in enumerate(values):
        values[place] = min(max(value, 0.0), 1.0)


@inline
def _fill_operator(
    row: np.ndarray, figures: Figures, forecast: Forecast, operator: int, is_window: bool
) -> None:
    """In the order of `OF_THE_OPERATOR`. One that is shared shows the worst of its queries."""
    rate = latency = lost = queued_s = rent = 0.0
    for query, target_s in enumerate(figures.targets_s):
        if figures.members[query, operator]:
            rate, lost = max(rate, figures.rate_level[query]), max(lost, figures.lost_share[query])
            latency = max(latency, figures.latency_s[query] / target_s)
    for vm, share in enumerate(figures.rent_share):
        queued_s, rent = max(queued_s, forecast.vms[vm].queued_s), rent + share * figures.in_use[vm]
    mips, queries = figures.full_mips.mean(), float(len(figures.members))
    demand, all_demand = forecast.demand_mips[operator] / mips, forecast.demand_mips.sum() / mips
    for place, value in enumerate(
        (rate, latency, queued_s, demand, queries, all_demand, figures.rate_level.mean())
    ):
        row[place] = squashed(value)
    row[7] = lost
    row[8] = is_window
    row[9] = figures.lateness.mean()
    row[10] = figures.lost_share.mean()
    row[11] = rent


@inline
def _fill_action(row: np.ndarray, figures: Figures, forecast: Forecast, operator: int, action: int) -> None:
    """In the order of `OF_AN_ACTION`."""
    fullest = rent = unserved = 0.0
    for vm, share in enumerate(figures.rent_share):
        load = forecast.busy_mips[action, vm] / figures.capacity_mips[vm]
        fullest = max(fullest, load * (forecast.working[action, vm] > 0))
        unserved += max(forecast.busy_mips[action, vm] - figures.capacity_mips[vm], 0.0)
        rent += share * forecast.in_use[action, vm] - share * forecast.in_use[0, vm]
        if forecast.added[action, vm]:
            end = row[6:] if forecast.added[action, vm] > 0 else row[10:]
            end[0], end[1] = squashed(load), squashed(forecast.vms[vm].operators)
            end[2], end[3] = share, forecast.neighbours[vm]
    unserved += forecast.demand_mips[operator] * (forecast.working[action].sum() == 0)
    row[0], row[1], row[2] = 1, squashed(fullest), np.sqrt(unserved / max(forecast.demand_mips.sum(), 1e-9))
    row[3], row[4] = squashed(forecast.link_load[action]), squashed(forecast.working[action].sum())
    row[5] = (1 + rent) / 2
