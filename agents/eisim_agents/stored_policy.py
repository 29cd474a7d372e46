"""How a stored policy is played: it holds weights only, and its player holds what an episode adds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eisim_agents.preprocessing import Frames, where_due
from eisim_env import Game
from eisim_env.core.batch import Due
from eisim_env.errors import InputError

if TYPE_CHECKING:
    from eisim_agents.actors import TeamPolicy


class NetworkPlayer:
    """A `BatchPolicy`. It takes action masks from `games`."""

    def __init__(self, policy: "TeamPolicy", frames: int = 1, games: Sequence[Game] = ()) -> None:
        self._policy, self._frames, self._games = policy, Frames(frames), games if policy.uses_masks else ()
        self._memory = np.zeros((0, 0, 0), np.float32)

    def reset(self, market: int, seed: int | None) -> None:
        self._frames.begin(market)
        self._memory[market : market + 1] = 0

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        inputs, policy = np.asarray(observations, np.float32), self._policy
        self.check(inputs.shape[1:])
        if self._memory.shape[:2] != inputs.shape[:2]:
            self._memory = np.zeros((*inputs.shape[:2], policy.memory), np.float32)
        masks = np.array([game.action_masks() for game in self._games]) if self._games else None
        actions, memory = policy.decide(self._frames.add(inputs, due), self._memory, masks)
        self._memory = where_due(due, memory, self._memory)
        return actions

    def check(self, shape: tuple[int, ...]) -> None:
        """That of one market's observations."""
        members, features = self._policy.members, self._policy.features // self._frames.count
        if len(shape) != 2 or shape[1] != features or members not in (1, shape[0]):
            expected = f"({members if members > 1 else 'agents'}, {features})"
            raise InputError(f"the policy was trained on observations of shape {expected}, not {shape}")
