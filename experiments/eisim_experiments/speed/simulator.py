"""The edge simulator through `env.step`, against baselines that run in turn with it."""

import functools
from typing import Any

import numpy as np

import eisim_env
from eisim_experiments.speed.simpy_peer import Town
from eisim_experiments.speed.timing import in_fresh_process, peak_mb, repeated, seconds_per_unit

PRICE = 0.01
_FLOOR_TASKS = 2_000_000
_FOR_EVER = 10**9


class Stepper:
    """An environment at a fixed price. A call is a round of steps, and returns the tasks created in it."""

    def __init__(self, steps: int, source: str, **overrides: Any) -> None:
        self.env = eisim_env.parallel_env(source, max_cycles=_FOR_EVER, **overrides)
        self.env.reset(seed=0)
        actions = dict.fromkeys(self.env.agents, self.env.action_for_price(PRICE))
        self.steps = repeated(functools.partial(self.env.step, actions), steps)

    def __call__(self) -> float:
        before = self.env.game.simulation.tasks_generated
        self.steps()
        return self.env.game.simulation.tasks_generated - before


def _draw_floor() -> float:
    """What NumPy's default generator takes just to draw a task's five numbers."""
    rng = np.random.default_rng(0)
    for draw in (rng.exponential, rng.exponential, rng.uniform, rng.uniform, rng.uniform):
        draw(size=_FLOOR_TASKS)
    return _FLOOR_TASKS


def measure_against_floor(source: str, devices: int, **overrides: Any) -> dict[str, float]:
    floor_s, task_s = seconds_per_unit(
        11, _draw_floor, Stepper(240_000 // devices // 4, source, devices=devices, **overrides)
    )
    return {"ratio": task_s / floor_s, "ns_per_task": 1e9 * task_s, "floor_ns": 1e9 * floor_s}


def measure_against_paper(source: str, **overrides: Any) -> dict[str, float]:
    """A round is ten minutes, which is a whole day in the city."""
    paper_s, task_s = seconds_per_unit(5, Stepper(120, "paper-20"), Stepper(120, source, **overrides))
    return {"ratio": task_s / paper_s, "ns_per_task": 1e9 * task_s, "paper_ns": 1e9 * paper_s}


def measure_against_simpy() -> dict[str, float]:
    """Rounds are a minute each, so that both reach the time when devices walk."""
    ours = Stepper(12, "paper-20", topology="centralized")
    town = Town(ours.env.scenario, ours.env.game.simulation.population, PRICE)

    def peer() -> float:
        before = town.totals["generated"]
        town.advance(60)
        return town.totals["generated"] - before

    peer_s, task_s = seconds_per_unit(7, peer, ours)
    theirs, summary = town.summary(), ours.env.summary()
    return {
        "ratio": peer_s / task_s,
        "ns_per_task": 1e9 * task_s,
        "simpy_ns": 1e9 * peer_s,
        "largest_difference_pct": max(100 * abs(summary[key] / value - 1) for key, value in theirs.items()),
    }


def measure_peers(source: str) -> dict[str, float]:
    """A step with ten times the devices in the same area, against one with the scenario's own."""
    devices = eisim_env.load_scenario(source).device_count
    few, many = (Stepper(24, source, devices=count) for count in (devices, 10 * devices))
    few_s, many_s = seconds_per_unit(5, few.steps, many.steps)
    return {"ratio": many_s / few_s, "step_us": 1e6 * many_s, "few_us": 1e6 * few_s}


def measure_scaling() -> dict[str, float]:
    return in_fresh_process(_large_against_tenth)


def _large_against_tenth() -> dict[str, float]:
    """Each round is a whole day, shortened to a minute."""

    def city(devices: int, servers: int) -> Stepper:
        side_m = 1100 * (servers / 100) ** 0.5
        network = {
            "generator": {"servers": servers, "extra_links": servers // 2},
            "clustering": {"count": servers // 5},
        }
        area = {"width_m": side_m, "height_m": side_m}
        return Stepper(12, "city", devices=devices, area=area, network=network, demand={"day_minutes": 1})

    tenth_s, task_s = seconds_per_unit(3, city(4000, 100), city(40_000, 1000))
    return {
        "ratio": task_s / tenth_s,
        "ns_per_task": 1e9 * task_s,
        "tenth_ns": 1e9 * tenth_s,
        "peak_mb": peak_mb(),
    }
