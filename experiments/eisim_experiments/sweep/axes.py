"""What a sweep can vary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.overrides import value_at
from eisim_env.validation import quote

USUAL = ("devices", "rate", "bandwidth")
_FACTORS = (0.5, 0.75, 1, 1.25, 1.5)


class Axis(NamedTuple):
    label: str
    keys: list[str]
    """Each is set to the value."""
    values: list[float]


def axis_of(name: str, scenario: Scenario, values: Sequence[float] | None = None) -> Axis:
    """`name` is one of `USUAL`, or a dotted key that takes a number."""
    label, keys = _keys(name, scenario)
    own = value_at(scenario, keys[0]) if keys else None
    if values is not None and keys:
        given = np.asarray(values)
        if given.ndim != 1 or not len(given) or given.dtype.kind not in "iuf":
            raise InputError(f"values: expected a list of numbers; got {quote(values)}")
        return Axis(label, keys, np.unique(given).tolist())
    if isinstance(own, bool) or not isinstance(own, int | float):
        raise InputError(
            f"over: this scenario has no number for '{name}'; give values, or choose from {', '.join(USUAL)}"
        )
    around = [
        max(round(own * each), 1) if isinstance(own, int) else round(own * each, 12) for each in _FACTORS
    ]
    return Axis(label, keys, list(dict.fromkeys(around)))


def _keys(name: str, scenario: Scenario) -> tuple[str, list[str]]:
    if name == "rate":
        kinds = enumerate(scenario.full_workload.applications)
        own = [index for index, kind in kinds if isinstance(kind, Application)]
        return "tasks a second on each device", [f"workload.applications.{index}.rate_per_s" for index in own]
    if name == "bandwidth" and scenario.radio == "shared":
        return "bandwidth of a cell (MHz)", ["channel.bandwidth_mhz"]
    if name == "bandwidth":
        used = dict.fromkeys(kind.connectivity for kind in scenario.device_types)
        return "bandwidth of a device (Mbit/s)", [f"access.{each}.bandwidth_mbps" for each in used]
    return name, [name]
