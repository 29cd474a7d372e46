"""How anything that a user gives as a policy becomes one that plays a batch."""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.core.actions import Checked
from eisim_env.core.batch import Batch, Due
from eisim_env.core.control.stack import ThroughLayers, layers_of
from eisim_env.core.game import Game
from eisim_env.core.policies import BatchPolicy, Memoryless, PlaysBatches, own_copy, playing
from eisim_env.core.spaces import action_dtype, unflattened
from eisim_env.core.wrappers import FixedPolicies
from eisim_env.envs.batched_function import BatchedFunction, batched_function
from eisim_env.envs.models import ModelPolicy
from eisim_env.envs.policy_copies import Copier, copier_of_function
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


class OnePerEnv:
    """Each copy has a policy of its own, which has been attached to its game."""

    def __init__(self, policies: Sequence[Policy], game: Game) -> None:
        self._policies, self._game = policies, game

    def reset(self, env: int, seed: int | None) -> None:
        start_episode(self._policies[env], seed)

    def act(self, observations: NDArray[np.float32], due: Due = None) -> NDArray[Any]:
        game = self._game
        actions = np.zeros((len(observations), len(game.agents)), action_dtype(game.action_space))
        for env in range(len(actions)) if due is None else np.flatnonzero(due).tolist():
            actions[env] = _checked(self._policies[env], observations[env], game)
        return actions.view(Checked)


def _checked(policy: Policy, rows: np.ndarray, game: Game) -> np.ndarray:
    actions, count = policy.act(unflattened(game.observation_space, rows)), len(game.agents)
    if game.action_space.shape is not None:
        width = int(np.prod(game.action_space.shape))
        if np.size(actions) != count * width:
            raise InputError(
                f"policy: act must return {count} actions, one an agent, not {np.size(actions) // width}"
            )
        refuse_price_levels(np.asarray(actions), game)
    return game.checked_actions(actions)


class Constant:
    """The same actions in every step: one for all, one for each agent, or a row for each copy."""

    def __init__(self, actions: np.ndarray) -> None:
        self._actions = actions

    def act(self, observations: NDArray[np.float32]) -> NDArray[Any]:
        return np.broadcast_to(self._actions, np.shape(observations)[:-1]).copy()

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy:
        return Memoryless(self.act)


class RowFunction:
    """A function of one observation. If it remembers, each agent has a copy of it in each episode."""

    def __init__(self, copier: Copier) -> None:
        self._copier = copier
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        self._copies: list[Any] = []

    def act(self, observations: Any) -> Any:
        rows = list(_rows_of(observations))
        self._copies += [self._copier() for _ in rows[len(self._copies) :]]
        actions = [own(row) for own, row in zip(self._copies, rows, strict=False)]
        return (
            actions if isinstance(actions[0], Mapping) else np.array([np.squeeze(each) for each in actions])
        )

    def on_batch(self, games: Sequence[Game]) -> BatchPolicy:
        return OnePerEnv([copy.copy(self) for _ in games], games[0])


def _rows_of(observations: Any) -> Iterable[Any]:
    if not isinstance(observations, Mapping):
        return iter(observations)
    return (
        dict(zip(observations, row, strict=True))
        for row in zip(*map(_rows_of, observations.values()), strict=True)
    )


def as_policy(source: Any, game: Game) -> Policy:
    """From a `Policy`, a model of SB3, TorchRL, BenchMARL or RLlib, a function of one observation, one of
    all copies' observations and a state or, in pricing, one price or one each.

    A model plays as it was trained. What cannot play `game` raises an `InputError` here, before any step.
    """
    if _needs_lifting(source, game):
        source = Lifted(source)
    if isinstance(source, str):
        source = game.policy_named(source) or source
    if not isinstance(source, Policy) and (function := batched_function(source, game)):
        source = BatchedFunction(function)
    if isinstance(source, Policy):
        if hasattr(source, "attach"):
            source.attach(game)
        return source
    if hasattr(source, "predict"):
        return ModelPolicy(source, game)
    if callable(source):
        return RowFunction(copier_of_function(source, game.observation_space))
    return Constant(game.constant_actions(source))


def _needs_lifting(source: Any, game: Game) -> bool:
    """Our own rules, and a number, are meant for the game without its wrappers."""
    inner = getattr(game, "unwrapped", game)
    is_constant = isinstance(source, str | float | int) and inner.action_space != game.action_space
    return inner is not game and (is_constant or getattr(source, "plays_unwrapped", False))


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


def for_batch(source: Any, games: Sequence[Game]) -> BatchPolicy:
    """From anything that `as_policy` takes. With several copies, a policy that remembers is copied."""
    first = as_policy(source, games[0])
    if hasattr(first, "on_batch") and (together := first.on_batch(games)):
        return cast(BatchPolicy, together)
    return (
        OnePerEnv([first], games[0])
        if len(games) == 1
        else one_for_each([own_copy(source) for _ in games], games)
    )


def one_for_each(sources: Sequence[Any], games: Sequence[Game]) -> OnePerEnv:
    return OnePerEnv([as_policy(*pair) for pair in zip(sources, games, strict=True)], games[0])


class Lifted(PlaysBatches):
    """Plays a policy for a decision as it is written, under any topology, `control` or `communication`.

    The policy acts for each server on that server's own columns, as reported, and sends no messages.

    Args:
        policy: Anything that can play the game with an agent for each server.
    """

    def __init__(self, policy: Any) -> None:
        self.policy = policy

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        player, (batch, _) = (
            for_batch(own_copy(self.policy), [game.unwrapped for game in games]),
            games[0].in_batch(),
        )
        group, envs = games[0].decision.name, [game.in_batch()[1] for game in games]
        return ThroughLayers(player, batch, group, envs) if layers_of(batch, group) else player


def seated(batch: Batch, seat: int | str | None, rivals: Any = None) -> Batch:
    """The batch as it looks to one agent, while `rivals` play the others of its kind."""
    if seat is None:
        if rivals is not None:
            raise InputError("rivals: there are rivals only when a seat is chosen")
        return batch
    group = next(
        (name for name, each in batch.groups.items() if seat in each.agents), next(iter(batch.groups))
    )
    agents, games = batch.groups[group].agents, batch.games_of(group)
    number = seat_number(seat, agents)
    with playing("rivals"):
        player = for_batch(games[0].default_rivals if rivals is None else rivals, games)
    return FixedPolicies(
        batch, group, player, "rivals", [agents[number]], functools.partial(_same_seat, number)
    )


def seat_number(seat: int | str, agents: list[str]) -> int:
    if str(seat).isdecimal() and int(seat) < len(agents):
        return int(seat)
    if seat not in agents:
        raise InputError(f"seat: there is no seat {seat!r}; the game has seats 0 to {len(agents) - 1}")
    return agents.index(seat)


def _same_seat(number: int, seed: int) -> int:
    return number


def plays_batches(source: Any, game: Game) -> bool:
    """Whether `for_batch` spares the user's object from being copied or shared among copies."""
    policy = as_policy(source, game)
    return policy is not source or (hasattr(policy, "on_batch") and bool(policy.on_batch([game])))


def start_episode(policy: Policy, seed: int | None) -> None:
    if hasattr(policy, "reset"):
        policy.reset(seed)
