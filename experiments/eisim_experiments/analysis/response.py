"""A trained response to a policy. It begins as that policy, and learns by what factor to change its price."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_agents.algorithms import make_learner
from eisim_agents.episodes import twins_of
from eisim_agents.options import resolve_options
from eisim_agents.rounds import Rounds
from eisim_agents.stored_policy import Player as Network
from eisim_env.envs.batch import BatchStep, batch_of
from eisim_env.envs.pricing import PricingGame
from eisim_experiments.arena import Act, Player, Table, nearest_actions

_DOUBLINGS = 2
"""An action of 1 multiplies the price by two to this power."""
_STEPS_IN_A_ROUND = 1920
_OPTIONS = {"frames": 1, "noise": 0.15, "gae_lambda": 0.5, "epochs": 6, "averaging": 0.2}


def trained_response(game: PricingGame, player: Player, steps: int, first_seed: int) -> Player:
    """One network for all seats, which is told its seat. In training, one seat of each market deviates."""
    with batch_of(twins_of(game, math.ceil(_STEPS_IN_A_ROUND / game.max_cycles)) or [game]) as batch:
        rounds, markets = _Deviating(batch, player), len(batch)
        options = resolve_options(
            "ippo", {**_OPTIONS, "markets": markets, "slowdown_steps": max(steps // 4, 1)}
        )
        learner = make_learner("ippo", options, rounds, first_seed)
        for first in range(0, math.ceil(steps / game.max_cycles), markets):
            learner.train_round(rounds, range(first_seed + first, first_seed + first + markets))
    policy = learner.policy()

    def begin(table: Table) -> Act:
        usual, network, own = player(table), Network(policy), table.games[0]

        def act(observations: np.ndarray) -> np.ndarray:
            proposed = np.reshape(usual(observations.copy()), table.seats.shape)
            return _changed(own, proposed, network.act(_seen(own, observations, proposed)))

        return act

    return begin


class _Deviating(Rounds):
    """The learner's one row is the seat that deviates, and its reward that seat's own profit."""

    def __init__(self, batch: Any, player: Player) -> None:
        super().__init__(batch)
        self._player, self._game, self._markets = player, batch.games[0], np.arange(len(batch))
        width = batch.observation_space.shape[0] + 1 + batch.shape[1]
        self.shape = (len(batch), 1)
        self.observation_space, self.action_space = Box(-np.inf, np.inf, (width,)), Box(-1, 1, (1,))

    def reset(self, seeds: Sequence[int]) -> np.ndarray:
        observations, batch = super().reset(seeds), self.batch
        self._seats = np.array(seeds) % batch.shape[1]
        self._levels = np.array([getattr(game, "price_level", 1) for game in batch.games])
        self._usual = self._player(
            Table(batch.games, slice(0, len(seeds)), seeds, np.ones(batch.shape, bool))
        )
        return self._own_rows(observations)

    def step(self, actions: np.ndarray) -> BatchStep:
        joint, own = self._proposed.copy(), (self._markets, self._seats)
        joint[own] = _changed(self._game, joint[own], actions[:, 0])
        step = super().step(joint)
        seen, rewards = self._own_rows(step.observations), step.figures["profit"][own] / self._levels
        return step._replace(
            observations=seen, rewards=rewards[:, np.newaxis], terminated=step.terminated[:, :1]
        )

    def _own_rows(self, observations: np.ndarray) -> np.ndarray:
        self._proposed = np.reshape(self._usual(observations.copy()), self.batch.shape)
        return _seen(self._game, observations, self._proposed)[self._markets, self._seats, np.newaxis]


def _seen(game: PricingGame, observations: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    markets, sellers = proposed.shape
    positions, seats = (
        game.price_scale.position_of(proposed)[..., np.newaxis],
        np.tile(np.eye(sellers), (markets, 1, 1)),
    )
    return np.concatenate([observations, positions, seats], axis=-1, dtype=np.float32)


def _changed(game: PricingGame, proposed: np.ndarray, actions: np.ndarray) -> np.ndarray:
    return nearest_actions(game, game.price_for_action(proposed) * 2.0 ** (_DOUBLINGS * actions))
