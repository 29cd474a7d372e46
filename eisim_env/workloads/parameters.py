"""The scenario's numbers that an episode reads as it begins, in rows that a draw can overwrite."""

import math
from collections.abc import Sequence

import numpy as np

from eisim_env.jit.compiled import Records, record
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario
from eisim_env.validation import Model

NO_SERVER = -1
_NUMBERS = record(
    price_level="f8",
    reference_price="f8",
    cloud_price="f8",
    least_willingness="f8",
    most_willingness="f8",
    demand_level="f8",
    hot_spot_share="f8",
)
_HOT_SPOT = record(x_m="f8", y_m="f8", radius_m="f8", weight="f8")
_NEIGHBOURHOOD = record(x_m="f8", y_m="f8", demand="f8", willingness="f8", server="i8")
_APPLICATION = record(share_pct="f8", rate_per_s="f8")


class Parameters(Struct):
    numbers: Records
    """One row."""
    hot_spots: Records
    neighbourhoods: Records
    applications: Records
    width_m: float
    height_m: float


def build_parameters(scenario: Scenario) -> Parameters:
    market, limit = scenario.market, scenario.market.willingness_to_pay
    numbers = (
        market.price_level,
        market.reference_price,
        scenario.cloud.price if scenario.cloud else 0,
        *((limit.min, limit.max) if limit else (math.inf, math.inf)),
        scenario.demand.level,
        scenario.mobility.hot_spot_share if scenario.mobility.hot_spots else 0,
    )
    return Parameters(
        numbers=np.array([numbers], _NUMBERS),
        hot_spots=_rows(scenario.mobility.hot_spots, _HOT_SPOT),
        neighbourhoods=_rows(scenario.neighbourhoods, _NEIGHBOURHOOD, NO_SERVER),
        applications=_rows(scenario.full_workload.applications, _APPLICATION),
        width_m=float(scenario.area.width_m),
        height_m=float(scenario.area.height_m),
    )


def _rows(entries: Sequence[Model], dtype: np.dtype[np.void], absent: int = 0) -> Records:
    values = [[getattr(entry, name, None) for name in dtype.names or ()] for entry in entries]
    return np.array([tuple(absent if value is None else value for value in row) for row in values], dtype)
