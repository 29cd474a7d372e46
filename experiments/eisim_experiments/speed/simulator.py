"""The two simulators on large scenarios: their time for a task, their memory and their start.

Memory is measured in a process that imports this file, which therefore leaves the learners out.
"""

import functools
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

from eisim_env import load_scenario, parallel_env
from eisim_env.cep import simulate
from eisim_env.edge import Simulation
from eisim_experiments import STARTER
from eisim_experiments.speed.timing import (
    Figure,
    Work,
    in_fresh_process,
    in_pendulum_steps,
    peak_mb,
    repeated,
    slowdown,
    speedup,
)

_PRICE, _FLOOR_TASKS, _FOR_EVER = 0.01, 2_000_000, 10**9
_ALL_SHARED = {
    "links": "shared",
    "radio": "shared",
    "scheduling": "shared",
    "channel": {"fading": "rayleigh"},
}
_TASKS_PER_S, _TURNS_S = 2048, 20
_FIRST_STEP = """
import time
import eisim_env
env = eisim_env.parallel_env()
env.reset(seed=0)
env.step(dict.fromkeys(env.agents, 0))
print(time.time())
"""


class _Stepper:
    """An environment at a fixed price. A call is a round of steps, and returns the tasks created in it."""

    def __init__(self, steps: int, source: str, **keys: Any) -> None:
        self.env = parallel_env(source, max_cycles=_FOR_EVER, **keys)
        self.env.reset(seed=0)
        actions = dict.fromkeys(self.env.agents, self.env.action_for_price(_PRICE))
        self.steps = repeated(functools.partial(self.env.step, actions), steps)

    def __call__(self) -> float:
        before = self.env.game.simulation.tasks_generated
        self.steps()
        return self.env.game.simulation.tasks_generated - before


