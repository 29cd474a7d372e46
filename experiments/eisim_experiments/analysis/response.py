"""A trained response to a policy. It begins as that policy, and learns by what factor to change its price."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_agents.algorithms import make_learner
from eisim_agents.episodes import Evaluator, Player, Round
from eisim_agents.options import resolve_options
from eisim_agents.pricing_episodes import Adjusted, nearest_actions
from eisim_agents.stored_policy import NetworkPlayer
from eisim_env.core.batch import ALL, Batch, Due, Field
from eisim_env.core.policies import BatchPolicy
from eisim_env.core.wrappers import Wrapper
from eisim_env.envs.pricing import PricingGame

_DOUBLINGS = 2
"""An action of 1 multiplies the price by two to this power."""
_STEPS_IN_A_ROUND = 1920
_OPTIONS = {"frames": 1, "noise": 0.15, "gae_lambda": 0.5, "epochs": 6, "averaging": 0.2}


def trained_response(game: PricingGame, player: Player, steps: int, first_seed: int) -> Player:
    """One network for all seats, which is told its seat. In training, one seat of each copy deviates."""
    num_envs = min(math.ceil(_STEPS_IN_A_ROUND / game.max_cycles), Evaluator(game).num_envs)
    with _Deviating(game.make_copies(num_envs), player) as batch:
        options = resolve_options(
            "ippo", {**_OPTIONS, "markets": num_envs, "slowdown_steps": max(steps // 4, 1)}
        )
        learner = make_learner("ippo", options, batch, first_seed)
        for first in range(0, math.ceil(steps / game.max_cycles), num_envs):
            learner.train_round(batch, range(first_seed + first, first_seed + first + num_envs))
    policy = learner.policy()

    def begin(table: Round) -> BatchPolicy:
        network, own = NetworkPlayer(policy), table.games[0]
        return Adjusted(
            player(table), lambda seen, usual: _changed(own, usual, network.act(_seen(own, seen, usual)))
        )

    return begin


class _Deviating(Wrapper):
    """Its one agent is the seat that deviates, whose reward is that seat's own profit."""

    def __init__(self, inner: Batch, player: Player) -> None:
        sellers = inner.groups["pricing"]
        seen = Box(-np.inf, np.inf, (sellers.row_space.shape[0] + 1 + len(sellers.agents),))
        own = dataclasses.replace(
            sellers, agents=["response"], observation_space=seen, action_space=Box(-1, 1, (1,))
        )
        super().__init__(inner, {"pricing": own})
        self._usual = player(Round(inner.games, slice(0, len(inner)), np.ones(inner.shape, bool)))
        self._own, self._levels = (np.arange(len(inner)), np.zeros(len(inner), int)), np.ones(len(inner))

    def start(self, env: int, seed: int, **options: Any) -> None:
        super().start(env, seed)
        self._usual.reset(env, seed)
        self._own[1][env] = seed % len(self.inner.agents)
        self._levels[env] = self.games[env].price_level
        vars(self).pop("_proposed", None)

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        joint = self._proposed.copy()
        joint[self._own] = _changed(self.games[0], joint[self._own], actions["pricing"][:, 0])
        self.inner.move({"pricing": self.inner.checked_rows("pricing", joint)}, due)
        del self._proposed

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        if field == "rewards":
            return (self.inner.figures_of(group)["profit"][self._own] / self._levels)[envs, np.newaxis]
        rows = self.inner.read(group, field)
        if field == "observations":
            rows = _seen(self.games[0], rows, self._proposed)
        return rows[self._own][envs, np.newaxis]

    @functools.cached_property
    def _proposed(self) -> np.ndarray:
        """The policy is asked once in each step."""
        actions = self._usual.act(self.inner.read("pricing", "observations"))
        return np.asarray(actions).reshape(self.inner.shape)


def _seen(game: PricingGame, observations: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    num_envs, sellers = proposed.shape
    positions = game.price_scale.position_of(proposed)[..., np.newaxis]
    seats = np.tile(np.eye(sellers), (num_envs, 1, 1))
    return np.concatenate([observations, positions, seats], axis=-1, dtype=np.float32)


def _changed(game: PricingGame, proposed: np.ndarray, actions: np.ndarray) -> np.ndarray:
    return nearest_actions(game, game.price_for_action(proposed) * 2.0 ** (_DOUBLINGS * actions))
