"""What a learner needs from an environment, and what a training loop needs from a learner."""

from collections.abc import Sequence
from typing import Any, Protocol

import gymnasium
import numpy as np


class Arena(Protocol):
    """An environment as arrays with one row per learning agent. An episode has `max_cycles` steps."""

    agents: Sequence[str]
    observation_space: gymnasium.spaces.Box
    action_space: gymnasium.Space[Any]
    max_cycles: int

    def reset(self, seed: int) -> np.ndarray:
        """The first observations."""

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The next observations, and the rewards."""

    def state(self) -> np.ndarray:
        """The global view."""


class StorablePolicy(Protocol):
    def act(self, observations: np.ndarray) -> np.ndarray: ...

    def state(self) -> dict[str, Any]:
        """Plain values and arrays, from which `policy_from_state` rebuilds the policy."""


class Learner(Protocol):
    """All chance in an episode comes from its seed, so `state` need not hold a random generator."""

    def train_episode(self, arena: Arena, seed: int) -> dict[str, float]:
        """Play and learn for one episode. Returns figures to log, under the same names each time."""

    def policy(self) -> StorablePolicy:
        """A copy of what has been learned, without exploration."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...
