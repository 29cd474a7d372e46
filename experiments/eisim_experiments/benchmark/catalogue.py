"""The benchmarks by name."""

from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.benchmark.definition import Benchmark
from eisim_experiments.benchmark.v2 import tasks as v2

DEFAULT, RETIRED = v2.NAME, "eisim-v1"
BENCHMARKS = {v2.NAME: v2.benchmark}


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
    return BENCHMARKS[name]()


def metric_of(benchmark: str, env: str, task: str) -> str:
    """That from which scores come, also in the stored results of the retired benchmark."""
    if benchmark == RETIRED:
        return "profit" if env == "pricing" else "reward"
    return load_benchmark(benchmark).tasks[task].metric
