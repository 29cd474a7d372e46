"""Decentralized execution: a policy is played so that each seller knows only its own observations.

It keeps an honest policy from leaning on more. It is no sandbox: the policy runs in this process.
"""

import functools
import hashlib
from typing import Any

import numpy as np

from eisim_agents.algorithms import RunPolicy
from eisim_agents.episodes import Player, Round, as_player
from eisim_env.core.policies import BatchPolicy, Memoryless
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.meaning import meaning_in
from eisim_env.envs.models import ModelPolicy
from eisim_env.envs.policy import Policy, RowFunction, as_policy, refuse_price_levels, start_episode
from eisim_env.envs.policy_copies import copier_of, probe_rows
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.derived import CommonPriceGame, pooled
from eisim_env.errors import InputError
from eisim_env.scenario import load_scenario
from eisim_env.settings import as_checked

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_ALONE = "the benchmark shows a policy one seat at a time, and no more than its observation"


class HiddenError(InputError, AttributeError):
    """`hasattr` says no, and anything else gets the reason."""


class LocalView:
    """Given to `attach` in place of the game: what is the same in every episode, and the seat's own row."""

    def __init__(self, game: PricingGame) -> None:
        self.agents, self.feature_names = list(game.agents), list(game.feature_names)
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self.scenario, self.max_cycles, self.price_scale = game.scenario, game.max_cycles, game.price_scale
        self.typical_price = game.typical_price
        self.action_for_price = game.price_scale.action_for_price
        self.price_for_action = game.price_scale.price_for_action
        self.steps, self.rows = 0, np.zeros((len(game.agents), *game.observation_space.shape), np.float32)

    def feature(self, name: str) -> np.ndarray:
        if name not in self.feature_names:
            raise HiddenError(f"policy: it asks for the feature '{name}', but {_ALONE}")
        return self.rows[:, self.feature_names.index(name)].astype(float)

    def __getattr__(self, name: str) -> Any:
        raise HiddenError(f"policy: it asks the game for '{name}', but {_ALONE}")


class _Agent:
    """A policy in one seat of one market. To an `act`, the other seats' rows are zeros."""

    def __init__(self, own: Any, game: PricingGame, seat: int, seed: int) -> None:
        self._game, self._view, self._seat = game, LocalView(game), seat
        self._sees_all_rows = isinstance(own, Policy)
        stand_in: Any = self._view if self._sees_all_rows else game
        is_function = not (self._sees_all_rows or hasattr(own, "predict"))
        self._policy = RowFunction(lambda: own) if is_function else _row_by_row(as_policy(own, stand_in))
        start_episode(self._policy, seed)

    def act(self, row: np.ndarray, other_rows: np.ndarray | float = 0) -> Any:
        view = self._view
        view.rows[:], view.rows[self._seat] = other_rows, row
        shown = view.rows.copy() if self._sees_all_rows else row[np.newaxis].copy()
        actions = np.ravel(self._policy.act(shown))
        if len(actions) != len(shown):
            raise InputError(
                f"policy: act must return {len(shown)} actions, one an agent, not {len(actions)}; "
                "eisim-v2 has no messages"
            )
        view.steps += 1
        action = actions[self._seat if self._sees_all_rows else 0, np.newaxis]
        if view.price_scale.levels:
            return view.price_scale.position_of(self._game.checked_actions(action, ["policy"]))[0]
        if not -1 <= action[0] <= 1:
            refuse_price_levels(action, self._game)
        return action[0]


