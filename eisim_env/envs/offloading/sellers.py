"""Where the prices come from. Those of a slot are set before devices choose for it."""

from collections.abc import Collection
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.envs.policy import as_policy, start_episode
from eisim_env.envs.pricing.game import PRICE_KEYS, PricingGame
from eisim_env.errors import InputError

LEARN = "learn"


class Sellers:
    """`source` is what `as_policy` takes, `LEARN`, or None for the scenario's `offloading.prices`.

    Sellers that learn act at the same moment as the devices, so their action is the price of the slot
    after the one that runs. They also observe the price that they have announced.
    """

    def __init__(self, game: PricingGame, source: Any) -> None:
        self._game = game
        self.learn = isinstance(source, str)
        if self.learn and source != LEARN:
            raise InputError(f"sellers: expected '{LEARN}', a price or a policy; got {source!r}")
        try:
            self._policy = as_policy(_fixed_prices(game) if self.learn or source is None else source, game)
        except InputError as error:
            key = "offloading.prices" if self.learn or source is None else "sellers"
            raise InputError(
                f"{key}: {str(error).removeprefix('policy: ').removeprefix('price: ')}"
            ) from None
        space = game.observation_space
        self.observation_space = Box(
            np.append(space.low, np.float32(-1)), np.append(space.high, np.float32(1))
        )
        self.announced = np.zeros(len(game.agents))
        """The actions that set the coming slot's prices."""

    def reset(self, seed: int, observations: NDArray[np.float32]) -> None:
        start_episode(self._policy, seed)
        self.announce(observations, None)

    def announce(self, observations: NDArray[np.float32], actions: NDArray[np.float64] | None) -> None:
        """Set the coming slot's prices: by the given actions, or else by the policy."""
        self._observations = observations
        if actions is None:
            actions = self._game.checked_actions(self._policy.act(observations))
        self.announced = actions

    @property
    def positions(self) -> NDArray[np.float64]:
        """The announced prices, from -1 to 1 on their scale."""
        return self._game.price_scale.position_of(self.announced)

    def observe(self) -> NDArray[np.float32]:
        return np.column_stack([self._observations, self.positions.astype(np.float32)])


def keys_read_by(source: Any) -> Collection[str]:
    """Which of pricing's keys count where the prices come from `source`."""
    if isinstance(source, str):
        return PricingGame.reads
    is_fixed = source is None or np.asarray(source).dtype.kind in "fiu"
    return PRICE_KEYS if is_fixed else (*PRICE_KEYS, "observation", "reward.scale")


def _fixed_prices(game: PricingGame) -> Any:
    prices = game.scenario.offloading.prices
    return game.default_rivals if prices is None else np.resize(np.array(prices, float), len(game.agents))
