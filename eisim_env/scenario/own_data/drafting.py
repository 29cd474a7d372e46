"""The changes that users' data makes to a base scenario, and the assumptions behind them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eisim_env.errors import InputError
from eisim_env.files.hints import Hints
from eisim_env.files.rates import read_rates
from eisim_env.files.tables import TableSource, is_table
from eisim_env.files.times import DAY_S, Clock
from eisim_env.scenario.keys.workload import RateTrace, Workload
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.readers.places import Devices, read_devices
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.scenario.readers.traces import rate_trace_keys, read_task_trace
from eisim_env.validation import validate


@dataclass
class Draft:
    """Add the rate trace, the devices and the task trace, as far as there are any. Then see `new_map`."""

    base: Scenario
    changes: dict[str, Any]
    hints: dict[str, Hints]
    keep_strays: bool
    notes: list[str] = field(default_factory=list)
    devices: Devices | None = None
    tracks_start_s: float | None = None

    def add_rate_trace(self, source: TableSource, column: str | None) -> None:
        rates, demand = read_rates(source, column, self.hints["rates"]), self.base.demand
        columns, notes = rate_trace_keys(rates)
        # A short log has no day to play faster, and its bursts are what it is for.
        speedup = 1.0 if rates.is_counted and columns["time_s"][-1] < DAY_S / 2 else 1440 / demand.day_minutes
        self.changes["demand.rate_trace"] = validate(RateTrace, {**columns, "speedup": speedup}, rates.what)
        self.notes += notes
        if demand.daily_profile:
            # The trace has a mean of 1, so the level takes over the mean of the profile that it replaces.
            self.changes["demand.daily_profile"] = []
            self.changes["demand.level"] = round(demand.level * float(np.mean(demand.daily_profile)), 6)
            self.notes.append("The trace replaces the base's daily profile, at the same mean demand.")

    def add_devices(self, devices: int | TableSource, *, keeps_rows: bool) -> None:
        """With `keeps_rows`, tasks may name a device by its row."""
        if not is_table(devices):
            self.changes["devices"] = validate(Scenario, {"devices": devices}, "import").devices
            return
        names, keep_strays = [kind.name for kind in self.base.device_types], self.keep_strays or keeps_rows
        self.devices = table = read_devices(
            devices, names, self.hints["devices"], is_import=True, keep_strays=keep_strays
        )
        traits = {"types": "type", "weights": "w_delay"}
        drawn = " and ".join(what for what, key in traits.items() if key not in table.columns)
        rest = f"; their {drawn} are drawn at each reset" if drawn else ""
        self.changes["devices"] = count = len(table.first_rows)
        if fixes := table.fixes:
            self.tracks_start_s = float(fixes.clock.seconds.min())
            self._last_until(float(np.ptp(fixes.clock.seconds)))
            self.notes.append(
                f"{count:,} devices follow the {len(fixes.device):,} fixes of {table.source}, and are absent "
                f"outside their tracks{rest}."
            )
            gap_s = self.base.mobility.max_track_gap_s
            if gaps := int(np.sum((np.diff(fixes.clock.seconds) > gap_s) & (np.diff(fixes.device) == 0))):
                self.notes.append(
                    f"They are also absent in {gaps:,} gaps of over {gap_s:g} s (mobility.max_track_gap_s)."
                )
        else:
            self.notes.append(f"{count:,} devices start where {table.source} puts them{rest}.")
        self.notes += table.notes

    def add_task_trace(self, source: TableSource) -> None:
        count, listed = self.changes.get("devices", self.base.device_count), self.devices
        tasks = read_task_trace(source, self.hints["tasks"], count, listed.names if listed else None)
        if tasks.is_by_index and listed and listed.rows_left_out:
            raise InputError(
                f"{tasks.source}: names its devices by their rows, but {listed.rows_left_out:,} rows "
                "of the devices have no position; give each a position, or give both files the devices' ids"
            )
        columns, first_s = tasks.columns, tasks.columns["time_s"][0]
        start_s = first_s if first_s > 60 and not tasks.is_ours else 0.0
        if listed and listed.fixes:
            start_s = self._align(listed.fixes.clock, Clock(columns["time_s"], tasks.origin_s), start_s)
        elif start_s:
            self.notes.append(f"The episode begins with the first task, at {start_s:g} s of the trace.")
        columns["time_s"] -= start_s
        self._last_until(columns["time_s"][-1])
        self.changes["workload"] = validate(Workload, {"task_trace": columns}, tasks.source)
        if (needed := int(columns["device"].max()) + 1) > self.base.device_count:
            self.changes.setdefault("devices", needed)
        self.notes += [
            f"The {len(columns['time_s']):,} tasks of {tasks.source} are the whole workload: "
            f"{len(np.unique(columns['device'])):,} devices make them over {self.changes['minutes']:.4g} "
            "minutes.",
            *tasks.notes,
        ]

    def _last_until(self, time_s: float) -> None:
        slot_s = self.base.market.slot_s
        self.changes["minutes"] = max((time_s // slot_s + 1) * slot_s / 60, self.changes.get("minutes", 0))

    def _align(self, fixes: Clock, tasks: Clock, own_start_s: float) -> float:
        """Returns the start by the tasks' clock."""
        fixes_s, tasks_s, offset_s = fixes.seconds, tasks.seconds, fixes.origin_s - tasks.origin_s
        first_s, last_s = fixes_s.min() + offset_s, fixes_s.max() + offset_s
        if first_s > tasks_s[-1] or last_s < tasks_s[0]:
            self.notes.append(Doubt("Tasks and tracks do not overlap in time, so each has its own start."))
            return own_start_s
        start_s = float(min(first_s, tasks_s[0]))
        self.tracks_start_s = min(start_s - offset_s, float(fixes_s.min()))
        self._last_until(last_s - start_s)
        self.notes.append("Tasks and tracks keep one clock. No task is created outside its device's track.")
        return start_s
