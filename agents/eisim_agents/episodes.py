"""Rollouts of many episodes of any game, with any policies for any of its agents."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.baselines import RandomActions
from eisim_env.core.actions import Checked
from eisim_env.core.batch import Batch, Due
from eisim_env.core.game import Game
from eisim_env.core.policies import BatchPolicy, ask, own_copy, playing
from eisim_env.core.rollout import Trajectories, roll_out
from eisim_env.envs.policy import for_batch

_MOST_ENVS, _MOST_DEVICES, _MOST_NUMBERS_SEEN = 64, 20_000, 2**25


class Round(NamedTuple):
    """Episodes that are about to be played side by side."""

    games: Sequence[Any]
    episodes: slice
    """Which they are, of all that were asked for."""
    seats: np.ndarray
    """By copy and agent: whether the policy's action counts."""


Player = Callable[[Round], BatchPolicy]
"""Makes the policy for a round, which may depend on its episodes and seats."""


def as_player(policy: Any) -> Player:
    """From anything that `as_policy` takes. Each round plays a copy of one that remembers."""
    return lambda rollout: for_batch(own_copy(policy), rollout.games)


class Evaluator:
    """Plays episodes of a game in batches, which it keeps. With `alone`, it plays the game itself."""

    def __init__(self, game: Game, *, alone: bool = False) -> None:
        self.game = game
        self._batches: dict[int, Batch] = {}
        batch, self.num_envs = game.in_batch()[0], 1
        if alone or not game.steps_in_batches:
            self._batches[1] = batch if len(batch) == 1 else game.make_copies(1)
        else:
            seen = game.max_cycles * max(
                len(group.agents) * group.row_space.low.size for group in batch.groups.values()
            )
            most = min(_MOST_ENVS, _MOST_DEVICES // game.scenario.device_count, _MOST_NUMBERS_SEEN // seen)
            self.num_envs = max(most, 1)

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
        for first in range(0, len(seeds), self.num_envs):
            episodes = slice(first, min(first + self.num_envs, len(seeds)))
            batch = self._batch(episodes.stop - first)
            name, *further = batch.groups
            rollout = Round(batch.games, episodes, seats[episodes])
            policies = {name: player(rollout)}
            if others:
                with playing("rivals"):
                    opponents = others(rollout._replace(seats=~rollout.seats))
                policies[name] = _WithOpponents(batch, name, rollout.seats, policies[name], opponents)
            for name in further:
                games = batch.games_of(name)
                own = (groups or {}).get(name) or as_player(games[0].default_rivals or RandomActions())
                policies[name] = own(Round(games, episodes, np.ones(batch.shape[name], bool)))
            yield roll_out(batch, [int(seed) for seed in seeds[episodes]], policies, after_step)

    def _batch(self, num_envs: int) -> Batch:
        if num_envs not in self._batches:
            self._batches[num_envs] = self.game.make_copies(num_envs)
        batch = self._batches[num_envs]
        batch.max_cycles = self.game.max_cycles
        return batch


class _WithOpponents:
    """Two policies that each see every row, and act for their own agents."""

    def __init__(
        self, batch: Batch, group: str, seats: np.ndarray, policy: BatchPolicy, opponents: BatchPolicy
    ) -> None:
        self._batch, self._group, self._seats = batch, group, seats
        self._policy, self._opponents = policy, opponents

    def reset(self, env: int, seed: int | None) -> None:
        self._opponents.reset(env, seed)
        self._policy.reset(env, seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        own = ask(self._policy, self._batch, self._group, due)
        with playing("rivals"):
            actions = ask(self._opponents, self._batch, self._group, due)
        actions[self._seats] = own[self._seats]
        return actions.view(Checked)


def game_of(env: Any) -> Any:
    """The game itself, if it is given one."""
    return env if isinstance(env, Game) else env.unwrapped.game
