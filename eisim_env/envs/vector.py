"""What `gymnasium.make_vec` gives for the pricing ids: copies that step on threads."""

import copy
import functools
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from eisim_env.envs.single_agent import CentralizedEnv, JointEnv, SeatEnv
from eisim_env.envs.threads import Threads, actions_by_copy, threads_for
from eisim_env.errors import InputError
from eisim_env.validation import suggest, whole_number

View = JointEnv | SeatEnv
Batch = tuple[Any, Any, Any, Any, dict[str, Any]]


class PricingVectorEnv(SyncVectorEnv):
    """Gives the results of Gymnasium's `SyncVectorEnv`, on any number of threads.

    `options` are those of `gymnasium.make` for the same id.
    """

    envs: list[View]  # type: ignore[assignment]
    _env_obs: list[Any]

    def __init__(
        self,
        view: type[View],
        num_envs: int = 1,
        *,
        threads: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if autoreset_mode not in (*AutoresetMode, *(modes := [mode.value for mode in AutoresetMode])):
            raise InputError(
                f"autoreset_mode: unknown mode {autoreset_mode!r}; {suggest(str(autoreset_mode), modes)}"
            )
        make = functools.partial(_make_copy, view, options)
        super().__init__([make] * whole_number(num_envs, "num_envs"), autoreset_mode=autoreset_mode)
        if max_episode_steps is not None:
            for env in self.envs:
                env.max_cycles = min(env.max_cycles, whole_number(max_episode_steps, "max_episode_steps"))
        first = self.envs[0]
        self._learners = [first.game.agents[first.seat]] if isinstance(first, SeatEnv) else first.game.agents
        self._threads = threads_for(first.scenario, self.num_envs, threads)
        if self.render_mode == "human":  # windows belong to the calling thread
            self._threads = Threads(1)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed, options=options)

    def step(self, actions: Any) -> Batch:
        rows = actions_by_copy(actions, self.num_envs, self._learners)
        over = [env.game.is_over for env in self.envs]
        if any(over) and self.autoreset_mode is not AutoresetMode.NEXT_STEP:
            raise ResetNeeded(f"the episode of copy {over.index(True)} is over; call reset()")
        # Rivals act here, in order: the copies may share them, and they may draw random numbers.
        moves: list[Any] = [
            None if ended else env._all_actions(row)
            for env, row, ended in zip(self.envs, rows, over, strict=True)
        ]

        def play(index: int) -> Any:
            env = self.envs[index]
            return None if over[index] else env._outcome(env.game.step(moves[index]))

        outcomes = self._threads.map(play, self.num_envs)
        rewards, truncations, infos = np.zeros(self.num_envs), np.zeros(self.num_envs, bool), dict[str, Any]()
        for index, (env, outcome) in enumerate(zip(self.envs, outcomes, strict=True)):
            if outcome is None:
                observation, info = env.reset()
            else:
                observation, rewards[index], _, truncations[index], info = outcome
                if truncations[index] and self.autoreset_mode is AutoresetMode.SAME_STEP:
                    infos = self._add_info(infos, {"final_obs": observation, "final_info": info}, index)
                    observation, info = env.reset()
            self._env_obs[index] = observation
            infos = self._add_info(infos, info, index)
        return np.array(self._env_obs), rewards, np.zeros(self.num_envs, bool), truncations, infos

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_threads"):  # Gymnasium also closes an env whose construction failed
            self._threads.close()
            super().close_extras(**kwargs)


def _make_copy(view: type[View], options: dict[str, Any]) -> View:
    # Rivals that follow one game, or remember an episode, cannot serve two copies.
    if any(hasattr(options.get("rivals"), method) for method in ("attach", "reset")):
        options = {**options, "rivals": copy.deepcopy(options["rivals"])}
    env = view(**options)
    env.metadata = dict(env.metadata)  # SyncVectorEnv writes its autoreset mode there
    return env


centralized = functools.partial(PricingVectorEnv, CentralizedEnv)
joint = functools.partial(PricingVectorEnv, JointEnv)
seat = functools.partial(PricingVectorEnv, SeatEnv)
