"""Success, CPU use and network use over time, under the map.

Each picture notes the episode's totals, and the curves show the means from one picture to the next.
"""

from typing import NamedTuple

import numpy as np

from eisim_env.edge import Simulation
from eisim_env.edge.state.records import SUCCEEDED
from eisim_env.jit.routines import Floats

_MOST_READINGS = 600


class Chart(NamedTuple):
    title: str
    top: float
    curves: dict[str, Floats]


def take_reading(simulation: Simulation) -> None:
    readings, world, usage = simulation.readings, simulation.world, simulation.usage()["full_load_s"]
    if simulation.time_s <= (readings[-1][0] if readings else 0):
        return
    if len(readings) >= _MOST_READINGS:
        del readings[::2]
    readings.append(
        (
            simulation.time_s,
            world.outcomes[:, SUCCEEDED].sum(),
            world.outcomes.sum(),
            usage[: simulation.infrastructure.edge_servers].mean(),
            usage[world.settings.first_device :].mean(),
            world.tally["traffic_bits"][0],
        )
    )


def charts_of(simulation: Simulation) -> tuple[Floats, list[Chart]]:
    """The times that bound the stretches, and the charts with a value for each stretch."""
    totals = np.array([(0.0,) * 6, *simulation.readings])
    seconds, succeeded, ended, servers_s, devices_s, bits = np.diff(totals, axis=0).T
    success = np.divide(succeeded, ended, out=np.full(len(ended), np.nan), where=ended > 0)
    mbps = bits / seconds / 1e6
    return totals[:, 0], [
        Chart("success, %", 100, {"": 100 * success}),
        Chart(
            "CPU use, %", 100, {"servers": 100 * servers_s / seconds, "devices": 100 * devices_s / seconds}
        ),
        Chart("network, Mbit/s", _round_above(mbps.max(initial=1.0)), {"": mbps}),
    ]


def _round_above(value: float) -> float:
    power = 10 ** np.floor(np.log10(value))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= value))
