"""The small protocol through which anything can fill a seller's seat."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from eisim_env.envs.game import PricingGame
from eisim_env.errors import InputError


@runtime_checkable
class Policy(Protocol):
    """Optional methods: `attach(game)` is called once, and `reset(seed)` before each episode."""

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """One action per seller, from one row per seller. The caller uses those of the seats it fills."""


class _Constant:
    def __init__(self, actions: NDArray[np.float32]) -> None:
        self._actions = actions

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.broadcast_to(self._actions, len(observations)).copy()


class _Model:
    def __init__(self, model: Any) -> None:
        self._model = model

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        is_joint = self._model.observation_space.shape != observations.shape[1:]
        actions, _ = self._model.predict(
            observations.ravel() if is_joint else observations, deterministic=True
        )
        return np.ravel(actions)


class _Function:
    def __init__(self, function: Any) -> None:
        self._function = function

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.ravel([self._function(row) for row in observations])


def as_policy(source: Any, game: PricingGame) -> Policy:
    """From a price, a price per seller, a `Policy`, an SB3 model, or a function of one observation."""
    if isinstance(source, Policy):
        if hasattr(source, "attach"):
            source.attach(game)
        return source
    if hasattr(source, "predict"):
        return _Model(source)
    if callable(source):
        return _Function(source)
    prices = np.asarray(source)
    if prices.dtype.kind not in "fiu" or prices.size not in (1, len(game.agents)):
        raise InputError(
            f"policy: expected a price, {len(game.agents)} prices, an object with act() or predict(), "
            f"or a function; got {source!r}"
        )
    return _Constant(game.action_for_price(prices.ravel()))


def start_episode(policy: Policy, seed: int | None) -> None:
    if hasattr(policy, "reset"):
        policy.reset(seed)