class _AgentByAgent:
    """Each seat of each market has a copy of the policy.

    Seeds, and the order in which seats begin and act, come from a hash of the policy's own actions on made-up
    observations. So they repeat from one scoring to the next, but no formula or table leads from them to a
    market.
    """

    def __init__(self, policy: Any, game: PricingGame, price_levels: int | None) -> None:
        self._levels = price_levels
        game, rows = self._as_trained(game), probe_rows(game.observation_space)
        self._copy = copier_of(policy, lambda own: _Agent(own, game, 0, 0).act, rows)
        seats = [_Agent(self._copy(), game, 0, 0) for _ in range(3)]
        alone, again = (np.array([seat.act(row) for row in rows]) for seat in seats[:2])
        in_company = [seats[2].act(row, far) for row, far in zip(rows, rows[::-1], strict=True)]
        if np.array_equal(alone, again) and not np.allclose(alone, in_company, atol=1e-4):
            raise InputError(
                f"policy: a seat's action depends on the other seats' rows, which would be zeros: {_ALONE}. "
                "Policies that pool observations or send messages cannot be scored on eisim-v2"
            )
        self._key = int.from_bytes(hashlib.sha256(alone.tobytes()).digest())

    def __call__(self, table: Round) -> BatchPolicy:
        rng, game = np.random.default_rng([self._key, table.episodes.start]), self._as_trained(table.games[0])
        seats = {
            (market, seat): _Agent(self._copy(), game, seat, int(rng.integers(2**32)))
            for market, seat in rng.permutation(np.argwhere(table.seats)).tolist()
        }

        def act(seen: np.ndarray) -> np.ndarray:
            actions = np.zeros(table.seats.shape)
            for place, seat in seats.items():
                actions[place] = seat.act(seen[place])
            return actions

        return Memoryless(act)

    def _as_trained(self, game: PricingGame) -> PricingGame:
        """Seats only read its spaces. The market keeps continuous prices, which rivals need."""
        return (
            PricingGame(as_checked(load_scenario(game.scenario, price_levels=self._levels)))
            if self._levels
            else game
        )


def decentralized(policy: Any, game: PricingGame, price_levels: int | None = None) -> Player:
    """Refuses what cannot be played so in that game. `price_levels` are for a policy that returns levels.

    Our own networks and SB3's treat each row by itself, and so play all seats at once.
    """
    if isinstance(policy, Policy) and type(policy) is not RunPolicy:
        return _AgentByAgent(policy, game, price_levels)
    _row_by_row(as_policy(policy, _game_of(policy, game)))
    is_ours, is_model = type(policy) is RunPolicy, type(policy).__module__.startswith(_LIBRARIES)
    if not (is_ours or is_model) and (hasattr(policy, "predict") or callable(policy)):
        return _AgentByAgent(policy, game, price_levels)
    if price_levels:
        raise InputError("price_levels: a run, a model or a price knows its own; leave it out")
    if is_ours and game.translation(meaning_in(PricingGame, policy.run["scenario"])).reads_the_game:
        raise InputError("policy: it was trained on another range of prices; train on the task's scenario")
    return (
        functools.partial(_run if is_ours else _model, policy) if is_ours or is_model else as_player(policy)
    )


def _run(policy: RunPolicy, table: Round) -> BatchPolicy:
    game = _game_of(policy, table.games[0])
    if game is table.games[0]:
        return as_player(policy)(table)
    player = policy.on_batch([game] * len(table.games))
    return Memoryless(lambda seen: player.act(pooled(seen)).repeat(seen.shape[1], axis=1))


def _game_of(policy: Any, game: PricingGame) -> Any:
    is_common = type(policy) is RunPolicy and game_named(policy.run["env"]) is CommonPriceGame
    return CommonPriceGame(game.scenario) if is_common else game


def _model(model: Any, table: Round) -> BatchPolicy:
    policy = _row_by_row(ModelPolicy(model, table.games[0]))
    return Memoryless(lambda seen: policy.act(seen.reshape(-1, seen.shape[-1])))


def _row_by_row(policy: Policy) -> Policy:
    if isinstance(policy, ModelPolicy) and not policy.acts_row_by_row:
        raise InputError(
            f"policy: the model sees all sellers at once, or has another range of prices; {_ALONE}"
        )
    return policy
