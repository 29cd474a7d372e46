"""The pricing game's environments."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eisim_env.envs.parallel import ParallelGameEnv
from eisim_env.envs.policy import as_policy
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.pricing.stepping import MEAN_KEYS
from eisim_env.envs.protocol import Figures
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.envs.vectorized import GameVectorEnv
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.scenario.ignored import Use

_RIVALS_PRICE = 0.01


class Prices:
    """For a view in which sellers act."""

    game: Any

    def action_for_price(self, price: ArrayLike) -> Any:
        """The action that sets this price per MI, or with `price_levels` the nearest."""
        action = self._pricing.action_for_price(price)
        return action if self._pricing.price_scale.levels else np.atleast_1d(action)

    def price_for_action(self, action: ArrayLike) -> Any:
        """The price that an action sets: a float, or an array for a joint action."""
        prices = self._pricing.price_for_action(action)
        return prices.item() if prices.size == 1 else prices

    @property
    def _pricing(self) -> PricingGame:
        return self.game


class PricingEnv(Prices, ParallelGameEnv):
    """Every seller is an agent, and one step is one price slot."""

    def __init__(
        self, game: PricingGame, render_mode: str | None = None, *, mask_in_infos: bool = False
    ) -> None:
        super().__init__(game, render_mode, mask_in_infos=mask_in_infos)
        self.metadata["name"] = f"eisim_{game.scenario.topology}_v0"


class DerivedEnv(Prices, ParallelGameEnv):
    """Of a game that is played through the pricing game."""

    @property
    def _pricing(self) -> PricingGame:
        return self.game.game


class JointEnv(Prices, SingleAgentEnv):
    """One learner sets every seller's price, sees all their observations, and earns their total profit."""

    def __init__(
        self, scenario: Source = "paper-20", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(PricingGame(scenario, use=Use("joint"), **overrides), render_mode)
        groups, own = self.game.reward_groups, self.game.scenario.reward.own_share
        self._reward_weights = 1 / (own + (1 - own) * np.bincount(groups)[groups])  # each profit counts once

    def joined_figures(self, figures: Figures) -> Figures:
        sums = super().joined_figures(figures)
        return sums | {name: sums[name] / len(self.game.agents) for name in MEAN_KEYS}


class CentralizedEnv(JointEnv):
    """The centralized topology, whose one seller is the learner."""

    def __init__(
        self, scenario: Source = "paper-20", render_mode: str | None = None, **overrides: Any
    ) -> None:
        if (topology := overrides.setdefault("topology", "centralized")) != "centralized":
            raise InputError(f"topology: eisim/Centralized-v0 cannot be {topology!r}; use eisim/Joint-v0")
        super().__init__(scenario, render_mode, **overrides)


class SeatEnv(Prices, SingleAgentEnv):
    """The learner is the seller `seat`. `rivals`, a price (0.01) or a policy, plays all the others."""

    played: Any

    def __init__(
        self,
        scenario: Source = "paper-20",
        render_mode: str | None = None,
        seat: int | str = 0,
        rivals: Any = None,
        **overrides: Any,
    ) -> None:
        game = PricingGame(scenario, use=Use("pricing", {"rivals": rivals}), **overrides)
        rivals = game.price_scale.nearest(_RIVALS_PRICE) if rivals is None else rivals
        super().__init__(game, render_mode, seat=seat, rivals=rivals)
        self.seat = self.played.seat

    @property
    def rivals(self) -> Any:
        """The policy in the other seats. It can be assigned between episodes."""
        return self.played.rivals

    @rivals.setter
    def rivals(self, source: Any) -> None:
        self.played.rivals = as_policy(source, self.game)


centralized = functools.partial(GameVectorEnv, CentralizedEnv)
joint = functools.partial(GameVectorEnv, JointEnv)
seat = functools.partial(GameVectorEnv, SeatEnv)
