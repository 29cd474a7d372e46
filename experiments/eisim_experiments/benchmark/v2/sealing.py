"""Playing a policy so that each seat knows only its own observations.

It keeps an honest policy from leaning on more. It is no sandbox: the policy runs in this process.
"""

import copy
import functools
from typing import Any

import numpy as np

from eisim_agents.algorithms import RunPolicy
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.meaning import meaning_in
from eisim_env.envs.models import ModelPolicy
from eisim_env.envs.policy import Policy, as_policy, start_episode
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.common_price import CommonPriceGame, pooled
from eisim_env.errors import InputError
from eisim_experiments.arena import Act, Player, Table, as_player

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_ALONE = "the benchmark shows a policy one seat at a time, and no more than its observation"


class SealedError(InputError, AttributeError):
    """`hasattr` says no, and anything else gets the reason."""


class Booth:
    """Given to `attach` in place of the game: what is the same in every episode, and the seat's own row."""

    def __init__(self, game: PricingGame) -> None:
        self.agents, self.feature_names = list(game.agents), list(game.feature_names)
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self.scenario, self.max_cycles, self.price_scale = game.scenario, game.max_cycles, game.price_scale
        self.action_for_price = game.price_scale.action_for_price
        self.price_for_action = game.price_scale.price_for_action
        self.steps, self.rows = 0, np.zeros((len(game.agents), *game.observation_space.shape), np.float32)

    def feature(self, name: str) -> np.ndarray:
        if name not in self.feature_names:
            raise SealedError(f"policy: it asks for the feature '{name}', but {_ALONE}")
        return self.rows[:, self.feature_names.index(name)].astype(float)

    def __getattr__(self, name: str) -> Any:
        raise SealedError(f"policy: it asks the game for '{name}', but {_ALONE}")


class _Seat:
    """A copy of the policy for one seat of one market. To an `act`, the other seats' rows are zeros."""

    def __init__(self, policy: Any, game: PricingGame, seat: int, seed: int) -> None:
        try:
            own = copy.deepcopy(policy)
        except (TypeError, RuntimeError) as error:
            raise InputError(
                f"policy: each seat gets a copy, and it cannot be copied ({error}); give it a __deepcopy__"
            ) from None
        self._booth, self._seat, self._sees_all_rows = Booth(game), seat, isinstance(own, Policy)
        stand_in: Any = self._booth if self._sees_all_rows else game
        self._policy = _row_by_row(as_policy(own, stand_in))
        start_episode(self._policy, seed)

    def act(self, row: np.ndarray) -> Any:
        booth = self._booth
        booth.rows[self._seat] = row
        shown = booth.rows.copy() if self._sees_all_rows else row[np.newaxis].copy()
        actions = np.ravel(self._policy.act(shown))
        if len(actions) != len(shown):
            raise InputError(
                f"policy: act must return {len(shown)} actions, one an agent, not {len(actions)}"
            )
        booth.steps += 1
        return actions[self._seat if self._sees_all_rows else 0]


def sealed(policy: Any) -> Player:
    """Our own networks and SB3's treat each row by itself, and so play all seats at once."""
    if type(policy) is RunPolicy:
        return functools.partial(_run, policy)
    if type(policy).__module__.startswith(_LIBRARIES):
        return functools.partial(_model, policy)
    if isinstance(policy, Policy) or hasattr(policy, "predict") or callable(policy):
        return functools.partial(_seat_by_seat, policy)
    return as_player(policy)


def check_sealed(policy: Any, game: PricingGame) -> None:
    """Refuses what cannot be played sealed in that game."""
    if not isinstance(policy, Policy) or type(policy) is RunPolicy:
        _row_by_row(as_policy(policy, _game_of(policy, game)))
    else:
        _Seat(policy, game, 0, 0)
    if (
        type(policy) is RunPolicy
        and game.translation(meaning_in(PricingGame, policy.run["scenario"])).reads_the_game
    ):
        raise InputError("policy: it was trained on another range of prices; train on the task's scenario")


def _run(policy: RunPolicy, table: Table) -> Act:
    game = _game_of(policy, table.games[0])
    if game is table.games[0]:
        return as_player(policy)(table)
    player = policy.on_batch([game] * len(table.games))
    return lambda seen: player.act(pooled(seen)).repeat(seen.shape[1], axis=1)


def _game_of(policy: Any, game: PricingGame) -> Any:
    is_common = type(policy) is RunPolicy and game_named(policy.run["env"]) is CommonPriceGame
    return CommonPriceGame(game.scenario) if is_common else game


def _model(model: Any, table: Table) -> Act:
    policy = _row_by_row(ModelPolicy(model, table.games[0]))
    return lambda seen: policy.act(seen.reshape(-1, seen.shape[-1]))


def _row_by_row(policy: Policy) -> Policy:
    if isinstance(policy, ModelPolicy) and not policy.acts_row_by_row:
        raise InputError(
            f"policy: the model sees all sellers at once, or has another range of prices; {_ALONE}"
        )
    return policy


def _seat_by_seat(policy: Any, table: Table) -> Act:
    """A seat's seed is its place among all seats that are played, which says nothing of its market."""
    sellers, first = table.seats.shape[1], table.episodes.start
    seats = {
        (market, seat): _Seat(policy, table.games[market], seat, (first + market) * sellers + seat)
        for market, seat in np.argwhere(table.seats).tolist()
    }

    def act(seen: np.ndarray) -> np.ndarray:
        actions = np.zeros(table.seats.shape)
        for place, seat in seats.items():
            actions[place] = seat.act(seen[place])
        return actions

    return act
