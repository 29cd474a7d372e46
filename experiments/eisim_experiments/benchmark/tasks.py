"""The benchmarks by name."""

import dataclasses
from collections.abc import Mapping, Sequence

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.benchmark.v2 import tasks as v2

RETIRED = "eisim-v1"


@dataclasses.dataclass(frozen=True)
class Benchmark:
    name: str
    tasks: Mapping[str, v2.DrawnTask]

    def select(self, names: Sequence[str]) -> list[v2.DrawnTask]:
        for name in names:
            if name not in self.tasks:
                raise InputError(f"tasks: {self.name} has no task '{name}'; {suggest(name, self.tasks)}")
        return [self.tasks[name] for name in dict.fromkeys(names)]


DEFAULT = v2.NAME
BENCHMARKS = {DEFAULT: Benchmark(DEFAULT, {task.name: task for task in v2.TASKS})}


def load_benchmark(name: str = DEFAULT) -> Benchmark:
    """A benchmark, whose `tasks` are by name.

    Args:
        name: `eisim-v2`.
    """
    if name == RETIRED:
        raise InputError(
            f"benchmark: {name} is gone, since an untrained network topped it; use {DEFAULT}. "
            "`eisim report` still opens its studies"
        )
    if name not in BENCHMARKS:
        raise InputError(f"benchmark: unknown benchmark '{name}'; {suggest(name, BENCHMARKS)}")
    return BENCHMARKS[name]
