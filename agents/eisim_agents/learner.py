"""What a training loop needs from a learner."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from eisim_agents.rounds import Rounds
from eisim_agents.stored_policy import StorablePolicy
from eisim_env.errors import InputError


class Learner(Protocol):
    """All chance in a round comes from its seeds, so `state` need not hold a random generator."""

    def train_round(self, rounds: Rounds, seeds: Sequence[int]) -> dict[str, float]:
        """Play and learn. Returns figures to log, under the same names each time."""

    def policy(self) -> StorablePolicy:
        """A copy of what has been learned, without exploration."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


def finite(loss: float) -> float:
    if not math.isfinite(loss):
        raise InputError("training diverged: the critic's loss is not finite; lower the learning rates")
    return loss
