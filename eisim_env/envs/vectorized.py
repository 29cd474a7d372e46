"""What `gymnasium.make_vec` gives: copies of a Gymnasium view that step on threads."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from eisim_env.envs.seats import Seats
from eisim_env.envs.single import PlainSpec, SingleAgentEnv
from eisim_env.envs.threads import Threads, checked_by_copy, for_one_copy, threads_for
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
        copies = [_Ready(view(**for_one_copy(options))) for _ in range(whole_number(num_envs, "num_envs"))]
        super().__init__(copies, autoreset_mode=autoreset_mode)
        if max_episode_steps is not None:
            for env in self.envs:
                env.max_cycles = min(env.max_cycles, whole_number(max_episode_steps, "max_episode_steps"))
        self._threads = threads_for(self.envs[0].scenario, self.num_envs, threads)
        if self.render_mode == "human":  # windows belong to the calling thread
            self._threads = Threads(1)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed, options=options)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        games = [env.played for env in self.envs]
        rows, over = checked_by_copy(actions, games), [game.is_over for game in games]
        if any(over) and self.autoreset_mode is not AutoresetMode.NEXT_STEP:
            raise ResetNeeded(f"the episode of copy {over.index(True)} is over; call reset()")
        # Rivals act here, in order: the copies may share them, and they may draw random numbers.
        for game, has_ended in zip(games, over, strict=True):
            if isinstance(game, Seats) and not has_ended:
                game.ask_rivals()
        steps = self._threads.map(lambda i: None if over[i] else self.envs[i].step(rows[i]), self.num_envs)
        rewards, (ends, truncations) = np.zeros(self.num_envs), np.zeros((2, self.num_envs), bool)
        infos: dict[str, Any] = {}
        for index, (env, step) in enumerate(zip(self.envs, steps, strict=True)):
            if step is None:
                observation, info = env.reset()
            else:
                observation, rewards[index], ends[index], truncations[index], info = step
                if truncations[index] and self.autoreset_mode is AutoresetMode.SAME_STEP:
                    infos = self._add_info(infos, {"final_obs": observation, "final_info": info}, index)
                    observation, info = env.reset()
            self._env_obs[index] = observation
            infos = self._add_info(infos, info, index)
        return np.array(self._env_obs), rewards, ends.copy(), truncations.copy(), infos

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_threads"):  # Gymnasium also closes an env whose construction failed
            self._threads.close()
            super().close_extras(**kwargs)


class _Ready:
    """Hands over a copy that is already built. Unlike a lambda, it can be pickled."""

    def __init__(self, env: SingleAgentEnv) -> None:
        self._env = env
        env.metadata = dict(env.metadata)  # SyncVectorEnv writes its autoreset mode there

    def __call__(self) -> SingleAgentEnv:
        return self._env
