"""What a sweep can vary."""

from typing import NamedTuple

from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.overrides import value_at

USUAL = ("devices", "rate", "bandwidth")
_FACTORS = (0.5, 0.75, 1, 1.25, 1.5)


class Axis(NamedTuple):
    label: str
    keys: list[str]
    """Each is set to the value."""
    values: list[float]
    """Around the scenario's own."""


def axis_of(name: str, scenario: Scenario) -> Axis:
    """One of `USUAL`, or a dotted key that holds a number."""
    label, keys = _keys(name, scenario)
    own = value_at(scenario, keys[0]) if keys else None
    if isinstance(own, bool) or not isinstance(own, int | float):
        raise InputError(
            f"over: this scenario has no number for '{name}'; choose {', '.join(USUAL)} or a key"
        )
    values = [max(round(own * each), 1) if name == "devices" else round(own * each, 12) for each in _FACTORS]
    return Axis(label, keys, list(dict.fromkeys(values)))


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
