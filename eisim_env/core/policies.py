"""The one shape in which policies play."""

import contextlib
import copy
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.actions import Checked
from eisim_env.core.batch import Batch, Due
from eisim_env.errors import InputError


class BatchPolicy(Protocol):
    """What plays a batch. `eisim_env.envs.policy.for_batch` makes one of any policy."""

    def reset(self, env: int, seed: int | None) -> None:
        """Once that copy's episode has begun."""

    def act(self, observations: NDArray[np.float32], due: Due = None) -> NDArray[Any]:
        """By copy and agent. With `due`, only those copies move, and the rest must leave no memory."""


class Memoryless:
    """A function of all copies' observations."""

    def __init__(self, act: Callable[[NDArray[np.float32]], NDArray[Any]]) -> None:
        self._act = act

    def reset(self, env: int, seed: int | None) -> None:
        pass

    def act(self, observations: NDArray[np.float32], due: Due = None) -> NDArray[Any]:
        return self._act(observations)


class PlaysBatches:
    """A `Policy` whose subclass writes only `on_batch`. One game is a batch of one."""

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        raise NotImplementedError

    def attach(self, game: Any) -> None:
        self._player = self.on_batch([game])

    def reset(self, seed: int | None = None) -> None:
        self._player.reset(0, seed)

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.asarray(self._player.act(observations[np.newaxis])[0])


def ask(policy: BatchPolicy, batch: Batch, group: str, due: Due) -> np.ndarray:
    """Its checked actions for the coming step. A policy is told of `due` only while some copies wait."""
    seen = batch.read(group, "observations")
    actions = policy.act(seen) if due is None or due.all() else policy.act(seen, due)
    return np.asarray(actions) if isinstance(actions, Checked) else batch.checked_rows(group, actions)


def own_copy(policy: Any) -> Any:
    """A policy that follows one game, or remembers an episode, cannot serve two. Anything else is shared."""
    if not (hasattr(policy, "act") and (hasattr(policy, "attach") or hasattr(policy, "reset"))):
        return policy
    games = [each for each in getattr(policy, "__dict__", {}).values() if hasattr(type(each), "in_batch")]
    return copy.deepcopy(policy, {id(game): game for game in games})


@contextlib.contextmanager
def playing(role: str) -> Iterator[None]:
    """Messages about a policy or a price name the argument that gave it."""
    try:
        yield
    except InputError as error:
        raise InputError(re.sub(r"^(policy|price): ", f"{role}: ", str(error))) from None
