"""When a decision's agents act."""

import dataclasses
import math
from typing import NamedTuple

from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.validation import quote

BEFORE_PRICES, AFTER_PRICES, AT_INTERVALS, ON_TASKS = range(4)
_SHORTEST_S = 0.001


class Timing(NamedTuple):
    """A trigger in one scenario. The first two kinds count `slots`, and the third `seconds`."""

    kind: int
    seconds: float
    slots: int = 1
    holds_tasks: bool = False

    def steps_in(self, scenario: Scenario) -> int:
        """For any kind but ON_TASKS."""
        if self.kind == AT_INTERVALS:
            return max(math.ceil(round(60 * scenario.minutes / self.seconds, 9)), 1)
        return math.ceil(scenario.slots / self.slots)

    def every(self, seconds: float, scenario: Scenario, key: str) -> "Timing":
        """The same kind at another interval."""
        other = Every(seconds).timing(scenario)
        if self.holds_tasks:
            raise InputError(f"{key}: this decision places tasks, and has an interval of its own")
        if self.kind != AT_INTERVALS and other.kind == AT_INTERVALS:
            raise InputError(f"{key}: must be a whole number of market.slot_s ({scenario.market.slot_s:g})")
        return other._replace(kind=self.kind)


@dataclasses.dataclass(frozen=True)
class EverySlot:
    """The agents act before each price slot.

    Args:
        after_prices: They act once the slot's prices and queue estimates are published, and so can see them.
    """

    after_prices: bool = False

    def timing(self, scenario: Scenario) -> Timing:
        return Timing(AFTER_PRICES if self.after_prices else BEFORE_PRICES, scenario.market.slot_s)


@dataclasses.dataclass(frozen=True)
class Every:
    """The agents act at an interval. A whole number of price slots is the fastest.

    Args:
        seconds: From one decision to the next.
    """

    seconds: float

    def timing(self, scenario: Scenario) -> Timing:
        slots = round(_checked(self.seconds) / scenario.market.slot_s, 9)
        if slots >= 1 and slots.is_integer():
            return Timing(BEFORE_PRICES, self.seconds, int(slots))
        return Timing(AT_INTERVALS, self.seconds)


@dataclasses.dataclass(frozen=True)
class OnTask:
    """A new task waits for its agent, who places it with `ops.place`.

    Args:
        every: All agents act at this interval, in seconds, each on its oldest task. When left out, an agent
            acts at the moment when a task arises, and a task that it does not place runs locally.
    """

    every: float | None = None

    def timing(self, scenario: Scenario) -> Timing:
        if self.every is None:
            return Timing(ON_TASKS, 0.0, holds_tasks=True)
        return Timing(AT_INTERVALS, _checked(self.every), holds_tasks=True)


Trigger = EverySlot | Every | OnTask


def _checked(seconds: float) -> float:
    if not (isinstance(seconds, int | float) and _SHORTEST_S <= seconds < math.inf):
        raise InputError(f"when: an interval must be at least {_SHORTEST_S:g} s; got {quote(seconds)}")
    return float(seconds)
