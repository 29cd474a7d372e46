"""Stable-Baselines3: one policy shared by all agents of a game, and callbacks for it."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback, EvalCallback

from eisim_env.adapters.sb3_env import GameVecEnv
from eisim_env.envs.catalogue import make_game
from eisim_env.validation import whole_number

__all__ = ["GameVecEnv", "MarketCallback", "MarketEvalCallback", "make_offloading_vec_env", "make_vec_env"]

_SUMMED = ("profit", "cost")


def make_vec_env(
    source: Any = None,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    **overrides: Any,
) -> GameVecEnv:
    """A Stable-Baselines3 `VecEnv` with a row for each agent of each copy, so that one policy plays them all.

    Args:
        source: A scenario, as for `eisim_env.parallel_env`.
        n_envs: How many copies of the game.
        seed: Copy i starts from `seed + i`. A model's own seed replaces it.
        threads: As for `eisim_env.make_batch`. Results do not depend on it.
        **overrides: The keywords of `eisim_env.parallel_env`, `game` among them.
    """
    shown = {name: overrides.pop(name) for name in ("render_mode", "mask_in_infos") if name in overrides}
    count = whole_number(n_envs, "n_envs")
    env = GameVecEnv(make_game(source, **overrides).make_copies(count, threads), **shown)
    if seed is not None:
        env.seed(seed)
    return env


def make_offloading_vec_env(
    source: Any = None,
    n_envs: int = 1,
    seed: int | None = None,
    *,
    threads: int | None = None,
    **options: Any,
) -> GameVecEnv:
    """`make_vec_env` for the offloading game: one row per device agent and copy.

    Args:
        source, n_envs, seed, threads: As for `make_vec_env`.
        **options: The keywords of `OffloadingGame`.
    """
    return make_vec_env(source, n_envs, seed, threads=threads, game="offloading", **options)


class MarketCallback(BaseCallback):
    """Logs each of the game's figures, such as `market/profit`, wherever the model logs.

    Each is the mean per row and step since the last log. `market/episode_profit`, or for devices
    `market/episode_cost`, is the mean per row and episode. It works on `make_vec_env` and on the
    Gymnasium ids.

    Args:
        verbose: As for any SB3 callback.
    """

    def _on_training_start(self) -> None:
        if self.locals["reset_num_timesteps"] or not hasattr(self, "_sums"):
            self._sums = {name: np.zeros(self.training_env.num_envs) for name in _SUMMED}

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        for name in (name for name, value in infos[0].items() if isinstance(value, float)):
            values = [info[name] for info in infos]
            self.logger.record_mean(f"market/{name}", sum(values) / len(values))
            if name in self._sums:
                self._sums[name] += values
                for row in np.flatnonzero(self.locals["dones"]):
                    self.logger.record_mean(f"market/episode_{name}", float(self._sums[name][row]))
                    self._sums[name][row] = 0
        return True

    def _on_training_end(self) -> None:
        # Off-policy learners log every few episodes, which would lose the end of a run.
        if any(name.startswith("market/") for name in self.logger.name_to_value):
            self.logger.dump(self.num_timesteps)


class MarketEvalCallback(EvalCallback):
    """SB3's `EvalCallback`, whose `n_eval_episodes` counts episodes of whole copies, not of rows.

    Args:
        eval_env: From `make_vec_env`, or any environment that `EvalCallback` takes.
        *arguments: Those of `EvalCallback`.
        **keywords: The same.
    """

    def __init__(self, eval_env: Any, *arguments: Any, **keywords: Any) -> None:
        super().__init__(eval_env, *arguments, **keywords)
        if isinstance(rows := self.eval_env.unwrapped, GameVecEnv):
            self.n_eval_episodes = rows.row_episodes(self.n_eval_episodes)
