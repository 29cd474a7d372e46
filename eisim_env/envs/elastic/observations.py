"""What the agent sees of the operator whose turn it is. All is in [0, 1]; docs/elastic.md lists the parts."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.strategies import Snapshot
from eisim_env.envs.elastic.forecast import Forecast
from eisim_env.envs.placement.figures import Figures, Meter


def observation_of(
    operator: int, forecast: Forecast, meter: Meter, now: Snapshot, figures: Figures
) -> NDArray[np.float32]:
    queries, loads = meter.members[:, operator] > 0, forecast.busy_mips / figures.capacity_mips
    is_up, rents = now.vm_pace > 0, forecast.in_use @ meter.rents / (meter.rents.sum() or 1)
    of_operator = (
        figures.rate_level[queries].max(),
        (figures.latency_s / meter.targets_s)[queries].max(),
        figures.queued_s[forecast.rows].max(),
        len(queries),
    )
    of_vms = (loads[0] * is_up, forecast.demand_mips / figures.capacity_mips * is_up, forecast.others)
    of_actions = ((loads * (forecast.working > 0)).max(axis=1), forecast.link_load)
    unbounded = np.concatenate((of_operator, *of_vms, forecast.working[0], forecast.failed, *of_actions))
    shares = (
        (figures.lost_share[queries].max(), meter.deployment.vertices[operator].kind == "window"),
        is_up,
        forecast.neighbours,
        (1 + rents - rents[0]) / 2,
    )
    return np.clip(np.concatenate((unbounded / (1 + unbounded), *shares), dtype=np.float32), 0, 1)
