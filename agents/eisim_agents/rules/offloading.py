"""Rules for offloading task by task to the nearest seller, from the observations alone."""

import dataclasses
from typing import Any

import numpy as np

from eisim_agents.rules.base import Rule, Seen


@dataclasses.dataclass
class Tolled(Rule):
    """Sends a task if that is estimated to cost less, with a toll for the delay that it causes others.

    Without tolls it is selfish. Costs are shares of a loss's.
    """

    toll: Any = 0.0
    per_airtime: Any = 0.0
    per_user: Any = 0.0
    """For each second of airtime, and each device that already uses the uplink."""
    per_work: Any = 0.0
    """For the task's length, times the server's load."""
    markup: Any = 0.0
    """On the estimated cost of sending."""
    relief: Any = 0.0
    """What the device's later tasks gain, for each second that its CPU is spared."""
    per_price: Any = 0.0
    crowding: Any = 0.0
    """Above 0 it is a central rule: the slot's tasks are admitted in turn, and each pays for those before."""
    reads = ("task", "device", "offers")

    def choose(self, seen: Seen) -> np.ndarray:
        airtime_s = 0.2 * seen.unsquashed("input") / np.maximum(seen.unsquashed("rate"), 1e-9)
        local_s = 0.2 * seen.unsquashed("length") / seen.unsquashed("speed")
        toll = self.toll + airtime_s * (self.per_airtime + self.per_user * seen.unsquashed("uplink_users"))
        toll += self.per_work * local_s * seen.unsquashed("nearest_1_load") + self.per_price * seen(
            "nearest_1_price"
        )
        gain = seen("local_cost") + self.relief * local_s - (1 + self.markup) * seen("nearest_1_cost") - toll
        sends = (gain > 0) & (seen("has_task") * seen("nearest_1_available") > 0)
        if np.any(self.crowding):
            order = np.argsort(np.where(sends, -gain / np.maximum(airtime_s, 1e-9), np.inf))
            ranked_s = np.take_along_axis(airtime_s * sends, order, -1)
            shared_s = ranked_s.cumsum(-1) + ranked_s * (np.arange(order.shape[-1]) - 1)
            sends &= gain > self.crowding * np.take_along_axis(shared_s, order.argsort(), -1)
        return np.asarray(sends, int)
