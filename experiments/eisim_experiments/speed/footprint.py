"""Start-up time and memory, each in a process of its own that never imports torch."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import Any

import eisim_env
from eisim_experiments.speed.timing import in_fresh_process, peak_mb

_PRICE = 0.01
_FIRST_STEP = """
import time
import eisim_env
env = eisim_env.parallel_env()
env.reset(seed=0)
env.step(dict.fromkeys(env.agents, 0))
print(time.time())
"""


def measure_start_up() -> dict[str, float]:
    """Wall-clock seconds from starting Python to the end of the first step, with no cache and with one."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "EISIM_CACHE_DIR": cache}
        seconds = []
        for _ in range(6):
            start = time.time()
            done = subprocess.run(
                [sys.executable, "-c", _FIRST_STEP], env=environment, check=True, capture_output=True
            )
            seconds.append(float(done.stdout) - start)
    return {"cold_s": seconds[0], "warm_s": statistics.median(seconds[1:])}


def measure_memory(hours: int, new_episodes: bool, source: str, **overrides: Any) -> dict[str, float]:
    """The peak after the last hour, and its `ratio` to the peak after the first."""
    _play(1, False, source, {**overrides, "devices": 10})  # compiling must not count
    first_mb, last_mb = in_fresh_process(_play, hours, new_episodes, source, overrides)
    return {"ratio": last_mb / first_mb, "first_hour_mb": first_mb, "peak_mb": last_mb}


def _play(hours: int, new_episodes: bool, source: str, overrides: dict[str, Any]) -> tuple[float, float]:
    env = eisim_env.parallel_env(source, minutes=60 * hours, **overrides)
    actions = dict.fromkeys(env.possible_agents, env.action_for_price(_PRICE))
    peaks = []
    for hour in range(hours):
        if new_episodes or hour == 0:
            env.reset(seed=hour)
        for _ in range(env.max_cycles // hours):
            env.step(actions)
        peaks.append(peak_mb())
    return peaks[0], peaks[-1]
