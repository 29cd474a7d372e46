"""The pricing game's environments."""

import functools
from typing import Any

import numpy as np

from eisim_env.core.policies import own_copy, playing
from eisim_env.decisions.pricing.decision import MEAN_FIGURES
from eisim_env.envs.parallel import ParallelGameEnv
from eisim_env.envs.policy import as_policy, for_batch, one_for_each, seat_number
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.envs.vector import GameVectorEnv
from eisim_env.envs.view import Prices
from eisim_env.errors import InputError
from eisim_env.scenario import Source


class PricingEnv(Prices, ParallelGameEnv):
    """Sellers set prices, and devices then decide task by task whether to buy. It is what `parallel_env`
    gives, and `eisim/decentralized-v0`, `eisim/hybrid-v0` and `eisim/centralized-v0` in PettingZoo.

    .. image:: /images/pricing.gif

    Contract:
        Agents: `seller_0`, `seller_1`, ...: one for each server, for each cluster, or for all.
        Action: `Box(-1, 1, (1,))`, a price on the scenario's scale. With `price_levels`, `Discrete`.
        Observation: A `Box` of the scenario's `observation.features`, about the last slot.
            `game.feature_names` names its columns.
        Reward: The slot's profit, times `reward.scale`.
        Info: The unscaled `price`, `profit`, `revenue`, `offloaded_mi`, `offloaded_tasks` and
            `on_time_share`.
        Step: One price slot, 5 s by default.
        Ending: Truncated after `max_cycles` steps, by default the scenario's `minutes`. Nobody terminates.

    Args:
        game: What it is a view of.
        render_mode: `rgb_array`, `human` or `ansi`.
        mask_in_infos: With discrete actions, each info also holds an `action_mask`.
    """

    @property
    def _name(self) -> str:
        return f"{self.scenario.topology}_v0" if self.game.name == "pricing" else super()._name


class DerivedEnv(Prices, ParallelGameEnv):
    """Pricing by agents that are not simply the sellers: `eisim/rivals-v0`, and the game `common_price`.

    .. image:: /images/pricing.gif

    Contract:
        Agents: Among rivals, `agent_0`, ...: as many as the keyword `seats`, by default half of the sellers.
            Each episode draws which sellers they are, and frozen rivals of the set `rivals`, `training` or
            `test`, play the rest. Under `common_price`, the one agent `sellers`.
        Action: A price, as in `PricingEnv`.
        Observation: That of its seller. Under `common_price`, each feature's mean, least and most.
        Reward: Its seller's scaled profit. Under `common_price`, the sellers' mean.
        Step: One price slot, 5 s by default.
        Ending: Truncated after `max_cycles` steps. Nobody terminates.

    Args:
        game: What it is a view of.
        render_mode: `rgb_array`, `human` or `ansi`.
        mask_in_infos: With discrete actions, each info also holds an `action_mask`.
    """


class JointEnv(Prices, SingleAgentEnv):
    """`eisim/Joint-v0`: one learner sets every seller's price.

    .. image:: /images/pricing.gif

    Contract:
        Action: `Box(-1, 1, (sellers,))`. With `price_levels` and several sellers, `MultiDiscrete`.
        Observation: All sellers' observations in `PricingEnv`, end to end.
        Reward: Their summed profit, times `reward.scale`.
        Info: The sums of theirs, with the mean `price` and `on_time_share`.
        Step: One price slot, 5 s by default.
        Ending: Truncated after `max_cycles` steps; never terminated.

    Args:
        scenario: Anything that `load_scenario` takes.
        render_mode: `rgb_array`, `human` or `ansi`.
        **overrides: Keys of the scenario, and the keywords of `PricingGame`.
    """

    def __init__(
        self, scenario: Source = "district", render_mode: str | None = None, **overrides: Any
    ) -> None:
        reads = ("observation", "reward.scale", "reward.per_price_level")
        super().__init__(game := PricingGame(scenario, reads=reads, **overrides), render_mode)
        if overrides.get("reward_fn") is None:  # each profit counts once
            teams, own = game.decision.teams, game.scenario.reward.own_share
            self._reward_weights = 1 / (own + (1 - own) * np.bincount(teams)[teams])

    def joined_figures(self, table: np.ndarray) -> np.ndarray:
        return super().joined_figures(table) / self._divisors

    @functools.cached_property
    def _divisors(self) -> np.ndarray:
        return np.where(np.isin(self._group.figure_names, MEAN_FIGURES), len(self.game.agents), 1)


