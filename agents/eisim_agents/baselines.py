"""Pricing rules that need no training. Each can fill any seat; an environment calls `attach` when it does."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_env import Game
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.spaces import FlatActions, action_dtype, bounds_of
from eisim_env.envs.policy import Constant, one_for_each
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError

# Keeps these random numbers apart from the simulator's under the same seed.
_STREAM = 0xBA5E


class _Copied:
    def on_batch(self, games: Sequence[Game]) -> BatchPolicy | None:
        """A subclass of the user's may hold what cannot be copied, so it plays one game at a time."""
        copies: list[Any] = [copy.copy(self) for _ in games]
        return one_for_each(copies, games) if type(self).__module__ == __name__ else None


class _Rule(_Copied):
    _game: PricingGame | None = None

    def attach(self, game: PricingGame) -> None:
        self._game = game

    @property
    def game(self) -> PricingGame:
        if self._game is None:
            raise InputError(f"{type(self).__name__} needs its market: call policy.attach(env.game) first")
        return self._game


class FixedPrice(_Rule):
    """The same price in every slot.

    Args:
        price: Per million instructions.
    """

    def __init__(self, price: float) -> None:
        if not 0 <= price < math.inf:
            raise InputError(f"price: must be a number of at least 0, not {price}")
        self.price = price

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.full(len(observations), self.game.action_for_price(self.price))

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy | None:
        return super().on_batch(games) and Constant(games[0].action_for_price(self.price)).on_batch(games)


class RandomActions(_Copied):
    """Every action is equally likely. Until it is attached, an action is a number in [-1, 1]."""

    def __init__(self) -> None:
        self._flat = FlatActions(Box(-1, 1, (1,)))
        self.reset(None)

    def attach(self, game: Game) -> None:
        self._flat, self._count = FlatActions(game.action_space), len(game.agents)

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def act(self, observations: np.ndarray) -> np.ndarray:
        space, count = self._flat.space, self._count if isinstance(observations, dict) else len(observations)
        shape = (count, *action_dtype(space).shape)
        if isinstance(space, Box):
            return self._flat.actions(self._rng.uniform(space.low, space.high, shape).astype(np.float32))
        return self._flat.actions(self._rng.integers(bounds_of(space)[1] + 1, size=shape))


class RandomPrice(RandomActions):
    """Uniform prices on the linear scale, and log-uniform ones on the log scale."""


class LoadFollowing(_Rule):
    """From the typical price, each slot multiplies a seller's price by exp(gain x (load - target_load)).

    Args:
        target_load: The share of its capacity in use at which a seller keeps its price.
        gain: How fast the price moves.
    """

    def __init__(self, target_load: float = 0.5, gain: float = 0.5) -> None:
        if not (0 < target_load < 1 and 0 < gain < math.inf):
            raise InputError(f"need 0 < target_load < 1 and gain > 0, not {target_load} and {gain}")
        self.target_load, self.gain = target_load, gain
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._prices: np.ndarray | None = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        scale = self.game.price_scale
        if self._prices is None:
            prices = np.full(len(observations), self.game.typical_price)
        else:
            prices = self._prices * np.exp(self.gain * (self.game.feature("load") - self.target_load))
        self._prices = prices.clip(scale.lowest_on_grids, scale.highest)
        return self.game.action_for_price(self._prices)


class PriceBandit(_Rule):
    """Each seller tries a geometric grid of prices by upper confidence bounds, afresh in each episode.

    Args:
        arms: How many prices.
        exploration: The bonus of a price that was tried once, as a share of the best mean profit.
    """

    def __init__(self, arms: int = 17, exploration: float = 0.2) -> None:
        if not (arms >= 2 and 0 <= exploration < math.inf):
            raise InputError(f"need arms >= 2 and exploration >= 0, not {arms} and {exploration}")
        self.arms, self.exploration = arms, exploration
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])
        self._pulled: np.ndarray | None = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        sellers = np.arange(len(observations))
        if self._pulled is None:
            self._pulls, self._profits = np.zeros((2, len(sellers), self.arms))
        else:
            self._pulls[sellers, self._pulled] += 1
            self._profits[sellers, self._pulled] += self.game.feature("profit")
        self._pulled = self._most_promising()
        scale = self.game.price_scale
        prices = np.geomspace(scale.lowest_on_grids, scale.highest, self.arms)[self._pulled]
        return self.game.action_for_price(prices)

    def _most_promising(self) -> np.ndarray:
        untried = self._pulls == 0
        if untried.any():  # in an order of its own for each seller, or all would move in step
            return np.argmax(untried + self._rng.random(untried.shape), axis=1)
        means = self._profits / self._pulls
        doubt = np.sqrt(np.log(self._pulls.sum(axis=1, keepdims=True)) / self._pulls)
        return np.argmax(means + self.exploration * np.abs(means).max(axis=1, keepdims=True) * doubt, axis=1)
