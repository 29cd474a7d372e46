"""An SB3 `VecEnv` with a row for each agent of each copy, so that one policy serves them all."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from eisim_env.envs.game import PricingGame
from eisim_env.envs.multi_agent import PricingEnv
from eisim_env.envs.offloading import OffloadingEnv, OffloadingGame
from eisim_env.envs.threads import threads_for
from eisim_env.validation import whole_number


class AgentsVecEnv(VecEnv):
    """Row `copy * agents + agent` is one agent of `envs[copy]`.

    An episode's last infos also hold `episode` (as from SB3's `Monitor`) and the copy's `summary`.
    """

    def __init__(self, envs: Sequence[PricingEnv | OffloadingEnv], threads: int | None = None) -> None:
        self.envs: list[Any] = list(envs)
        first = self.envs[0].game
        self._rows = len(first.agents)
        self._threads = threads_for(first.scenario, len(envs), threads)
        self._actions: np.ndarray = np.zeros((len(envs), self._rows))
        self._returns = np.zeros((len(envs), self._rows))
        super().__init__(len(envs) * self._rows, first.observation_space, first.action_space)
        self.metadata["render_fps"] = self.envs[0].metadata["render_fps"]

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

    def step_wait(self) -> VecEnvStepReturn:
        observations = np.empty(
            (*self._actions.shape, *self.envs[0].game.observation_space.shape), np.float32
        )
        rewards, dones = np.empty(self._actions.shape), np.empty(self._actions.shape, bool)

        def play(copy: int) -> list[dict[str, Any]]:
            game = self.envs[copy].game
            step = game.step(self._actions[copy])
            observations[copy], rewards[copy], dones[copy] = step.observations, step.rewards, step.truncated
            infos: list[dict[str, Any]] = game.infos()
            for info, is_cut_short in zip(infos, self._cut_short(step), strict=True):
                info["TimeLimit.truncated"] = is_cut_short
            return infos

        infos = self._threads.map(play, len(self.envs))
        self._returns += rewards
        for copy in dones[:, 0].nonzero()[0].tolist():
            _note_ending(infos[copy], self.envs[copy].game, observations[copy], self._returns[copy])
            observations[copy] = self._start(copy, None)
        return (
            observations.reshape(self.num_envs, -1),
            rewards.ravel().astype(np.float32),
            dones.ravel(),
            [info for of_copy in infos for info in of_copy],
        )

    def close(self) -> None:
        self._threads.close()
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
        """Calls each copy once, and returns its result for each of its rows."""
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

    def _cut_short(self, step: Any) -> list[bool]:
        """For each row, whether the time limit ended it, and it would otherwise have gone on."""
        return [step.truncated] * self._rows

    def _copies_of(self, indices: VecEnvIndices) -> list[int]:
        return [row // self._rows for row in self._get_indices(indices)]

    def _start(self, copy: int, seed: int | None) -> NDArray[np.float32]:
        observations, infos = self.envs[copy].reset(seed)
        self.reset_infos[copy * self._rows : (copy + 1) * self._rows] = infos.values()
        self._returns[copy] = 0
        return np.stack(list(observations.values()))


def _note_ending(
    infos: list[dict[str, Any]],
    game: PricingGame | OffloadingGame,
    observations: np.ndarray,
    returns: np.ndarray,
) -> None:
    summary = game.summary()
    for info, observation, earned in zip(infos, observations, returns, strict=True):
        info["terminal_observation"] = observation.copy()
        info["episode"] = {"r": float(earned), "l": game.simulation.slot}
        info["summary"] = summary
