"""The small protocol through which anything can play a game."""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from eisim_env.envs.models import ModelPolicy
from eisim_env.envs.protocol import Game


@runtime_checkable
class Policy(Protocol):
    """Optional methods: `attach(game)`, called before it plays a game; `reset(seed)`, before each episode."""

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """One action per agent, from one row per agent. The caller uses those of the seats that it fills."""


class _Constant:
    def __init__(self, actions: np.ndarray) -> None:
        self._actions = actions

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.broadcast_to(self._actions, len(observations)).copy()


class _Function:
    def __init__(self, function: Callable[[np.ndarray], Any]) -> None:
        self._function = function

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.array([np.squeeze(self._function(row)) for row in observations])


def as_policy(source: Any, game: Game) -> Policy:
    """From a `Policy`, an SB3 model, a function of one observation or, in pricing, one price or one each.

    A model plays as it was trained. What cannot play `game` raises an `InputError` here, before any step.
    """
    if isinstance(source, Policy):
        if hasattr(source, "attach"):
            source.attach(game)
        return source
    if hasattr(source, "predict"):
        return ModelPolicy(source, game)
    return _Function(source) if callable(source) else _Constant(game.constant_actions(source))


def start_episode(policy: Policy, seed: int | None) -> None:
    if hasattr(policy, "reset"):
        policy.reset(seed)
