"""What is known of the devices that offer their cores."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.hardware import BITS_PER_MEGABIT, J_PER_NJ, J_PER_WH
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys import extras

_CURSOR = record(
    price="f8",
    reach_m="f8",  # the furthest that a listed device gets in the slot from where it is listed
    work_j="f8",  # that peers have spent on tasks that have ended
)
_NEIGHBOUR = record(
    next="i4",  # in its cell
    is_present="?",
    transfers_j="f8",  # spent on the data of others
)


class Peers(Struct):
    """It has no devices if there are no peers."""

    cursor: Records
    devices: Records
    reserve_j: Floats
    """By type of device; infinite for one that does not offer its cores."""
    first_in_cell: NDArray[np.int32]
    """A grid over the area, which lists those who offer by where they are as the slot opens."""
    paths_m: Floats
    cells_per_m: float
    range_m: float
    price: float
    s_per_bit: float
    latency_s: float
    send_j_per_bit: float
    receive_j_per_bit: float


def build_peers(scenario: Scenario, paths_m: Floats) -> Peers:
    keys, devices = scenario.peers or extras.Peers(), len(paths_m) * bool(scenario.peers)
    side_m = max(scenario.area.width_m, scenario.area.height_m)
    cells = max(min(math.isqrt(devices), int(side_m / keys.range_m)), 1)
    reserve_j = [
        (kind.battery_wh or 0) * J_PER_WH * keys.reserve_pct / 100
        if scenario.peers and kind.name in (keys.device_types or [kind.name])
        else np.inf
        for kind in scenario.device_types
    ]
    return Peers(
        cursor=np.zeros(1, _CURSOR),
        devices=np.zeros(devices, _NEIGHBOUR),
        reserve_j=np.array(reserve_j, np.float64),
        first_in_cell=np.zeros((cells, cells), np.int32),
        paths_m=paths_m,
        cells_per_m=cells / side_m,
        range_m=float(keys.range_m),
        price=float(keys.price),
        s_per_bit=1 / (keys.bandwidth_mbps * BITS_PER_MEGABIT),
        latency_s=float(keys.latency_s),
        send_j_per_bit=keys.send_nj_per_bit * J_PER_NJ,
        receive_j_per_bit=keys.receive_nj_per_bit * J_PER_NJ,
    )
