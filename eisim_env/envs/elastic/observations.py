"""What the agent sees: the operator whose turn it is, and then a row for each action. All is in [0, 1]."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.strategies import Snapshot
from eisim_env.core.squashing import squashed
from eisim_env.envs.elastic.forecast import Forecast
from eisim_env.envs.placement.figures import Figures, Meter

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


def observation_of(
    operator: int, forecast: Forecast, meter: Meter, now: Snapshot, figures: Figures
) -> NDArray[np.float32]:
    queries = meter.members[:, operator] > 0
    unbounded = np.array(
        (
            figures.rate_level[queries].max(),
            (figures.latency_s / meter.targets_s)[queries].max(),
            figures.queued_s[forecast.rows].max(),
            forecast.demand_mips / meter.full_mips.mean(),
            len(queries),
            forecast.all_demand_mips / meter.full_mips.mean(),
            figures.rate_level.mean(),
        )
    )
    shares = (
        figures.lost_share[queries].max(),
        meter.deployment.vertices[operator].kind == "window",
        figures.lateness.mean(),
        figures.lost_share.mean(),
        meter.rents @ figures.in_use / (meter.rents.sum() or 1),
    )
    parts = (squashed(unbounded), shares, _rows(forecast, meter, figures).ravel())
    return np.concatenate(parts, dtype=np.float32).clip(0, 1)


def _rows(forecast: Forecast, meter: Meter, figures: Figures) -> np.ndarray:
    loads, rents = forecast.busy_mips / figures.capacity_mips, meter.rents / (meter.rents.sum() or 1)
    rows, change = np.empty((len(loads), len(OF_AN_ACTION))), forecast.present - forecast.present[0]
    rows[:, 0], rows[:, 1] = 1, squashed((loads * (forecast.working > 0)).max(axis=1))
    rows[:, 2], rows[:, 3] = np.sqrt(forecast.shortfall(figures, 1.0)), squashed(forecast.link_load)
    rows[:, 4], rows[:, 5] = (
        squashed(forecast.working.sum(axis=1)),
        (1 + forecast.in_use @ rents - forecast.in_use[0] @ rents) / 2,
    )
    of_vms = np.array((squashed(forecast.others), rents, forecast.neighbours)).T
    for first, is_end in ((6, change > 0), (6 + len(_OF_A_VM), change < 0)):
        rows[:, first] = squashed((loads * is_end).sum(axis=1))
        rows[:, first + 1 : first + len(_OF_A_VM)] = is_end @ of_vms
    return rows * forecast.is_allowed[:, np.newaxis]
