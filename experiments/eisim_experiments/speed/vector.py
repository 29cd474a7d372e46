"""What threads gain over many copies, and what the SB3 adapter costs."""

import functools
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

import eisim_env
from eisim_env.adapters.sb3 import make_vec_env
from eisim_experiments.speed.timing import repeated, seconds_per_unit

_ROUNDS = 15
_STEPS_PER_ROUND = 20
_PRICE = 0.005


def measure_threads(copies: int = 8, threads: int = 2, devices: int = 1000) -> dict[str, dict[str, float]]:
    """For `gymnasium` and `sb3`: `one_thread_ms` and `threads_ms` per step of all copies, and their `ratio`.

    This is wall-clock time, so it needs `threads` idle cores.
    """
    results = {}
    for name, make in (("gymnasium", _gymnasium_env), ("sb3", _sb3_env)):
        one, many = make(copies, 1, devices), make(copies, threads, devices)
        action = _action(one.envs[0], one.num_envs, one.action_space.shape[-1])
        one_ms, many_ms = _median_ms(time.perf_counter, (one.step, action), (many.step, action))
        many.close()
        results[name] = {"one_thread_ms": one_ms, "threads_ms": many_ms, "ratio": one_ms / many_ms}
    return results


def measure_sb3_overhead(devices: int = 1000) -> dict[str, float]:
    """CPU time per step of the PettingZoo env (`bare_ms`) and the adapter (`adapter_ms`); `overhead_pct`."""
    bare, adapter = eisim_env.parallel_env(**_options(devices)), _sb3_env(1, 1, devices)
    bare.reset(seed=0)
    action = _action(bare, adapter.num_envs, 1)
    by_agent = dict(zip(bare.agents, action, strict=True))
    bare_ms, adapter_ms = _median_ms(time.process_time, (bare.step, by_agent), (adapter.step, action))
    return {"bare_ms": bare_ms, "adapter_ms": adapter_ms, "overhead_pct": 100 * (adapter_ms / bare_ms - 1)}


def _options(devices: int) -> dict[str, Any]:
    return {"scenario": "paper-20", "topology": "hybrid", "devices": devices}


def _gymnasium_env(copies: int, threads: int, devices: int) -> Any:
    env = gymnasium.make_vec("eisim/Joint-v0", copies, threads=threads, **_options(devices))
    env.reset(seed=0)
    return env


def _sb3_env(copies: int, threads: int, devices: int) -> Any:
    env = make_vec_env(n_envs=copies, seed=0, threads=threads, **_options(devices))
    env.reset()
    return env


def _action(env: Any, rows: int, columns: int) -> np.ndarray:
    return np.full((rows, columns), env.action_for_price(_PRICE))


def _median_ms(clock: Callable[[], float], *rivals: tuple[Callable[[Any], object], Any]) -> list[float]:
    """They take turns through the same slots of the same episodes, and the median round counts."""
    work = [repeated(functools.partial(step, action), _STEPS_PER_ROUND) for step, action in rivals]
    return [1000 * seconds for seconds in seconds_per_unit(_ROUNDS, *work, clock=clock)]
