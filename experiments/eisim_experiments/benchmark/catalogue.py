"""The benchmarks by name."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.benchmark.definition import Benchmark, DrawnTask
from eisim_experiments.benchmark.v2 import tasks as v2
from eisim_experiments.benchmark.v3 import tasks as v3

DEFAULT, RETIRED = v3.NAME, "eisim-v1"
BENCHMARKS = {v3.NAME: v3.benchmark, v2.NAME: v2.benchmark}


def load_benchmark(name: str = DEFAULT) -> Benchmark:
    """A benchmark, whose `tasks` are by name.

    Args:
        name: `eisim-v3`, or the earlier `eisim-v2`.
    """
    if name == RETIRED:
        raise InputError(
            f"benchmark: {name} is gone, since an untrained network topped it; use {DEFAULT}. "
            "`eisim report` still opens its studies"
        )
    if name not in BENCHMARKS:
        raise InputError(f"benchmark: unknown benchmark '{name}'; {suggest(name, BENCHMARKS)}")
    return BENCHMARKS[name]()


def benchmark_with(tasks: Iterable[Any]) -> Benchmark:
    """The one that has the first of those tasks, or one of nearly that name. Otherwise the default."""
    homes = {name: suite for suite in (each() for each in BENCHMARKS.values()) for name in suite.tasks}
    nearest = difflib.get_close_matches(str(next(iter(tasks), "")), homes, 1)
    return homes[nearest[0]] if nearest else load_benchmark()


def task_named(text: str) -> DrawnTask | None:
    """From a name such as `eisim-v3/access`. None for any other text, and for a file."""
    benchmark, _, name = text.partition("/")
    is_task = benchmark in BENCHMARKS and not Path(text).exists()
    return load_benchmark(benchmark).select([name])[0] if is_task else None


def family_and_metric(benchmark: str, env: str, task: str) -> tuple[str, str]:
    """Those of a task, also in the stored results of the retired benchmark."""
    if benchmark == RETIRED:
        return env, "profit" if env == "pricing" else "reward"
    own = load_benchmark(benchmark).tasks[task]
    return own.family, own.metric
