"""The benchmark's definition. A change that would move a score belongs in a new version."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.training.problem import problem_named

NOMINAL = "nominal"


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    name: str
    source: str
    overrides: Mapping[str, Any]
    shifts: Mapping[str, Mapping[str, Any]]
    """Further overrides, by name. A policy is judged under them, and never trained under them."""
    training_episodes: int
    env: str = "pricing"
    low: str = "random"
    high: str = "best_fixed"
    """The baselines that score 0 and 1."""
    evaluation_seeds: range = range(1_000_000, 1_000_004)
    search_seeds: range = range(2_000_000, 2_000_001)
    """On these, the seller that deviates chooses its price."""

    def scenario(self, shift: str = NOMINAL) -> Any:
        """The scenario to train on, or one of its shifted versions."""
        if shift != NOMINAL and shift not in self.shifts:
            raise InputError(f"shift: unknown shift '{shift}'; {suggest(shift, [NOMINAL, *self.shifts])}")
        overrides = {**self.overrides, **self.shifts.get(shift, {})}
        return problem_named(self.env).load_scenario(self.source, **overrides)


@dataclasses.dataclass(frozen=True)
class Benchmark:
    name: str
    tasks: Mapping[str, Task]

    def select(self, names: Sequence[str]) -> list[Task]:
        for name in names:
            if name not in self.tasks:
                raise InputError(f"tasks: {self.name} has no task '{name}'; {suggest(name, self.tasks)}")
        return [self.tasks[name] for name in dict.fromkeys(names)]


_CITY_SHIFTS: dict[str, dict[str, Any]] = {
    "more_load": {"demand.level": 1.5},
    "flash_crowd": {"demand.crowds": [{"start_s": 240, "duration_s": 120, "factor": 3}]},
    "failures": {"failures.servers": {"mean_up_s": 240, "mean_down_s": 60}},
}
_PRICING = [
    Task(f"{city}-{topology}", city, {"topology": topology}, _CITY_SHIFTS, training_episodes=20)
    for city in ("city", "city-cep")
    for topology in ("centralized", "hybrid", "decentralized")
]

DEFAULT = "eisim-v1"
BENCHMARKS = {DEFAULT: Benchmark(DEFAULT, {task.name: task for task in _PRICING})}


def load_benchmark(name: str = DEFAULT) -> Benchmark:
    if name not in BENCHMARKS:
        raise InputError(f"benchmark: unknown benchmark '{name}'; {suggest(name, BENCHMARKS)}")
    return BENCHMARKS[name]
