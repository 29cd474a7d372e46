"""The rules of the market, and what sellers see of it."""

from typing import Annotated, Literal

from pydantic import Field

from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.scenario.keys.limits import MAX_SERVERS
from eisim_env.scenario.keys.ranges import Range
from eisim_env.scenario.keys.requirements import DECISION, SEVERAL_SELLERS
from eisim_env.validation import Model, NonNegative, Positive

Provider = Annotated[int, Field(ge=0, lt=MAX_SERVERS)]
ProviderCount = Annotated[int, Field(ge=1, le=MAX_SERVERS)]

_SHARED = Requirement(lambda at: at.scope != "seller", "unless reward.scope has sellers share their profit")
_OUR_REWARD = replaced_by("reward_fn")
_SCALES_PROFIT = Requirement(
    lambda at: "reward_fn" not in at.given or "profit" in at.observation.features, _OUR_REWARD.cause
)
_HAS_CONTAINERS = Requirement(
    lambda at: "container_hits" not in at.features or at.registry,
    "in its feature `container_hits` without the key registry",
)
_HAS_ABSENCES = Requirement(
    lambda at: "devices_present" not in at.features or at.has_absences,
    "in its feature `devices_present` without the key presence",
)


class Market(Model):
    """Prices are per million instructions (MI)."""

    slot_s: Positive = 5
    min_price: Positive | None = setting(None, requires=DECISION)
    """The lowest price; when left out, 0 on the linear scale and `min_log_price` on the log scale."""
    max_price: Positive = 1
    min_log_price: Positive = setting(
        1e-4, requires=[DECISION, replaced_by("min_price"), {"price_scale": "log"}]
    )
    reference_price: Positive = 0.01
    energy_cost_per_j: NonNegative = 0.001
    willingness_to_pay: Range | None = None
    """Each device draws the highest price that it accepts from this range; no limit when left out."""
    price_level: Positive = 1
    """A factor on the devices' willingness to pay and reference price, and on the cloud's price."""
    providers: ProviderCount | tuple[Provider, ...] = 1
    """A count, among which sellers are dealt in turn, or the provider of each seller."""

    @property
    def devices_reference_price(self) -> float:
        return self.reference_price * self.price_level


class Reward(Model):
    scope: Literal["seller", "provider", "shared"] = setting(
        "seller", requires=[_OUR_REWARD, SEVERAL_SELLERS]
    )
    """Whose profit a seller is rewarded with: its own, its provider's sum, or the sum over all."""
    own_share: Annotated[float, Field(ge=0, lt=1)] = setting(
        0, requires=[_OUR_REWARD, SEVERAL_SELLERS, _SHARED]
    )
    """This share of the reward is the seller's own profit, and the rest that sum."""
    scale: Positive | None = setting(None, requires=_SCALES_PROFIT)
    """The original's scale for the topology when left out."""
    per_price_level: bool = setting(False, requires=_OUR_REWARD)
    """Divide by `market.price_level`, so that where it is drawn, rich and poor markets count alike."""


class Observation(Model):
    features: Annotated[tuple[str, ...], Field(min_length=1)] = setting(
        ("queue_length", "arrival_rate"),
        requires=[replaced_by("observation_fn"), _HAS_CONTAINERS, _HAS_ABSENCES],
    )
    normalize: bool = False
    """Measure queues and arrivals against the seller's capacity, instead of scaling them by constants."""
    queue_scale: Positive | None = setting(None, requires={"normalize": False})
    arrival_scale: Positive | None = setting(None, requires={"normalize": False})
