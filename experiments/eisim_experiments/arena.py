"""Many episodes of pricing at once, with any players in any seats."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.episodes import twins_of
from eisim_env.envs.batch import Batch, batch_of
from eisim_env.envs.policy import BatchPolicy, OnePerMarket, Policy, RowFunction, as_policy, on_batch
from eisim_env.envs.pricing import PricingGame

Act = Callable[[np.ndarray], np.ndarray]
"""From observations to actions, both by market and seller."""


class Table(NamedTuple):
    """The episodes that are about to be played side by side. Their markets have begun."""

    games: Sequence[Any]
    episodes: slice
    """Which they are, of all that were asked for."""
    seeds: Sequence[int]
    seats: np.ndarray
    """By market and seller: whether the player's action counts."""


Player = Callable[[Table], Act]


class Played(NamedTuple):
    """By episode; the first two also by step and seller."""

    prices: np.ndarray
    profits: np.ndarray
    levels: np.ndarray
    summaries: list[dict[str, Any]]


class Arena:
    """It keeps its markets from one call to the next."""

    def __init__(self, game: PricingGame) -> None:
        self.game, self.sellers = game, len(game.agents)
        self._games = twins_of(game, wanted=2**31) or [game]
        self._batches: dict[int, Batch] = {}

    def play(
        self,
        seeds: Sequence[int],
        player: Player,
        seats: np.ndarray | None = None,
        others: Player | None = None,
        *,
        with_summaries: bool = False,
    ) -> Played:
        """`player` fills the `seats` that are true, by episode and seller, and `others` the rest."""
        seats = np.broadcast_to(True if seats is None else seats, (len(seeds), self.sellers))
        parts, summaries = [], []
        for first in range(0, len(seeds), len(self._games)):
            episodes = slice(first, min(first + len(self._games), len(seeds)))
            batch = self._batch(episodes.stop - first)
            table = Table(batch.games, episodes, [int(seed) for seed in seeds[episodes]], seats[episodes])
            parts.append(_play(batch, table, player, others))
            summaries += [game.summary() for game in batch.games if with_summaries]
        prices, profits, levels = map(np.concatenate, zip(*parts, strict=True))
        return Played(prices, profits, levels, summaries)

    def levels(self, seeds: Sequence[int]) -> np.ndarray:
        """The price level that each seed draws."""
        game: Any = self._games[0]
        return np.array([(game.reset(int(seed)), game.price_level)[1] for seed in seeds])

    def _batch(self, markets: int) -> Batch:
        if markets not in self._batches:
            self._batches[markets] = batch_of(self._games[:markets], threads=1)
        return self._batches[markets]


def _play(batch: Batch, table: Table, player: Player, others: Player | None) -> tuple[np.ndarray, ...]:
    observations, prices, profits = batch.reset(table.seeds), [], []
    act, others_act = player(table), others and others(table._replace(seats=~table.seats))
    for _ in range(batch.max_cycles):
        actions = np.reshape(act(observations.copy()), batch.shape)
        if others_act:
            actions = np.where(table.seats, actions, np.reshape(others_act(observations), batch.shape))
        step = batch.advance(actions)
        observations = step.observations
        prices.append(step.figures["price"])
        profits.append(step.figures["profit"])
    return np.stack(prices, 1), np.stack(profits, 1), np.array([game.price_level for game in table.games])


def as_player(policy: Any) -> Player:
    """From anything that `as_policy` takes."""
    return lambda table: started(for_markets(policy, table.games), table.seeds)


def for_markets(policy: Any, games: Sequence[Any]) -> BatchPolicy:
    first = as_policy(policy, games[0])
    if isinstance(first, RowFunction):
        return OnePerMarket([copy.copy(first) for _ in games], games)
    copies = (copy.deepcopy(policy) if isinstance(policy, Policy) else policy for _ in games)
    return on_batch(first, games) or OnePerMarket(list(copies), games)


def started(policy: BatchPolicy, seeds: Sequence[Any]) -> Act:
    for market, seed in enumerate(seeds):
        policy.reset(market, seed)
    return policy.act


def holding(prices: np.ndarray) -> Player:
    """`prices` have a row for each episode, with one for each seller or one for all."""

    def begin(table: Table) -> Act:
        actions = nearest_actions(table.games[0], np.broadcast_to(prices[table.episodes], table.seats.shape))
        return lambda _: actions

    return begin


def nearest_actions(game: PricingGame, prices: np.ndarray) -> np.ndarray:
    return game.action_for_price(prices.clip(game.price_scale.lowest, game.price_scale.highest))
