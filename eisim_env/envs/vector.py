"""What `gymnasium.make_vec` gives: copies of a Gymnasium view that step as a batch."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from eisim_env.core.batch import seeds_for
from eisim_env.core.spaces import joined
from eisim_env.envs.single import PlainSpec, SingleAgentEnv
from eisim_env.errors import InputError
from eisim_env.validation import quote, suggest, whole_number


class GameVectorEnv(PlainSpec, VectorEnv[Any, Any, Any]):
    """Gives the results of Gymnasium's `SyncVectorEnv`, on any number of threads.

    `options` are those of `gymnasium.make` for the same id. The copies have no checker to disable.
    """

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
        self.num_envs, first = whole_number(num_envs, "num_envs"), view(**options)
        if max_episode_steps not in (None, -1):
            first.max_cycles = min(first.max_cycles, whole_number(max_episode_steps, "max_episode_steps"))
        self.batch, self.envs = first.make_copies(self.num_envs, threads)
        ((self._name, self._group),) = self.batch.groups.items()
        self.autoreset_mode, self.render_mode = AutoresetMode(autoreset_mode), first.render_mode
        self.metadata = {**first.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = first.observation_space, first.action_space
        self.observation_space = batch_space(first.observation_space, self.num_envs)
        self.action_space = batch_space(first.action_space, self.num_envs)

    @property
    def np_random_seed(self) -> Any:
        return self.get_attr("np_random_seed")

    @property  # type: ignore[misc]
    def np_random(self) -> Any:
        return self.get_attr("np_random")

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool or not chosen.any():
            raise InputError(
                f"reset_mask: expected {self.num_envs} booleans, and one that is true; got {quote(chosen)}"
            )
        for env, own in itertools.compress(
            zip(self.envs, seeds_for(seed, self.num_envs), strict=True), chosen
        ):
            env.reset(seed=own, options=options)
        return self._observations(), self._infos(chosen)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        batch, name, checked = self.batch, self._name, self.batch.checked_actions(actions)
        waits = batch.is_over & (self.autoreset_mode is AutoresetMode.NEXT_STEP)
        if waits.any():
            for game in itertools.compress(batch.games, waits):
                game.steps  # noqa: B018 (it refuses a game that has not begun)
        batch.move(checked, ~waits if waits.any() else None)
        for env in itertools.compress(self.envs, ~waits) if self.render_mode == "human" else ():
            env.render()
        rewards = np.where(waits, 0.0, self.envs[0].joined_rewards(batch.read(name, "rewards")))
        ends, truncated = batch.read(name, "terminated").all(axis=1) & ~waits, batch.is_over & ~waits
        resets, finals = truncated if self.autoreset_mode is AutoresetMode.SAME_STEP else waits, {}
        if (resets & truncated).any():
            last = np.full(self.num_envs, None)
            for index in resets.nonzero()[0]:
                last[index] = self.envs[index]._observation()
            finals = {"final_obs": last, "final_info": self._infos(resets)}
            finals |= {f"_{key}": resets.copy() for key in finals}
        for env in itertools.compress(self.envs, resets) if resets.any() else ():
            env.reset()
        return (
            self._observations(),
            rewards,
            ends,
            truncated,
            self._infos(np.ones(self.num_envs, bool)) | finals,
        )

    def render(self) -> Any:
        return self.call("render")

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each copy's attribute, or what that returns if it is a method."""
        found = [getattr(env, name) for env in self.envs]
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all copies, or a list with one for each."""
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs:
            raise InputError(f"{name}: expected one value, or {self.num_envs}; got {len(each)}")
        for env, value in zip(self.envs, each, strict=True):
            setattr(env, name, value)

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "envs"):  # Gymnasium also closes an env whose construction failed
            self.batch.close()
            self.call("close")

    def _observations(self) -> Any:
        return joined(self._group.observation_space, self.batch.read(self._name, "observations"))

    def _infos(self, chosen: np.ndarray) -> dict[str, Any]:
        table = np.where(chosen, self.envs[0].joined_figures(self.batch.read(self._name, "figures")).T, 0.0)
        infos: dict[str, Any] = {}
        for name, column in zip(self._group.figure_names, table, strict=True):
            infos[name], infos[f"_{name}"] = column.copy(), chosen.copy()
        return infos
