"""Two kinds of baseline: a rule that each agent could follow alone, and a planner that reads everything."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eisim_agents.preprocessing import where_due
from eisim_env.core.batch import Due
from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.policy import one_for_each
from eisim_env.errors import InputError

_STREAM = 0xACCE  # keeps these random numbers apart from the simulator's under the same seed


class Seen(NamedTuple):
    """All that a rule may go by. Arrays are by copy and agent."""

    observations: np.ndarray
    columns: dict[str, int | slice]
    memory: np.ndarray
    """The rule may change it. It begins each episode as zeros."""
    coins: np.ndarray
    """Uniform from 0 to 1, for a rule that `is_random`."""
    step: np.ndarray

    def __call__(self, name: str) -> np.ndarray:
        """A column, or a feature of several columns along a last axis."""
        return self.observations[..., self.columns[name]].astype(float)


class Rule:
    """A subclass writes `choose`, for all agents of all copies at once."""

    reads: ClassVar[tuple[str, ...]] = ()
    """The features that the observation must have."""
    is_random: ClassVar[bool] = False
    plays_unwrapped = True

    def choose(self, seen: Seen) -> np.ndarray:
        raise NotImplementedError

    def memory_shape(self) -> tuple[int, ...]:
        return (0,)

    def attach(self, game: Any) -> None:
        self.decision = game.decision
        self._player = self.on_batch([game])

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        role = games[0].plan.roles[self.decision.name]
        columns = {} if role.observation_fn else role.observed.slices
        for name in (name for name in self.reads if name not in columns):
            raise InputError(f"features: the rule {type(self).__name__} needs {name}")
        by_name = {name: column for column, name in enumerate(role.observed.names)}
        return _Player(self, columns | by_name, (len(games), len(games[0].agents)))

    def reset(self, seed: int | None = None) -> None:
        self._player.reset(0, seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.asarray(self._player.act(observations[np.newaxis])[0])


class _Player:
    def __init__(self, rule: Rule, columns: dict[str, int | slice], shape: tuple[int, int]) -> None:
        self._rule, self._columns = rule, columns
        self._memory, self._steps = np.zeros(shape + rule.memory_shape()), np.zeros((shape[0], 1), int)
        self._rngs: dict[int, np.random.Generator] = defaultdict(np.random.default_rng)

    def reset(self, market: int, seed: int | None) -> None:
        self._memory[market] = self._steps[market] = 0
        if self._rule.is_random:
            self._rngs[market] = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        memory, coins = self._memory.copy(), np.ones(self._memory.shape[:2])
        markets = np.arange(len(coins)) if due is None else np.flatnonzero(due)
        for market in markets.tolist() if self._rule.is_random else ():
            coins[market] = self._rngs[market].random(coins.shape[1])
        actions = self._rule.choose(Seen(observations, self._columns, memory, coins, self._steps))
        self._memory = where_due(due, memory, self._memory)
        self._steps[markets] += 1
        return np.asarray(actions)


class Planner:
    """A subclass writes `act` for one copy, and may read all of `game`."""

    plays_unwrapped = True

    def attach(self, game: Any) -> None:
        self.game = game

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return one_for_each([copy.copy(self) for _ in games], games)
