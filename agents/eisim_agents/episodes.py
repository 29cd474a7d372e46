"""Many episodes of any game, with any policies in any seats."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.baselines import RandomActions
from eisim_env.core.actions import Checked
from eisim_env.core.batch import Batch, Due
from eisim_env.core.game import Episode, Game
from eisim_env.core.policies import BatchPolicy, ask, own_copy, playing
from eisim_env.core.rollout import Trajectories, roll_out
from eisim_env.envs.policy import for_batch, plays_batches, seat_number
from eisim_env.errors import InputError

_MOST_MARKETS, _MOST_DEVICES, _MOST_NUMBERS_SEEN = 64, 20_000, 2**25


class Round(NamedTuple):
    """Episodes that are about to be played side by side."""

    games: Sequence[Any]
    episodes: slice
    """Which they are, of all that were asked for."""
    seats: np.ndarray
    """By market and agent: whether the policy's action counts."""


Player = Callable[[Round], BatchPolicy]
"""Makes the policy for a round, which may depend on its episodes and seats."""


def as_player(policy: Any) -> Player:
    """From anything that `as_policy` takes. Each round plays a copy of one that remembers."""
    return lambda table: for_batch(own_copy(policy), table.games)


class Evaluator:
    """Plays episodes of a game in batches, which it keeps. With `alone`, it plays the game itself."""

    def __init__(self, game: Game, *, alone: bool = False) -> None:
        self.game = game
        self._batches: dict[int, Batch] = {}
        batch, self.markets = game.in_batch()[0], 1
        if alone or not game.steps_in_batches:
            self._batches[1] = batch if len(batch) == 1 else game.make_copies(1)
        else:
            seen = game.max_cycles * max(
                len(group.agents) * group.row_space.low.size for group in batch.groups.values()
            )
            most = min(_MOST_MARKETS, _MOST_DEVICES // game.scenario.device_count, _MOST_NUMBERS_SEEN // seen)
            self.markets = max(most, 1)

    def rounds(
        self,
        seeds: Sequence[int],
        player: Player,
        seats: Any = True,
        others: Player | None = None,
        *,
        groups: Mapping[str, Player] | None = None,
        after_step: Callable[[Any], object] | None = None,
    ) -> Iterator[dict[str, Trajectories]]:
        """`player` fills the `seats` of the first group that are true, and `others` the rest.

        Further groups are played by `groups`, or else by their game's usual rivals or at random.
        """
        seats = np.broadcast_to(seats, (len(seeds), len(self.game.agents)))
        for first in range(0, len(seeds), self.markets):
            episodes = slice(first, min(first + self.markets, len(seeds)))
            batch = self._batch(episodes.stop - first)
            name, *further = batch.groups
            table = Round(batch.games, episodes, seats[episodes])
            policies = {name: player(table)}
            if others:
                with playing("rivals"):
                    rivals = others(table._replace(seats=~table.seats))
                policies[name] = _Sharing(batch, name, table.seats, policies[name], rivals)
            for name in further:
                games = batch.games_of(name)
                usual = as_player(games[0].default_rivals or RandomActions())
                policies[name] = (groups or {}).get(name, usual)(
                    Round(games, episodes, np.ones(batch.shape[name], bool))
                )
            yield roll_out(batch, [int(seed) for seed in seeds[episodes]], policies, after_step)

    def _batch(self, markets: int) -> Batch:
        if markets not in self._batches:
            self._batches[markets] = self.game.make_copies(markets)
        batch = self._batches[markets]
        batch.max_cycles = self.game.max_cycles
        return batch


class _Sharing:
    """Two policies that each see every row, and fill their own seats."""

    def __init__(
        self, batch: Batch, group: str, seats: np.ndarray, policy: BatchPolicy, rivals: BatchPolicy
    ) -> None:
        self._batch, self._group, self._seats, self._policy, self._rivals = (
            batch,
            group,
            seats,
            policy,
            rivals,
        )

    def reset(self, market: int, seed: int | None) -> None:
        self._rivals.reset(market, seed)
        self._policy.reset(market, seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        own = ask(self._policy, self._batch, self._group, due)
        with playing("rivals"):
            actions = ask(self._rivals, self._batch, self._group, due)
        actions[self._seats] = own[self._seats]
        return actions.view(Checked)


class Seats:
    """All agents of a game, or the one `seat` while `rivals` play the rest."""

    def __init__(self, game: Game, seat: int | str | None = None, rivals: Any = None) -> None:
        if seat is None and rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        self.game, self.seat = game, None if seat is None else seat_number(seat, game.agents)
        self.rivals = game.default_rivals if rivals is None and seat is not None else rivals
        self.rows = slice(None) if self.seat is None else slice(self.seat, self.seat + 1)
        self.agents, self.max_cycles = game.agents[self.rows], game.max_cycles

    def play_all(
        self, policy: Any, seeds: Sequence[int], after_step: Callable[[Any], object] | None = None
    ) -> Iterator[tuple[dict[str, Trajectories], int]]:
        """Each episode's round and market. A user's objects are never copied, so they may play one by one.

        With several decisions, `policy` is a dict by name, a run's policy, or that of the first alone.
        """
        name, *further = self.game.in_batch()[0].groups
        given = (
            dict(policy) if isinstance(policy, Mapping) else {name: policy, **getattr(policy, "others", {})}
        )
        for stranger in given.keys() - {name, *further} if isinstance(policy, Mapping) else ():
            raise InputError(
                f"policy: there is no decision '{stranger}' here, only {', '.join([name, *further])}"
            )
        if name not in given:
            raise InputError(f"policy: there is none for {name}")
        games = {
            group: self.game.in_batch()[0].games_of(group)[0] for group in (name, *further) if group in given
        }
        sources = [(given[group], game) for group, game in games.items()]
        others = None if self.seat is None or self.rivals is given[name] else _as_it_is(self.rivals)
        with playing("rivals"):
            is_together = not others or plays_batches(self.rivals, self.game)
        is_together = is_together and len(seeds) > 1 and all(plays_batches(*each) for each in sources)
        players, seats = (
            {group: _as_it_is(given[group]) for group in games},
            np.zeros(len(self.game.agents), bool),
        )
        seats[self.rows] = True
        evaluator = Evaluator(self.game, alone=not is_together)
        for table in evaluator.rounds(
            seeds, players[name], seats, others, groups=players, after_step=after_step
        ):
            for market in range(len(table[name].batch)):
                yield table, market

    def play(self, policy: Any, seed: int, after_step: Callable[[Any], object] | None = None) -> Episode:
        """One episode of the game itself."""
        ((table, market),) = self.play_all(policy, [seed], after_step)
        return next(iter(table.values())).episode(market, self.rows)


def _as_it_is(policy: Any) -> Player:
    return lambda table: for_batch(policy, table.games)


def game_of(env: Any) -> Any:
    """The game itself, if it is given one."""
    return env if isinstance(env, Game) else env.unwrapped.game


def play_episode(
    game: Game, policy: Any, seed: int, *, seat: int | None = None, rivals: Any = None
) -> Episode:
    """Play one episode.

    Args:
        game: An environment of ours, or its `game`.
        policy: A `Policy`, an SB3 model, a function from one observation to an action or, in pricing, a
            price. With several decisions, a dict of these by name.
        seed: The episode's.
        seat: The policy plays only this agent, and not all.
        rivals: What plays the others then; any kind of policy.

    Returns:
        `figures` by name, `rewards` and `observations`, each by step and seat; the game's `summary`; and in
            pricing the seats' total `profit`. With several decisions, these are the first one's.
    """
    return Seats(game_of(game), seat, rivals).play(policy, seed)
