"""Two kinds of baseline: a rule that each agent could follow alone, and a planner that reads everything."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eisim_agents.coins import Coins
from eisim_agents.preprocessing import where_due
from eisim_env.core.batch import Due
from eisim_env.core.policies import BatchPolicy, PlaysBatches
from eisim_env.envs.policy import one_for_each
from eisim_env.errors import InputError

_STREAM = 0xACCE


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

    def unsquashed(self, name: str) -> np.ndarray:
        """Of a feature that is shown as x / (1 + x)."""
        return np.asarray(self(name) / np.maximum(1 - self(name), 1e-9))


class Rule(PlaysBatches):
    """A subclass writes `choose`, for all agents of all copies at once.

    A parameter is a number, or a column with one for each copy.
    """

    reads: ClassVar[tuple[str, ...]] = ()
    """The features that the observation must have."""
    is_random: ClassVar[bool] = False
    plays_unwrapped = True

    def choose(self, seen: Seen) -> np.ndarray:
        raise NotImplementedError

    def memory_shape(self) -> tuple[int, ...]:
        return (0,)

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        self.decision = games[0].decision
        role = games[0].plan.roles[self.decision.name]
        columns = {} if role.observation_fn else role.observed.slices
        for name in (name for name in self.reads if name not in columns):
            raise InputError(f"features: the rule {type(self).__name__} needs {name}")
        by_name = {name: column for column, name in enumerate(games[0].feature_names)}
        return _Player(self, columns | by_name, (len(games), len(games[0].agents)))


class _Player:
    def __init__(self, rule: Rule, columns: dict[str, int | slice], shape: tuple[int, int]) -> None:
        self._rule, self._columns = rule, columns
        self._memory, self._steps = np.zeros(shape + rule.memory_shape()), np.zeros((shape[0], 1), int)
        self._coins = Coins(_STREAM)

    def reset(self, env: int, seed: int | None) -> None:
        self._memory[env] = self._steps[env] = 0
        if self._rule.is_random:
            self._coins.reset(env, seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        memory, (num_envs, agents) = self._memory.copy(), self._memory.shape[:2]
        coins = (
            self._coins.toss(num_envs, agents, due) if self._rule.is_random else np.ones((num_envs, agents))
        )
        actions = self._rule.choose(Seen(observations, self._columns, memory, coins, self._steps))
        self._memory = where_due(due, memory, self._memory)
        self._steps[:, 0] += True if due is None else due
        return np.asarray(actions)


@dataclasses.dataclass
class OpenLoop(Rule):
    """Sees nothing. Each agent takes `action` with a chance, evenly spread over time, and otherwise 0."""

    action: Any = 1
    """Or several, which are dealt to the agents in turn."""
    chance: Any = 0.2
    early: Any = 0.0
    """What the chance is higher by at first."""
    settling: Any = 2.0
    """That fades over e to this power steps."""
    tilt: Any = 0.0
    """How much higher the last agent's chance is than the first's."""
    is_random = True

    def memory_shape(self) -> tuple[int, ...]:
        return (3,)

    def choose(self, seen: Seen) -> np.ndarray:
        expected, taken, luck = np.moveaxis(seen.memory, -1, 0)
        seats = np.linspace(-0.5, 0.5, seen.coins.shape[1])
        early = self.early * np.exp(-seen.step / np.exp(self.settling))
        expected += np.clip(self.chance + early + self.tilt * seats, 0, 1)
        luck[:] = np.where(luck > 0, luck, seen.coins)
        acts = expected > taken + luck
        taken += acts
        luck[acts] = 0
        return np.asarray(np.resize(self.action, len(seats)) * acts)


class Planner:
    """A subclass writes `act` for one copy, and may read all of `game`."""

    plays_unwrapped = True

    def attach(self, game: Any) -> None:
        self.game = game

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return one_for_each([copy.copy(self) for _ in games], games)
