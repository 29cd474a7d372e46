"""What stood between an SB3 model and the game in training, done again on observations and actions."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.spaces import Box

from eisim_env.errors import InputError

OWN_POLICY = "give an object whose act(observations) does what the wrappers did"
_WITH_STATISTICS = "load it with its statistics, as in PPO.load(path, env=VecNormalize.load(statistics, env))"
_TRIAL_STEPS = 8
# These leave observations and actions as they are.
_HARMLESS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "NormalizeReward", "TimeLimit"),
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "RenderCollection"),
}


class _Stack:
    """As `VecFrameStack`: the newest observation comes last, and an episode begins with zeros before it."""

    def __init__(self, frames: int) -> None:
        self.frames = frames
        self.latest: np.ndarray | None = None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        before = np.tile(np.zeros_like(rows), self.frames) if self.latest is None else self.latest
        self.latest = np.hstack([before[:, rows.shape[1] :], rows])
        return self.latest


@dataclass
class _EachRow:
    function: Callable[[Any], Any]

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self.function(row) for row in rows])


@dataclass
class Wrapping:
    """The spaces are those inside all wrappers; None if the model does not say."""

    observation_space: gymnasium.Space[Any] | None
    action_space: gymnasium.Space[Any] | None
    is_known: bool
    """Whether the model still has its environment."""
    inwards: list[Callable[[np.ndarray], np.ndarray]] = field(default_factory=list)
    outwards: list[Callable[[np.ndarray], np.ndarray]] = field(default_factory=list)

    @property
    def remembers(self) -> bool:
        return any(isinstance(change, _Stack) for change in self.outwards)

    def observations(self, rows: np.ndarray) -> np.ndarray:
        for change in self.outwards:
            rows = change(rows)
        return rows

    def actions(self, rows: np.ndarray) -> np.ndarray:
        for change in self.inwards:
            rows = change(rows)
        return rows

    def forget(self) -> None:
        for change in self.outwards:
            if isinstance(change, _Stack):
                change.latest = None


def wrapping_of(model: Any, row_space: Box) -> Wrapping:
    env, name = model.get_env() if hasattr(model, "get_env") else None, type(model).__name__
    seen, done = (getattr(model, space, None) for space in ("observation_space", "action_space"))
    wrapping = Wrapping(seen, done, is_known=env is not None)
    if env is None or model.get_vec_normalize_env() is None:
        _refuse_lost_statistics(model, name, row_space)
    if env is None:
        _recognise_stack(wrapping, row_space)
        return wrapping
    while hasattr(env, "venv"):
        _unwrap(env, env.venv, wrapping, model)
        env = env.venv
    if not hasattr(env, "envs"):  # the copies are in other processes
        for kind in (gymnasium.ObservationWrapper, gymnasium.ActionWrapper):
            if any(env.env_is_wrapped(kind)):
                raise InputError(
                    f"{name}: its {kind.__name__} is in another process; set_env() a DummyVecEnv"
                )
    inner = env.envs[0] if hasattr(env, "envs") else None
    while isinstance(inner, gymnasium.Wrapper):
        _unwrap(inner, inner.env, wrapping, model)
        inner = inner.env
    return wrapping


def _unwrap(outer: Any, inner: Any, wrapping: Wrapping, model: Any) -> None:
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    kind, name = type(outer).__name__, type(model).__name__
    keeps_spaces = (outer.observation_space, outer.action_space) == (
        inner.observation_space,
        inner.action_space,
    )
    if isinstance(outer, VecNormalize):
        if outer.norm_obs and outer.obs_rms.count < 1 <= model.num_timesteps:  # type: ignore[attr-defined]
            raise InputError(f"{name}: its VecNormalize is a new one; {_WITH_STATISTICS}")
        wrapping.outwards.insert(0, outer.normalize_obs)  # type: ignore[arg-type]
    elif isinstance(outer, VecFrameStack) and len(inner.observation_space.shape) == 1:
        wrapping.outwards.insert(0, _Stack(outer.stacked_obs.n_stack))
    elif isinstance(outer, wrappers.TransformObservation):
        wrapping.outwards.insert(0, _EachRow(outer.observation))
    elif isinstance(outer, wrappers.TransformAction):
        wrapping.inwards.append(_EachRow(outer.action))
    elif not keeps_spaces or isinstance(outer, gymnasium.ObservationWrapper | gymnasium.ActionWrapper):
        raise InputError(f"{name}: it was trained under {kind}, which cannot be applied here; {OWN_POLICY}")
    elif not (kind in _HARMLESS or isinstance(outer, gymnasium.RewardWrapper) or _passes_all_on(outer)):
        raise InputError(f"{name}: it was trained under {kind}, which may change what it sees; {OWN_POLICY}")
    wrapping.observation_space, wrapping.action_space = inner.observation_space, inner.action_space


def _passes_all_on(wrapper: Any) -> bool:
    """Whether a few steps of a copy of it give the observations that the environment inside gives."""
    if not isinstance(wrapper, gymnasium.Wrapper):
        return False
    try:
        envs = (copy.deepcopy(wrapper), copy.deepcopy(wrapper.env))
        space = copy.deepcopy(wrapper.action_space)
    except TypeError:  # it holds an open file, say
        return False
    space.seed(0)
    results: list[Any] = [env.reset(seed=0) for env in envs]
    for _ in range(_TRIAL_STEPS):
        if not np.array_equal(results[0][0], results[1][0]) or any(results[0][2:4]):
            break
        action = space.sample()
        results = [env.step(action) for env in envs]
    return bool(np.array_equal(results[0][0], results[1][0]))


def _refuse_lost_statistics(model: Any, name: str, row_space: Box) -> None:
    """SB3 saves a model without `VecNormalize`, but with traces of it."""
    if getattr(model, "_last_original_obs", None) is None:
        return
    last, low, high = model._last_obs, model.observation_space.low, model.observation_space.high
    if low.size > row_space.low.size:  # a stack's bounds are in another order than its values
        low, high = low.min(), high.max()
    if last is not None and ((last < low) | (last > high)).any():
        raise InputError(f"{name}: it was trained on normalised observations; {_WITH_STATISTICS}")
    if hasattr(model, "gae_lambda"):  # only on-policy models lack that trace otherwise
        raise InputError(f"{name}: it was trained under VecNormalize; {_WITH_STATISTICS}")


def _recognise_stack(wrapping: Wrapping, row_space: Box) -> None:
    """`VecFrameStack` repeats each bound in place, where everything else repeats the whole row."""
    space = wrapping.observation_space
    if isinstance(space, Box) and (frames := space.low.size // row_space.low.size) > 1:
        bounds, row = np.array([space.low, space.high]), np.array([row_space.low, row_space.high])
        if np.array_equal(bounds, row.repeat(frames, axis=1)) and not np.array_equal(
            bounds, np.tile(row, frames)
        ):
            wrapping.observation_space, wrapping.outwards = row_space, [_Stack(frames)]
