"""Stable-Baselines3: one policy shared by all sellers or devices, and a callback for TensorBoard."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from eisim_env.adapters.sb3_rows import AgentsVecEnv
from eisim_env.envs import offloading
from eisim_env.envs.multi_agent import parallel_env
from eisim_env.envs.threads import actions_by_copy
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.validation import whole_number

__all__ = ["DevicesVecEnv", "MarketCallback", "SellersVecEnv", "make_offloading_vec_env", "make_vec_env"]


def make_vec_env(
    source: Source = "paper-20",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    **overrides: Any,
) -> "SellersVecEnv":
    """`n_envs` copies of the market, with one row per seller and copy. Copy i starts from `seed + i`.

    `overrides` are those of `eisim_env.parallel_env`. Results do not depend on `threads`.
    """
    copies = [parallel_env(source, **overrides) for _ in range(whole_number(n_envs, "n_envs"))]
    env = SellersVecEnv(copies, threads)
    if seed is not None:
        env.seed(seed)
    return env


def make_offloading_vec_env(
    source: Source = "paper-20",
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    **options: Any,
) -> "DevicesVecEnv":
    """Like `make_vec_env`, for `eisim/offloading-v0`: one row per device agent and copy."""
    copies = [offloading.parallel_env(source, **options) for _ in range(whole_number(n_envs, "n_envs"))]
    if copies[0].game.sellers.learn:
        raise InputError(
            "sellers: one policy cannot serve both devices and sellers; give a price or a policy"
        )
    env = DevicesVecEnv(copies, threads)
    if seed is not None:
        env.seed(seed)
    return env


class SellersVecEnv(AgentsVecEnv):
    """Row `copy * sellers + seller` is one seller of `envs[copy]`."""

    @property
    def sellers(self) -> int:
        return self._rows

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions_by_copy(actions, len(self.envs), self.envs[0].possible_agents)


class DevicesVecEnv(AgentsVecEnv):
    """A device that has died keeps its row, with no further reward, until the episode of its copy ends."""

    def step_async(self, actions: np.ndarray) -> None:
        if np.size(actions) != self.num_envs:
            raise InputError(f"actions: expected {self.num_envs}, one for each row; got {np.size(actions)}")
        rows = np.reshape(actions, (len(self.envs), self._rows))
        for env, row in zip(self.envs, rows, strict=True):  # before any copy moves, so that they stay in step
            env.game.menu.columns(row, env.possible_agents)
        self._actions = rows

    def _cut_short(self, step: Any) -> list[bool]:
        return (step.truncated & ~step.terminated).tolist()


class MarketCallback(BaseCallback):
    """Logs `market/profit`, `market/price` and `market/on_time_share` wherever the model logs.

    Each is the mean per row and slot since the last log; `market/episode_profit` is the mean per row and
    episode. It works on `make_vec_env` and on the Gymnasium pricing environments.
    """

    def _on_training_start(self) -> None:
        if self.locals["reset_num_timesteps"] or not hasattr(self, "_profits"):
            self._profits = np.zeros(self.training_env.num_envs)

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        for key in ("profit", "price", "on_time_share"):
            self.logger.record_mean(f"market/{key}", sum(info[key] for info in infos) / len(infos))
        self._profits += [info["profit"] for info in infos]
        for row in np.flatnonzero(self.locals["dones"]):
            self.logger.record_mean("market/episode_profit", float(self._profits[row]))
            self._profits[row] = 0
        return True

    def _on_training_end(self) -> None:
        # Off-policy learners log every few episodes, which would lose the end of a run.
        if "market/profit" in self.logger.name_to_value:
            self.logger.dump(self.num_timesteps)
