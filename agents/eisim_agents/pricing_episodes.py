"""Episodes of pricing as a table of prices and profits."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.episodes import Evaluator, Player, Round
from eisim_env.core.batch import Due
from eisim_env.core.policies import BatchPolicy, Memoryless
from eisim_env.envs.pricing import PricingGame


class Played(NamedTuple):
    """By episode; the first two also by step and seller."""

    prices: np.ndarray
    profits: np.ndarray
    levels: np.ndarray
    summaries: list[dict[str, Any]]


class PricingEvaluator(Evaluator):
    game: PricingGame

    @property
    def sellers(self) -> int:
        return len(self.game.agents)

    def play(
        self,
        seeds: Sequence[int],
        player: Player,
        seats: Any = True,
        others: Player | None = None,
        *,
        with_summaries: bool = False,
    ) -> Played:
        parts, summaries = [], []
        for table in self.rounds(seeds, player, seats, others):
            own = next(iter(table.values()))
            games = own.batch.games
            parts.append((own.figures["price"], own.figures["profit"], [game.price_level for game in games]))
            summaries += [game.summary() for game in games if with_summaries]
        prices, profits, levels = map(np.concatenate, zip(*parts, strict=True))
        return Played(prices, profits, levels, summaries)

    def levels(self, seeds: Sequence[int]) -> np.ndarray:
        """The price level that each seed draws."""
        return np.array([(self.game.reset(int(seed)), self.game.price_level)[1] for seed in seeds])


class Adjusted:
    """A `BatchPolicy` whose actions are `change(observations, actions)` of another's."""

    def __init__(self, policy: BatchPolicy, change: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._policy, self._change = policy, change

    def reset(self, env: int, seed: int | None) -> None:
        self._policy.reset(env, seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        actions = np.asarray(self._policy.act(observations.copy())).reshape(observations.shape[:2])
        return self._change(observations, actions)


def holding(prices: np.ndarray) -> Player:
    """`prices` have a row for each episode, with one for each seller or one for all."""

    def begin(rollout: Round) -> BatchPolicy:
        held = np.broadcast_to(prices[rollout.episodes], rollout.seats.shape)
        actions = nearest_actions(rollout.games[0], held)
        return Memoryless(lambda _: actions)

    return begin


def nearest_actions(game: PricingGame, prices: np.ndarray) -> np.ndarray:
    return game.action_for_price(prices.clip(game.price_scale.lowest, game.price_scale.highest))