class CentralizedEnv(JointEnv):
    """`eisim/Centralized-v0`: the learner is the only seller, and sets one price for all servers.

    .. image:: /images/pricing.gif

    Contract:
        Action: `Box(-1, 1, (1,))`, a price on the scenario's scale. With `price_levels`, `Discrete`.
        Observation: A `Box` of the scenario's `observation.features`, about the last slot.
        Reward: The slot's profit, times `reward.scale`.
        Info: As in `PricingEnv`.
        Step: One price slot, 5 s by default.
        Ending: Truncated after `max_cycles` steps; never terminated.

    Args:
        scenario: Anything that `load_scenario` takes. Its topology becomes centralized.
        render_mode: `rgb_array`, `human` or `ansi`.
        **overrides: Keys of the scenario, and the keywords of `PricingGame`.
    """

    def __init__(
        self, scenario: Source = "district", render_mode: str | None = None, **overrides: Any
    ) -> None:
        if (topology := overrides.setdefault("topology", "centralized")) != "centralized":
            raise InputError(f"topology: eisim/Centralized-v0 cannot be {topology!r}; use eisim/Joint-v0")
        super().__init__(scenario, render_mode, **overrides)


class SeatEnv(Prices, SingleAgentEnv):
    """`eisim/Seat-v0`: the learner is one seller, among rivals that you choose.

    .. image:: /images/pricing.gif

    Contract:
        Action: `Box(-1, 1, (1,))`, a price on the scenario's scale. With `price_levels`, `Discrete`.
        Observation: That seller's in `PricingEnv`.
        Reward: Its profit in the slot, times `reward.scale`.
        Info: That seller's in `PricingEnv`.
        Step: One price slot, 5 s by default.
        Ending: Truncated after `max_cycles` steps; never terminated.

    Args:
        scenario: Anything that `load_scenario` takes.
        render_mode: `rgb_array`, `human` or `ansi`.
        seat: The learner's seller, by number or name.
        rivals: What plays the others: a price, a price for each seller, a policy, an SB3 model, a function
            of one observation, or `training` for the benchmark's rivals. When left out, they charge each
            episode's going price.
        **overrides: Keys of the scenario, and the keywords of `PricingGame`.
    """

    def __init__(
        self,
        scenario: Source = "district",
        render_mode: str | None = None,
        seat: int | str = 0,
        rivals: Any = None,
        **overrides: Any,
    ) -> None:
        game = PricingGame(scenario, _rivals=rivals, **overrides)
        super().__init__(game, render_mode, seat=seat, rivals=rivals)
        self.seat = seat_number(seat, game.agents)

    @property
    def rivals(self) -> Any:
        """The policy in the other seats. It can be assigned between episodes."""
        source = self._rivals[self._index]
        return as_policy(self.game.default_rivals if source is None else source, self.game)

    @rivals.setter
    def rivals(self, source: Any) -> None:
        games, sources = self._batch.games, [*self._rivals]
        sources[self._index] = source
        each = [game.default_rivals if own is None else own for game, own in zip(games, sources, strict=True)]
        with playing("rivals"):
            is_one = all(own is source for own in each)
            player = for_batch(source, games) if is_one else one_for_each([*map(own_copy, each)], games)
        self._rivals[:], self._batch.player = sources, player  # type: ignore[attr-defined]


centralized = functools.partial(GameVectorEnv, CentralizedEnv)
joint = functools.partial(GameVectorEnv, JointEnv)
seat = functools.partial(GameVectorEnv, SeatEnv)
