"""The settings of the environments in which devices are agents. The others ignore them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eisim_env.requirements import Requirement, setting
from eisim_env.scenario.keys.limits import MAX_DEVICES
from eisim_env.scenario.keys.requirements import is_read
from eisim_env.validation import Model, NonNegative, Positive

_ENOUGH_OFFERS = Requirement(
    lambda at: at.nearest <= len(at.layout.seller_head if at.topology == "hybrid" else at.layout.server_site),
    "beyond the number of sellers' offers",
)
# Sellers that learn, and so have a reward, begin at these prices.
_FIXED_PRICES = Requirement(
    lambda at: "sellers" not in at.given or is_read(at, "reward.scope"), "since `sellers` sets the prices"
)
_ENOUGH_SELLERS = Requirement(
    lambda at: not isinstance(at.prices, tuple) or len(at.prices) <= len(at.layout.seller_head),
    "beyond one price for each seller",
)


class Offloading(Model):
    device_agents: Annotated[int, Field(ge=1, le=MAX_DEVICES)] | None = None
    """How many devices are agents; when left out, up to 20, or in task offloading all."""
    nearest: Annotated[int, Field(ge=1)] = setting(3, requires=_ENOUGH_OFFERS)
    """Among how many of its nearest sellers an agent chooses, if there are that many."""
    by_number: bool = False
    """An action then names a seller by its number, and all sellers are on offer, whatever `nearest` is."""
    prices: NonNegative | Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = setting(
        None, requires=[_FIXED_PRICES, _ENOUGH_SELLERS]
    )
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
