"""The small protocol through which anything can play a game."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.core.game import Game
from eisim_env.envs.copies import Copier, copier_of_function
from eisim_env.envs.models import ModelPolicy
from eisim_env.errors import InputError


@runtime_checkable
class Policy(Protocol):
    """What plays a game: any object with `act`.

    It may also have `attach(game)`, which is called before it plays a game, and `reset(seed)`, before each
    episode. With `on_batch(games)`, which returns a `BatchPolicy` or None, it can play many copies at once.
    """

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """One action for each agent. The caller uses those of the seats that the policy fills.

        Args:
            observations: A row for each agent.
        """


class BatchPolicy(Protocol):
    def reset(self, market: int, seed: int | None) -> None:
        """Before each episode of that market."""

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        """By market and agent, as the observations are."""


class OnePerMarket:
    """Each market has a policy of its own, which is attached to its game."""

    def __init__(self, policies: Sequence[Policy], games: Sequence[Game]) -> None:
        self._pairs = [(as_policy(policy, game), game) for policy, game in zip(policies, games, strict=True)]

    def reset(self, market: int, seed: int | None) -> None:
        start_episode(self._pairs[market][0], seed)

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        actions = np.array(
            [policy.act(rows) for (policy, _), rows in zip(self._pairs, observations, strict=True)]
        )
        refuse_price_levels(actions, self._pairs[0][1])
        return actions


class Constant:
    """The same actions in every step: one for all, one for each agent, or a row for each market."""

    def __init__(self, actions: np.ndarray) -> None:
        self._actions = actions

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.broadcast_to(self._actions, np.shape(observations)[:-1]).copy()

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy:
        return Memoryless(self.act)


class Memoryless:
    """A function of all markets' observations."""

    def __init__(self, act: Callable[[NDArray[np.float32]], NDArray[Any]]) -> None:
        self._act = act

    def reset(self, market: int, seed: int | None) -> None:
        pass

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return self._act(observations)


class RowFunction:
    """A function of one observation. If it remembers, each agent has a copy of it in each episode."""

    def __init__(self, copier: Copier) -> None:
        self._copier = copier
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        self._copies: list[Any] = []

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        self._copies += [self._copier() for _ in observations[len(self._copies) :]]
        return np.array([np.squeeze(own(row)) for own, row in zip(self._copies, observations, strict=False)])


def as_policy(source: Any, game: Game) -> Policy:
    """From a `Policy`, an SB3 model, a function of one observation or, in pricing, one price or one each.

    A model plays as it was trained. What cannot play `game` raises an `InputError` here, before any step.
    """
    if isinstance(source, str):
        source = game.policy_named(source) or source
    if isinstance(source, Policy):
        if hasattr(source, "attach"):
            source.attach(game)
        return source
    if hasattr(source, "in_keys"):
        raise InputError(
            f"policy: a {type(source).__name__} of TorchRL cannot be played as it is; give a function "
            "that puts one agent's observation in a TensorDict, and returns the module's action"
        )
    if hasattr(source, "predict"):
        return ModelPolicy(source, game)
    if callable(source):
        return RowFunction(copier_of_function(source, game.observation_space))
    return Constant(game.constant_actions(source))


def refuse_price_levels(actions: np.ndarray, game: Game) -> None:
    """Where prices are continuous, a discrete policy's levels would be clipped to the cap."""
    kind = actions.dtype.kind
    if kind in "iuf" and "price_levels" in game.translated_keys and isinstance(game.action_space, Box):
        highest = float(actions.max(initial=0))
        if highest >= (3 if kind == "f" else 2) and highest.is_integer():
            raise InputError(
                f"policy: its action {highest:g} is a price level, and here actions run from -1 to 1; "
                "give the price_levels that it was trained with"
            )


def on_batch(policy: Policy | None, games: Sequence[Game]) -> BatchPolicy | None:
    """None for a policy that can play only one game at a time."""
    return policy.on_batch(games) if policy is not None and hasattr(policy, "on_batch") else None


def start_episode(policy: Policy, seed: int | None) -> None:
    if hasattr(policy, "reset"):
        policy.reset(seed)
