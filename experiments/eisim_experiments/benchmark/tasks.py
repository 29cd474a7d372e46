"""The benchmark's definition. A change that would move a score belongs in a new version."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from eisim_agents.problem import Problem
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.benchmark.v2 import tasks as v2

NOMINAL = v2.NOMINAL


@dataclasses.dataclass(frozen=True)
class Task:
    name: str
    source: str
    overrides: Mapping[str, Any] = dataclasses.field(hash=False)
    shifts: Mapping[str, Mapping[str, Any]] = dataclasses.field(hash=False)
    """Further overrides, by name. A policy is judged under them, and never trained under them."""
    training_episodes: int
    env: str = "pricing"
    low: str = "random"
    high: str = "best_fixed"
    """The baselines that score 0 and 1."""
    evaluation_seeds: range = range(1_000_000, 1_000_003)
    shift_episodes: int = 2
    """Each shifted version is played on that many of the evaluation seeds."""
    search_seeds: range = range(2_000_000, 2_000_001)
    """On these, the seller that deviates chooses its price."""
    search_between: tuple[float, float] = (0, math.inf)
    """The prices from which searches for a best fixed price start."""

    def seeds(self, shift: str = NOMINAL) -> range:
        return self.evaluation_seeds if shift == NOMINAL else self.evaluation_seeds[: self.shift_episodes]

    def scenario(self, shift: str = NOMINAL) -> Any:
        """The scenario to train on, or one of its shifted versions."""
        if shift != NOMINAL and shift not in self.shifts:
            raise InputError(f"shift: unknown shift '{shift}'; {suggest(shift, [NOMINAL, *self.shifts])}")
        overrides = {**self.overrides, **self.shifts.get(shift, {})}
        return game_named(self.env).load_scenario(self.source, **overrides)

    def is_home_of(self, env: str, scenario: Any) -> bool:
        home = self.scenario()
        return env == self.env and scenario.model_copy(update={"name": home.name}) == home

    def problem(self, shift: str = NOMINAL) -> Problem:
        return Problem(game_named(self.env)(self.scenario(shift)))


@dataclasses.dataclass(frozen=True)
class Benchmark:
    name: str
    tasks: Mapping[str, Any]
    figure: str | None = None
    """From which scores come; the game's own when left out."""
    trimmed_share: float = 0.25
    """Of all runs' scores, left out at each end before their mean is taken."""

    def figure_in(self, env: str) -> str:
        return self.figure or game_named(env).score

    def select(self, names: Sequence[str]) -> list[Any]:
        for name in names:
            if name not in self.tasks:
                homes = [each.name for each in BENCHMARKS.values() if name in each.tasks]
                hint = (
                    f"add --benchmark {homes[0]} (`benchmark` in Python)"
                    if homes
                    else suggest(name, self.tasks)
                )
                raise InputError(f"tasks: {self.name} has no task '{name}'; {hint}")
        return [self.tasks[name] for name in dict.fromkeys(names)]


_SHIFTS: dict[str, dict[str, Any]] = {
    "more_load": {"demand.level": 1.5},
    "flash_crowd": {"demand.crowds": [{"start_s": 120, "duration_s": 60, "factor": 4}]},
    "failures": {"failures.servers": {"mean_up_s": 240, "mean_down_s": 60}},
}
_CITY_PRICES = (0.004, 0.015)  # every device would pay 0.006, and none pays more than 0.015
_PRICING = [
    Task(
        f"{city}-{topology}",
        city,
        {"topology": topology},
        _SHIFTS,
        training_episodes=15,
        search_between=_CITY_PRICES,
    )
    for city in ("city", "city-cep")
    for topology in ("centralized", "hybrid", "decentralized")
]
_OFFLOADING = Task(
    "offloading-congested",
    "congested",
    {"name": "paper-20"},  # as in the runs and studies that release 0.1 stored
    _SHIFTS,
    training_episodes=40,
    env="offloading",
    high="local",
)
_PLACEMENT = Task(
    "placement-default",
    "default",
    {},
    {
        "more_load": {"rate_levels": [0.4, 1.3, 3.2]},
        "quick_changes": {"rate_hold_s": 30},
        "busy_vm": {"vms.2.background": 0.5},
    },
    training_episodes=60,
    env="placement",
    low="static",
    high="greedy",
)

DEFAULT = "eisim-v1"
BENCHMARKS = {DEFAULT: Benchmark(DEFAULT, {task.name: task for task in (*_PRICING, _OFFLOADING, _PLACEMENT)})}


BENCHMARKS[v2.NAME] = Benchmark(v2.NAME, {task.name: task for task in v2.TASKS}, v2.FIGURE, trimmed_share=0)


def load_benchmark(name: str = DEFAULT) -> Benchmark:
    """A benchmark, whose `tasks` are by name.

    Args:
        name: `eisim-v1` or `eisim-v2`.
    """
    if name not in BENCHMARKS:
        raise InputError(f"benchmark: unknown benchmark '{name}'; {suggest(name, BENCHMARKS)}")
    return BENCHMARKS[name]
