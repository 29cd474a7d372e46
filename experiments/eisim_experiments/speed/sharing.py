"""Shared links, cells and cores, and a step of offloading task by task."""

import functools
import itertools
from typing import Any

import gymnasium
import numpy as np

from eisim_env import load_scenario
from eisim_env.edge import Simulation
from eisim_experiments.speed.batch import against_pendulum
from eisim_experiments.speed.simulator import Stepper
from eisim_experiments.speed.timing import Work, seconds_per_unit

ALL_ON = {"links": "shared", "radio": "shared", "scheduling": "shared", "channel": {"fading": "rayleigh"}}
FEW, MANY = 32, 1024
_TASKS_PER_S, _TURNS_S = 2048, 20


def measure_all_on(source: str, steps: int) -> dict[str, float]:
    off, on = (Stepper(steps, source, topology="decentralized", **keys) for keys in ({}, ALL_ON))
    off_s, on_s = seconds_per_unit(7, off, on)
    return {"ratio": on_s / off_s, "ns_per_task": 1e9 * on_s, "off_ns": 1e9 * off_s}


def measure_task_step(source: str) -> dict[str, float]:
    """Whole episodes of random actions, with their resets."""
    env, rng = gymnasium.make("eisim/TaskOffloading-v0", scenario=source), np.random.default_rng(0)
    game: Any = env.unwrapped.game  # type: ignore[attr-defined]
    actions, seeds = rng.integers(len(game.action_names), size=game.max_cycles).tolist(), itertools.count()

    def episode() -> float:
        env.reset(seed=next(seeds))
        for action in actions:
            env.step(action)
        return len(actions)

    return against_pendulum(9, episode)


def measure_crowding(resource: str) -> dict[str, float]:
    """The logarithm of `MANY` is twice that of `FEW`."""
    few_s, many_s = seconds_per_unit(7, _crowd(resource, FEW), _crowd(resource, MANY))
    return {"ratio": many_s / few_s, "ns_per_task": 1e9 * many_s, "few_ns": 1e9 * few_s}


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
