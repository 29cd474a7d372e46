"""An SB3 `VecEnv` with a row for each agent of each copy, so that one policy serves them all."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from eisim_env.core.game import Game
from eisim_env.envs.batch import batch_of
from eisim_env.envs.parallel import ParallelGameEnv
from eisim_env.errors import InputError
from eisim_env.validation import whole_number


class GameVecEnv(VecEnv):
    """Row `copy * agents + agent` is one agent of `envs[copy]`.

    An agent that has ended keeps its row, with no further reward, until the episode of its copy ends. An
    episode's last infos also hold `episode` (as from SB3's `Monitor`) and the copy's `summary`.
    """

    def __init__(self, envs: Sequence[ParallelGameEnv], threads: int | None = None) -> None:
        self.envs: list[Any] = list(envs)
        first, self._games = self.envs[0], [env.game for env in envs]
        if first.possible_agents != first.game.agents:
            raise InputError(
                "sellers: one policy cannot serve both devices and sellers; give a price or a policy"
            )
        self.sellers = self._rows = len(first.possible_agents)
        self.batch = batch_of(self._games, threads)
        self._returns = np.zeros((len(envs), self._rows))
        action_space = deepcopy(first.action_space(first.possible_agents[0]))
        super().__init__(len(envs) * self._rows, first.game.observation_space, action_space)
        self.metadata["render_fps"] = first.metadata["render_fps"]

    def row_episodes(self, episodes: int) -> int:
        """The `n_eval_episodes` at which SB3, which counts rows, sees every agent at least that often."""
        return math.ceil(episodes / len(self.envs)) * self.num_envs

    def action_masks(self) -> NDArray[np.bool_]:
        return self.batch.action_masks().reshape(self.num_envs, -1)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Takes effect at the next `reset()`. The rows of a copy share its seed."""
        by_copy = super().seed(None if seed is None else whole_number(seed, "seed", least=0))
        self._seeds = [by_copy[row // self._rows] for row in range(self.num_envs)]
        return self._seeds

    def reset(self) -> NDArray[np.float32]:
        observations = [self._start(copy, seed) for copy, seed in enumerate(self._seeds[:: self._rows])]
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.batch.checked_actions(actions)

    def step_wait(self) -> VecEnvStepReturn:
        step = self.batch.advance(self._actions)
        observations, dones = step.observations, step.truncated.repeat(self._rows)
        columns = {**step.figures, "TimeLimit.truncated": dones & ~step.terminated.ravel()}
        rows = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
        infos = [dict(zip(columns, row, strict=True)) for row in rows]
        self._returns += step.rewards
        for copy in step.truncated.nonzero()[0].tolist():
            own = infos[copy * self._rows : (copy + 1) * self._rows]
            _note_ending(own, self._games[copy], observations[copy], self._returns[copy])
            observations[copy] = self._start(copy, None)
        return observations.reshape(self.num_envs, -1), step.rewards.ravel().astype(np.float32), dones, infos

    def close(self) -> None:
        self.batch.close()
        for env in self.envs:
            env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One picture per copy."""
        return [env.render() if self.render_mode == "rgb_array" else None for env in self.envs]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs[copy], attr_name) for copy in self._copies_of(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for copy in self._copies_of(indices):
            setattr(self.envs[copy], attr_name, value)

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Calls each copy once, and returns its result for each of its rows. A mask is the row's own."""
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        copies = self._copies_of(indices)
        results = {
            copy: getattr(self.envs[copy], method_name)(*method_args, **method_kwargs)
            for copy in dict.fromkeys(copies)
        }
        return [results[copy] for copy in copies]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        # SB3 asks about Monitor to learn whether `info["episode"]` is there.
        return [wrapper_class is Monitor] * len(self._copies_of(indices))

    def _copies_of(self, indices: VecEnvIndices) -> list[int]:
        return [row // self._rows for row in self._get_indices(indices)]

    def _start(self, copy: int, seed: int | None) -> NDArray[np.float32]:
        observations, infos = self.envs[copy].reset(seed)
        self.reset_infos[copy * self._rows : (copy + 1) * self._rows] = infos.values()
        self._returns[copy] = 0
        self.batch.note_restart(copy)
        return np.stack(list(observations.values()))


def _note_ending(
    infos: list[dict[str, Any]],
    game: Game,
    observations: np.ndarray,
    returns: np.ndarray,
) -> None:
    summary = game.summary()
    for info, observation, earned in zip(infos, observations, returns, strict=True):
        info["terminal_observation"] = observation.copy()
        info["episode"] = {"r": float(earned), "l": game.steps}
        info["summary"] = summary
