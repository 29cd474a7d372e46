"""The settings of `eisim/offloading-v0`. The other environments ignore them."""

from typing import Annotated

from pydantic import Field

from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.validation import Model, NonNegative


class Offloading(Model):
    device_agents: Annotated[int, Field(ge=1, le=MAX_DEVICES)] | None = None
    """How many devices are agents; when left out, 20, or all if there are fewer."""
    nearest: Annotated[int, Field(ge=1)] = 3
    """Among how many of its nearest sellers an agent chooses, if there are that many."""
    prices: NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    """Fixed prices, dealt to the sellers in turn; the reference price when left out."""
    failure_cost: NonNegative = 10
    """Added to the cost of a task that never gives a result."""
