"""The settings of the environments in which devices are agents. The others ignore them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.validation import Model, NonNegative, Positive


class Offloading(Model):
    device_agents: Annotated[int, Field(ge=1, le=MAX_DEVICES)] | None = None
    """How many devices are agents; when left out, up to 20, or in task offloading all."""
    nearest: Annotated[int, Field(ge=1)] = 3
    """Among how many of its nearest sellers an agent chooses, if there are that many."""
    prices: NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None
    """Fixed prices, dealt to the sellers in turn; the going price when left out."""
    failure_cost: NonNegative = 10
    """Added to the cost of a task that never gives a result."""


class Weights(Model):
    delay: NonNegative = 1
    """For each deadline's length that a task takes."""
    energy: NonNegative = 1
    """For each joule that it takes from its device."""
    price: NonNegative = 1
    """For sending all of it at the reference price."""
    loss: NonNegative = 0
    """What a task without a result costs on top of the ceiling."""

    @model_validator(mode="after")
    def _weigh_something(self) -> Self:
        if not any(dict(self).values()):
            raise ValueError("all are 0, so every policy would have the same reward")
        return self


class TaskOffloading(Model):
    """For the environments that decide task by task. They also read `offloading`."""

    slot_s: Annotated[float, Field(ge=0.001, le=1e9)] = 0.1
    """A step of the parallel environment."""
    controls: tuple[Literal["share", "power", "frequency"], ...] = ()
    """What an action chooses beside the place."""
    weights: Weights = Weights()
    ceiling: Positive | None = None
    """No result costs as much. When left out, twice the sum of the weights of delay, energy and price."""
    team_share: Annotated[float, Field(ge=0, le=1)] = 0
    """In the parallel environment, each agent also pays this share of all the others' costs."""
    prepay: bool = True
    """Charge a task's estimated cost as it is placed, and the difference when it ends."""

    @property
    def cost_ceiling(self) -> float:
        return self.ceiling or 2 * (self.weights.delay + self.weights.energy + self.weights.price)
