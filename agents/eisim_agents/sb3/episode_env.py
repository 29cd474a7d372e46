"""A game as SB3 wants it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eisim_env import Game


class EpisodeEnv(VecEnv):
    """One episode of a game, one row per agent.

    It does not start the next episode by itself, so the finished one can still be logged and drawn.
    """

    render_mode = None

    def __init__(self, game: Game, seed: int) -> None:
        self.game, self.episode_seed = game, seed
        super().__init__(len(game.agents), game.observation_space, game.action_space)

    def reset(self) -> np.ndarray:
        return self.game.reset(self.episode_seed)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        step = self.game.step(self._actions)
        infos = [
            {"terminal_observation": row, "TimeLimit.truncated": not has_ended} if step.truncated else {}
            for row, has_ended in zip(step.observations, self.game.terminated(), strict=True)
        ]
        return (
            step.observations,
            step.rewards.astype(np.float32),
            np.full(self.num_envs, step.truncated),
            infos,
        )

    def close(self) -> None:
        """The game belongs to the caller."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> Sequence[bool]:  # type: ignore[override]
        return [False for _ in self._get_indices(indices)]