def tasks() -> Iterator[Figure]:
    for links, target in (("ideal", 5.5), ("queued", 12)):
        for source, devices in (("paper-20", 1000), ("paper-100", 4000)):
            work = _Stepper(60_000 // devices, source, devices=devices, topology="decentralized", links=links)
            case = f"{source} decentralized, {devices} devices, {links} links"
            yield slowdown(case, target, "draw floors", work, _draw_floor, 11)
    ten_minutes = functools.partial(_Stepper, 120)  # a whole day in the city
    queries = ten_minutes("paper-20", workload="cep")
    yield slowdown("a CEP task", 4, "Poisson tasks", queries, ten_minutes("paper-20"), 5)
    yield slowdown("a task in city", 3, "tasks in paper-20", ten_minutes("city"), ten_minutes("paper-20"), 5)


def _draw_floor() -> float:
    """What NumPy's default generator takes just to draw a task's five numbers."""
    rng = np.random.default_rng(0)
    for draw in (rng.exponential, rng.exponential, rng.uniform, rng.uniform, rng.uniform):
        draw(size=_FLOOR_TASKS)
    return _FLOOR_TASKS


def simpy() -> Iterator[Figure]:
    """Rounds are a minute each, so that both reach the time when devices walk."""
    from eisim_experiments.speed.simpy_peer import Town

    ours = _Stepper(12, "paper-20", topology="centralized")
    town = Town(ours.env.scenario, ours.env.game.simulation.population, _PRICE)

    def peer() -> float:
        before = town.totals["generated"]
        town.advance(60)
        return town.totals["generated"] - before

    figure = speedup("paper-20 centralized", 100, "times SimPy's speed", ours, peer, 7)
    summary = ours.env.summary()
    differences = [abs(summary[key] / value - 1) for key, value in town.summary().items()]
    yield figure.with_details(largest_difference_pct=100 * max(differences))


def scale() -> Iterator[Figure]:
    source = str(STARTER / "configs" / "scenarios" / "peers.yaml")
    many, few = (_Stepper(24, source, devices=count).steps for count in (1200, 120))
    yield slowdown("a step with peers and 1200 devices", 15, "steps with 120", many, few, 5)
    yield from in_fresh_process(_large_city)


def _large_city() -> list[Figure]:
    """Each round is a whole day, shortened to a minute."""

    def city(devices: int, servers: int) -> _Stepper:
        side_m = 1100 * (servers / 100) ** 0.5
        network = {
            "generator": {"servers": servers, "extra_links": servers // 2},
            "clustering": {"count": servers // 5},
        }
        area = {"width_m": side_m, "height_m": side_m}
        return _Stepper(12, "city", devices=devices, area=area, network=network, demand={"day_minutes": 1})

    case = "a task in city, 40,000 devices, 1000 servers"
    figure = slowdown(case, 2, "tasks at a tenth the size", city(40_000, 1000), city(4000, 100), 3)
    return [figure, Figure("memory of that city", peak_mb(), "MB", 2000)]


def memory() -> Iterator[Figure]:
    large = {"topology": "decentralized", "devices": 4000}
    _hourly_peaks(1, False, "paper-100", large | {"devices": 10})  # compiling must not count
    (peak,) = in_fresh_process(_hourly_peaks, 1, False, "paper-100", large)
    yield Figure("memory, an hour with 4000 devices", peak, "MB", 500)
    for case, new_episodes in (("ten episodes", True), ("one ten-hour episode", False)):
        first, *_, last = in_fresh_process(_hourly_peaks, 10, new_episodes, "paper-20", {})
        yield Figure(f"memory, {case}", last / first, "times the first hour's", 1.05, {"peak_mb": last})


def _hourly_peaks(hours: int, new_episodes: bool, source: str, keys: dict[str, Any]) -> list[float]:
    env = parallel_env(source, minutes=60 * hours, **keys)
    actions = dict.fromkeys(env.possible_agents, env.action_for_price(_PRICE))
    peaks = []
    for hour in range(hours):
        if new_episodes or hour == 0:
            env.reset(seed=hour)
        for _ in range(env.max_cycles // hours):
            env.step(actions)
        peaks.append(peak_mb())
    return peaks


def start() -> Iterator[Figure]:
    """Wall-clock seconds from starting Python to the end of the first step, with a cache and with none."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "EISIM_CACHE_DIR": cache}
        seconds = []
        for _ in range(6):
            begun = time.time()
            ended = subprocess.check_output([sys.executable, "-c", _FIRST_STEP], env=environment)
            seconds.append(float(ended) - begun)
    yield Figure("import to first step, warm cache", statistics.median(seconds[1:]), "s", 2)
    yield Figure("import to first step, cold", seconds[0], "s", 60)


def cep() -> Iterator[Figure]:
    """The two workloads of the CEPSim paper's speed experiments."""
    seconds, _ = min(_copies_of_q2(100, vms=1) for _ in range(5))
    yield Figure("100 copies of q2 for 300 s", seconds, "s", 0.15)
    tenth_s, _ = in_fresh_process(_copies_of_q2, 1000, 100)
    seconds, peak = in_fresh_process(_copies_of_q2, 10_000, 1000)
    yield Figure("10,000 queries on 1000 VMs", seconds, "s", 20)
    yield Figure("memory of those queries", peak, "MB", 1000)
    yield Figure("one of those queries", seconds / 10 / tenth_s, "queries among 1000", 1.5)


def _copies_of_q2(count: int, vms: int) -> tuple[float, float]:
    """The CPU seconds from a dict to the result, and the process's peak memory."""
    case = {
        "duration": 300,
        "queries": [{"use": "q2", "rate": 100, "copies": count}],
        "vms": [{"id": f"vm{index}"} for index in range(vms)],
        "placement": {f"q2_{index}": f"vm{index % vms}" for index in range(count)},
    }
    simulate("q2", duration=1)  # loading the kernels must not count
    begun = time.process_time()
    simulate(case)
    return time.process_time() - begun, peak_mb()


def sharing() -> Iterator[Figure]:
    for source, steps in (("paper-20", 60), ("city", 120)):
        on, off = (_Stepper(steps, source, topology="decentralized", **keys) for keys in (_ALL_SHARED, {}))
        yield slowdown(
            f"a task in {source}, with everything shared", 4, "tasks with nothing shared", on, off, 7
        )
    for resource in ("cpu", "link", "cell"):  # the logarithm of 1024 is twice that of 32
        many, few = _crowd(resource, 1024), _crowd(resource, 32)
        yield slowdown(f"a task among 1024 that share a {resource}", 2, "tasks among 32", many, few, 7)
    for source in ("one-cell", "tang-wong"):
        yield in_pendulum_steps(f"a step of TaskOffloading-v0 on {source}", 4, _task_by_task(source), 9)


def _task_by_task(source: str) -> Work:
    """Whole episodes of random actions, with their resets."""
    env, rng = gymnasium.make("eisim/TaskOffloading-v0", scenario=source), np.random.default_rng(0)
    game: Any = env.unwrapped.game  # type: ignore[attr-defined]
    actions, seeds = rng.integers(len(game.action_names), size=game.max_cycles).tolist(), itertools.count()

    def episode() -> float:
        env.reset(seed=next(seeds))
        for action in actions:
            env.step(action)
        return len(actions)

    return episode


def _crowd(resource: str, count: int) -> Work:
    """So many devices each bring a task of a random size at once, and again when those are long done."""
    period_s, machine = count / _TASKS_PER_S, {"ram_mb": 1e9, "storage_mb": 1e9, "idle_w": 0, "max_w": 1}
    tasks = {"period_s": period_s, "rate_per_s": 1 / period_s, "input_kb": [0.5, 2], "cycles_per_bit": 100}
    speed = 2 * _TASKS_PER_S  # in tasks of the mean size, which is 0.01 Mbit and 1 MI
    keys: dict[str, dict[str, Any]] = {
        "cpu": {"scheduling": "shared", "server_types.0.mips": speed},
        "link": {"links": "shared", "network.bandwidth_mbps": speed / 100},
        "cell": {"radio": "shared", "channel": {"bandwidth_mhz": speed / 2000, "shadowing_db": 0}},
    }
    sites = [{"name": "mast", "x_m": 5, "y_m": 5}, {"name": "hub", "x_m": 0, "y_m": 0, "access_point": False}]
    scenario = {
        "devices": {"x_m": [5] * count, "y_m": [5] * count, "w_delay": [1] * count}
        | dict.fromkeys(("w_energy", "w_price"), (0,) * count),
        "area": {"width_m": 10, "height_m": 10},
        "network": {"sites": sites, "links": [{"ends": ["mast", "hub"]}], "servers": [{"site": "hub"}]},
        "device_types": [{**machine, "cores": 1, "mips": 1e-6}],
        "server_types": [{**machine, "cores": 1, "mips": 1e9}],
        "workload": {"applications": [{**tasks, "output_ratio": 0}]},
        "access": {"wifi": {"bandwidth_mbps": 1e9}},
        "mobility": {"update_interval_s": 5},
    }
    return functools.partial(_advance, Simulation(load_scenario(scenario, **keys[resource]), 0))


def _advance(simulation: Simulation) -> float:
    before = simulation.tasks_generated
    for _ in range(_TURNS_S // 5):
        simulation.advance(0)
    return simulation.tasks_generated - before
