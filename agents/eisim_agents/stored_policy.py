"""How a stored policy is played: it holds weights only, and its player holds what an episode adds."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Discrete

from eisim_agents.coins import Coins
from eisim_agents.preprocessing import Frames, in_rows, where_due
from eisim_env import Game
from eisim_env.core.batch import Due
from eisim_env.core.game import Translation
from eisim_env.core.spaces import choices_of
from eisim_env.errors import InputError

if TYPE_CHECKING:
    from eisim_agents.actors import TeamPolicy

_STREAM = 0x9903
_UNTRANSLATED = Translation(Discrete(1))
_DROWNING = 1e9
"""Noise of this size leaves all actions equally likely."""


class NetworkPlayer:
    """A `BatchPolicy`. It plays as its run's `options` say, and takes action masks from `games`."""

    def __init__(
        self,
        policy: "TeamPolicy",
        options: Mapping[str, Any] | None = None,
        games: Sequence[Game] = (),
        translation: Translation = _UNTRANSLATED,
    ) -> None:
        self._policy, self._options, self._games = policy, options or {}, games
        self.translation = translation
        # A game's masks are for its own actions.
        is_native = bool(games) and choices_of(translation.action_space) == choices_of(games[0].action_space)
        self._uses_masks = policy.uses_masks and is_native
        self._frames, self._memory = Frames(self._options.get("frames", 1)), np.zeros((0, 0, 0), np.float32)
        self._coins = Coins(_STREAM)

    def reset(self, env: int, seed: int | None) -> None:
        if self._options.get("stochastic"):
            self._coins.reset(env, seed)
        self._frames.begin(env)
        self._memory[env : env + 1] = 0

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        inputs = np.asarray(observations, np.float32) if observations.ndim <= 3 else in_rows(observations)
        policy, translation = self._policy, self.translation
        self.check(inputs.shape[1:])
        if self._memory.shape[:2] != inputs.shape[:2]:
            self._memory = np.zeros((*inputs.shape[:2], policy.memory), np.float32)
        masks = self._masks() if self._uses_masks else None
        noise = self._noise(len(inputs), inputs.shape[1], due) if self._options.get("stochastic") else 0
        actions, memory = policy.decide(self._frames.add(inputs, due), self._memory, masks, noise)
        self._memory = where_due(due, memory, self._memory)
        if translation.takes_masks:
            return translation.actions(actions, self._masks())
        return translation.actions(actions)

    def check(self, shape: tuple[int, ...]) -> None:
        """That of one copy's observations."""
        members, features = self._policy.members, self._policy.features // self._frames.count
        if len(shape) != 2 or shape[1] != features or members not in (1, shape[0]):
            expected = f"({members if members > 1 else 'agents'}, {features})"
            raise InputError(f"the policy was trained on observations of shape {expected}, not {shape}")

    def _masks(self) -> np.ndarray:
        return np.array([game.action_masks() for game in self._games])

    def _noise(self, num_envs: int, agents: int, due: Due) -> np.ndarray:
        """With Gumbel noise, the best score is a draw from the softmax. Q-values are epsilon-greedy."""
        scores, epsilon = agents * self._policy.outputs, self._options.get("min_epsilon")
        coins = self._coins.toss(num_envs, scores + agents * (epsilon is not None), due)
        noise: np.ndarray = -np.log(-np.log1p(-coins[:, :scores])).reshape(num_envs, agents, -1)
        return noise if epsilon is None else noise * _DROWNING * (coins[:, scores:, np.newaxis] < epsilon)
