"""A game as SB3 wants it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from eisim_agents.frames import Frames
from eisim_agents.learner import Shape
from eisim_env.core.batch import Batch
from eisim_env.core.rollout import Rollout
from eisim_env.core.spaces import FlatActions, action_dtype
from eisim_env.errors import InputError


class EpisodeEnv(VecEnv):
    """One round, with a row for each agent of each market.

    It does not start the next by itself, so the finished one can still be logged and drawn. An agent that
    has ended keeps its row, on which each further step is an episode without a reward.
    """

    render_mode = None

    def __init__(self, batch: Batch, frames: int, algo: str) -> None:
        ((self._name, group),), self._frame_count, self._algo = batch.groups.items(), frames, algo
        self.batch, self._flat, shape = batch, FlatActions(group.action_space), Shape.of(group, frames)
        self.episode_seeds: Sequence[int] = ()
        super().__init__(len(batch) * shape.agents, shape.observation_space, shape.action_space)

    def reset(self) -> np.ndarray:
        self.rollout, self._frames = Rollout(self.batch, self.episode_seeds), Frames(self._frame_count)
        self._has_ended = np.zeros(self.num_envs, bool)
        return self._rows()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        if self._has_ended.any() and self._algo != "sb3-ppo":
            raise InputError(
                f"algo: an agent has ended early, and {self._algo} would replay its later steps as if it had "
                "not; choose ippo, ddpg, td3 or sb3-ppo"
            )
        batch, name, was_going = self.batch, self._name, self.rollout.is_going
        actions = self._flat.actions(
            self._actions.reshape(len(batch), -1, *action_dtype(self.action_space).shape)
        )
        self.rollout.step({name: batch.checked_rows(name, actions)})
        rows, rewards = self._rows(), (batch.read(name, "rewards") * was_going[:, np.newaxis]).ravel()
        self._has_ended |= batch.read(name, "terminated").ravel()
        dones = batch.is_over.repeat(self.num_envs // len(batch)) | self._has_ended
        infos = [
            {"terminal_observation": row, "TimeLimit.truncated": not has_ended} if is_done else {}
            for row, is_done, has_ended in zip(rows, dones, self._has_ended, strict=True)
        ]
        return rows, rewards.astype(np.float32), dones, infos

    def _rows(self) -> np.ndarray:
        return self._frames.add(self.batch.read(self._name, "observations")).reshape(self.num_envs, -1)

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
