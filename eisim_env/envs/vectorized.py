"""What `gymnasium.make_vec` gives: copies of a Gymnasium view that step as a batch."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from eisim_env.core.threads import for_one_copy
from eisim_env.envs.batch import batch_of, check_copies
from eisim_env.envs.single import PlainSpec, SingleAgentEnv
from eisim_env.errors import InputError
from eisim_env.validation import suggest, whole_number


class GameVectorEnv(PlainSpec, SyncVectorEnv):
    """Gives the results of Gymnasium's `SyncVectorEnv`, on any number of threads.

    `options` are those of `gymnasium.make` for the same id. The copies have no checker to disable.
    """

    envs: list[SingleAgentEnv]  # type: ignore[assignment]
    _env_obs: list[Any]

    def __init__(
        self,
        view: Callable[..., SingleAgentEnv],
        num_envs: int = 1,
        *,
        threads: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **options: Any,
    ) -> None:
        if autoreset_mode not in (*AutoresetMode, *(modes := [mode.value for mode in AutoresetMode])):
            raise InputError(
                f"autoreset_mode: unknown mode {autoreset_mode!r}; {suggest(str(autoreset_mode), modes)}"
            )
        count, first = whole_number(num_envs, "num_envs"), view(**for_one_copy(options))
        check_copies(first.played, count, "num_envs")
        copies = [first, *(view(**for_one_copy(options)) for _ in range(count - 1))]
        super().__init__([_Ready(env) for env in copies], autoreset_mode=autoreset_mode)
        if max_episode_steps is not None:
            for env in self.envs:
                env.max_cycles = min(env.max_cycles, whole_number(max_episode_steps, "max_episode_steps"))
        # Windows belong to the calling thread.
        self.batch = batch_of(
            [env.played for env in self.envs], 1 if self.render_mode == "human" else threads
        )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        result: tuple[Any, dict[str, Any]] = super().reset(
            seed=int(seed) if isinstance(seed, np.integer) else seed, options=options
        )
        for index in range(self.num_envs):
            self.batch.note_restart(index)
        return result

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        first, is_due = self.envs[0], np.array([not game.is_over for game in self.batch.games])
        waits = self.autoreset_mode is AutoresetMode.NEXT_STEP and not is_due.all()
        step = self.batch.advance(actions, is_due if waits else None)
        observations, ends = step.observations.reshape(self.num_envs, -1), step.terminated.all(axis=1)
        for env in itertools.compress(self.envs, is_due) if self.render_mode == "human" else ():
            env.render()
        columns = first.joined_figures(step.figures)
        resets = step.truncated if self.autoreset_mode is AutoresetMode.SAME_STEP else ~is_due
        infos: dict[str, Any] = {}
        for name, column in columns.items():
            infos[name], infos[f"_{name}"] = column.copy(), np.ones(self.num_envs, bool)
        for index in resets.nonzero()[0].tolist():
            if is_due[index]:
                final = {name: float(column[index]) for name, column in columns.items()}
                infos = self._add_info(
                    infos, {"final_obs": observations[index].copy(), "final_info": final}, index
                )
            observations[index], info = self.envs[index].reset()
            self.batch.note_restart(index)
            infos = self._add_info(infos, info, index)
        self._env_obs = list(observations.copy())
        return observations, first.joined_rewards(step.rewards), ends, step.truncated, infos

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "batch"):  # Gymnasium also closes an env whose construction failed
            self.batch.close()
            super().close_extras(**kwargs)


class _Ready:
    """Hands over a copy that is already built. Unlike a lambda, it can be pickled."""

    def __init__(self, env: SingleAgentEnv) -> None:
        self._env = env
        env.metadata = dict(env.metadata)  # SyncVectorEnv writes its autoreset mode there

    def __call__(self) -> SingleAgentEnv:
        return self._env
