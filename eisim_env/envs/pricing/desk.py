"""What the pricing game's kernels know of one market."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.state import State
from eisim_env.envs.pricing.actions import PriceScale
from eisim_env.jit.compiled import inline
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Scenario


class Scales(NamedTuple):
    reward: float
    queue: float
    arrivals: float


_ORIGINAL_SCALES = {
    "decentralized": Scales(reward=1e-3, queue=1e-3, arrivals=1e-2),
    "hybrid": Scales(reward=1e-4, queue=1e-2, arrivals=1e-3),
    "centralized": Scales(reward=1e-4, queue=1e-1, arrivals=1e-3),
}


def scales_of(scenario: Scenario) -> Scales:
    original, observation = _ORIGINAL_SCALES[scenario.topology], scenario.observation
    return Scales(
        reward=scenario.reward.scale or original.reward,
        queue=observation.queue_scale or original.queue,
        arrivals=observation.arrival_scale or original.arrivals,
    )


class Desk(Struct):
    """A game points it to each episode's state, and takes a new one for a state of another kind."""

    state: State
    max_cycles: NDArray[np.int64]
    """One entry."""
    positions: Floats
    """The last prices, from -1 to 1 on their scale; 0 before the first."""
    drawn: Floats
    """Likewise, each drawn value in its range."""
    reward_groups: NDArray[np.int64]
    by_seller: Floats
    """Scratch space, as is `by_device`."""
    by_device: Floats
    lowest_price: float
    highest_price: float
    is_log: bool
    price_levels: int
    """0 for continuous actions."""
    reference_price: float
    normalize: bool
    reward_scale: float
    own_share: float
    rewards_per_price_level: bool
    queue_scale: float
    arrival_scale: float


def build_desk(scenario: Scenario, scale: PriceScale, groups: NDArray[np.int64], **fields: Any) -> Desk:
    scales = scales_of(scenario)
    return Desk(
        **fields,
        positions=np.zeros(len(groups)),
        reward_groups=np.unique(groups, return_inverse=True)[1].astype(np.int64),
        by_seller=np.zeros(len(groups)),
        lowest_price=float(scale.lowest),
        highest_price=float(scale.highest),
        is_log=scale.is_log,
        price_levels=scale.levels or 0,
        reference_price=float(scenario.market.reference_price),
        normalize=scenario.observation.normalize,
        reward_scale=float(scales.reward),
        own_share=float(scenario.reward.own_share),
        rewards_per_price_level=scenario.reward.per_price_level,
        queue_scale=float(scales.queue),
        arrival_scale=float(scales.arrivals),
    )


@inline
def slot_capacity_mi(desk: Desk, seller: int) -> float:
    return desk.state.ledger.sellers[seller].mips * desk.state.world.settings.slot_s
