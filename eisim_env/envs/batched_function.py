"""A function that plays all copies at once, and the models of TorchRL and RLlib as such functions.

It is `function(observations, state) -> (actions, state)`, with arrays by copy and agent. The state is None
as the episodes begin. A function that names them is also given `masks`, and a generator `rng`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.core.batch import Due
from eisim_env.core.policies import BatchPolicy, PlaysBatches
from eisim_env.core.spaces import choices_of
from eisim_env.envs import torch_models
from eisim_env.errors import InputError

Function = Callable[..., tuple[Any, Any]]
_STREAM = 0xF0C7  # keeps these random numbers apart from the simulator's under the same seed


def batched_function(source: Any, game: Any) -> Function | None:
    """None for a source of any other kind. No library is imported to find out."""
    if hasattr(source, "in_keys") or hasattr(source, "group_policies"):
        return torch_models.TorchRlModel(source, game)
    if hasattr(source, "forward_inference") or hasattr(source, "get_module"):
        return torch_models.RllibModel(source, game)
    try:
        parameters = inspect.signature(source).parameters.values()
    except (TypeError, ValueError):
        return None
    needed = [each for each in parameters if each.default is each.empty and each.kind < each.VAR_POSITIONAL]
    return source if len(needed) > 1 else None


class BatchedFunction(PlaysBatches):
    def __init__(self, function: Function) -> None:
        self.function = function

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return _Player(self.function, games)


class _Player:
    """The state belongs to all copies, so those that use it must have begun and moved together."""

    def __init__(self, function: Function, games: Sequence[Any]) -> None:
        self._function, self._games, self._takes = function, games, inspect.signature(function).parameters
        self._state: Any = None
        self._is_new, self._has_waited = np.ones(len(games), bool), np.zeros(len(games), bool)
        self._rng = np.random.default_rng()

    def reset(self, env: int, seed: int | None) -> None:
        self._is_new[env], self._has_waited[env] = True, False
        if env == 0:
            self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def act(self, observations: np.ndarray, due: Due = None) -> Any:
        moves = np.ones(len(self._games), bool) if due is None else due
        if self._is_new.all():
            self._state = None
        if self._state is not None and (moves & (self._is_new | self._has_waited)).any():
            raise InputError("policy: a function with a state needs copies that begin and step together")
        self._is_new, self._has_waited = self._is_new & ~moves, self._has_waited | ~moves
        extras: dict[str, Any] = {"rng": self._rng} if "rng" in self._takes else {}
        if "masks" in self._takes:
            has_masks = bool(choices_of(self._games[0].action_space))
            extras["masks"] = np.array([game.action_masks() for game in self._games]) if has_masks else None
        result = self._function(observations, self._state, **extras)
        if not (isinstance(result, tuple) and len(result) == 2):
            raise InputError("policy: a function of observations and a state must return (actions, state)")
        actions, self._state = result
        return actions if isinstance(actions, Mapping) else np.asarray(actions)
