"""An arena as SB3 wants it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eisim_agents.arena import Arena


class EpisodeEnv(VecEnv):
    """One episode of an arena, one row per agent.

    It does not start the next episode by itself, so the finished one can still be logged and drawn.
    """

    render_mode = None

    def __init__(self, arena: Arena, seed: int) -> None:
        self.arena, self.episode_seed = arena, seed
        super().__init__(len(arena.agents), arena.observation_space, arena.action_space)

    def reset(self) -> np.ndarray:
        self._steps_left = self.arena.max_cycles
        return self.arena.reset(self.episode_seed)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards = self.arena.step(self._actions)
        self._steps_left -= 1
        over = self._steps_left == 0
        infos = [
            {"terminal_observation": row, "TimeLimit.truncated": True} if over else {} for row in observations
        ]
        return observations, rewards.astype(np.float32), np.full(self.num_envs, over), infos

    def close(self) -> None:
        """The arena belongs to the caller."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> Sequence[bool]:  # type: ignore[override]
        return [False for _ in self._get_indices(indices)]
