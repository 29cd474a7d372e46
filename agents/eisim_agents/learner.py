"""What a training loop needs from a learner."""

from typing import Any, Protocol

import numpy as np

from eisim_env import Game


class StorablePolicy(Protocol):
    def act(self, observations: np.ndarray) -> np.ndarray: ...

    def state(self) -> dict[str, Any]:
        """Plain values and arrays, from which `policy_from_state` rebuilds the policy."""


class Learner(Protocol):
    """All chance in an episode comes from its seed, so `state` need not hold a random generator."""

    def train_episode(self, game: Game, seed: int) -> dict[str, float]:
        """Play and learn for one episode. Returns figures to log, under the same names each time."""

    def policy(self) -> StorablePolicy:
        """A copy of what has been learned, without exploration."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...
