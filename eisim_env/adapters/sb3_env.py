"""An SB3 `VecEnv` with a row for each agent of each copy, so that one policy serves them all."""

import math
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from eisim_env.core.batch import ALL, Batch
from eisim_env.core.game import Game
from eisim_env.core.spaces import FlatActions, action_dtype
from eisim_env.envs.catalogue import view_of
from eisim_env.envs.meaning import labelled, meaning_of
from eisim_env.envs.view import known_options
from eisim_env.errors import InputError
from eisim_env.validation import whole_number


class GameVecEnv(VecEnv):
    """Row `copy * agents + agent` is one agent of `envs[copy]`.

    An agent that has ended keeps its row, with no further reward, until the episode of its copy ends. An
    episode's last infos also hold `episode` (as from SB3's `Monitor`) and the copy's `summary`.
    """

    def __init__(self, batch: Batch, render_mode: str | None = None, *, mask_in_infos: bool = False) -> None:
        if len(batch.groups) > 1:
            raise InputError(
                f"game: one policy cannot serve both {' and '.join(batch.groups)}; give `sellers` a "
                "price or a policy, or train them together with `eisim train`, RLlib or TorchRL"
            )
        self.batch, ((self._name, self._group),) = batch, batch.groups.items()
        self.envs: list[Any] = [
            view_of(game, render_mode, mask_in_infos=mask_in_infos) for game in batch.games
        ]
        self.sellers = self._rows = len(self._group.agents)
        self._returns, self._flat = np.zeros((len(batch), self._rows)), FlatActions(self._group.action_space)
        action_space = labelled(self._flat.space, meaning_of(batch.games[0]))
        super().__init__(len(batch) * self._rows, self._group.row_space, action_space)
        self.metadata["render_fps"] = self.envs[0].metadata["render_fps"]

    def row_episodes(self, episodes: int) -> int:
        """The `n_eval_episodes` at which SB3, which counts rows, sees every agent at least that often."""
        return math.ceil(episodes / len(self.envs)) * self.num_envs

    def action_masks(self) -> NDArray[np.bool_]:
        return self.batch.read(self._name, "masks").reshape(self.num_envs, -1)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Takes effect at the next `reset()`. The rows of a copy share its seed."""
        by_copy = super().seed(None if seed is None else whole_number(seed, "seed", least=0))
        self._seeds = [by_copy[row // self._rows] for row in range(self.num_envs)]
        return self._seeds

    def reset(self) -> NDArray[np.float32]:
        for copy in range(len(self.batch)):
            self._start(copy, self._seeds[copy * self._rows], self._options[copy * self._rows])
        self._reset_seeds()
        self._reset_options()
        return self._observations()

    def step_async(self, actions: np.ndarray) -> None:
        if self._flat.space is not self._group.action_space:
            actions = self._flat.actions(
                np.reshape(actions, (self.num_envs, *action_dtype(self._flat.space).shape))
            )
        self._actions = self.batch.checked_rows(self._name, actions)

    def step_wait(self) -> VecEnvStepReturn:
        batch, name = self.batch, self._name
        batch.move({name: self._actions})
        rewards = batch.read(name, "rewards")
        ended = batch.is_over.nonzero()[0]
        dones = batch.is_over.repeat(self._rows)
        infos = self._infos(ALL, dones & ~batch.read(name, "terminated").ravel())
        self._returns += rewards
        for copy in ended.tolist():
            own = infos[copy * self._rows : (copy + 1) * self._rows]
            last = batch.read(name, "observations", slice(copy, copy + 1))
            _note_ending(own, batch.games[copy], last[0], self._returns[copy])
            self._start(copy, None, None)
        return self._observations(), rewards.ravel().astype(np.float32), dones, infos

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

    def _start(self, copy: int, seed: int | None, options: Any) -> None:
        self.batch.start_next(copy, seed, **known_options(self.batch.games[copy], options))
        self.reset_infos[copy * self._rows : (copy + 1) * self._rows] = self._infos(slice(copy, copy + 1))
        self._returns[copy] = 0

    def _observations(self) -> NDArray[np.float32]:
        return self.batch.read(self._name, "observations").reshape(
            self.num_envs, *self._group.row_space.shape
        )

    def _infos(self, copies: slice, is_truncated: np.ndarray | None = None) -> list[dict[str, Any]]:
        table, names = self.batch.read(self._name, "figures", copies), self._group.figure_names
        infos = [dict(zip(names, row, strict=True)) for rows in table.tolist() for row in rows]
        for info, flag in zip(infos, is_truncated.tolist(), strict=True) if is_truncated is not None else ():
            info["TimeLimit.truncated"] = flag
        return infos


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
