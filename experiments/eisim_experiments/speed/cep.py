"""The stand-alone CEP simulator on the two workloads of the CEPSim paper's speed experiments."""

import time
from collections.abc import Sequence
from typing import Any

from eisim_env.cep import simulate
from eisim_experiments.speed.timing import in_fresh_process, peak_mb

_ROUNDS = 5
_QUERIES_PER_VM = 10


def measure_cep() -> dict[str, float]:
    """100 copies of q2 on one VM: the least CPU time of some rounds, from a dict to the result."""
    case = _copies(100, vms=1)
    activations = simulate(case).activations
    seconds = min(_timed(case) for _ in range(_ROUNDS))
    return {"seconds": seconds, "activations": activations}


def measure_cep_scaling(queries: Sequence[int] = (1000, 10_000)) -> dict[int, dict[str, float]]:
    """For each count of queries, ten to a VM: CPU `seconds`, `ms_per_query` and the process's `peak_mb`."""
    return {count: in_fresh_process(_measure_alone, count) for count in queries}


def _measure_alone(count: int) -> dict[str, float]:
    simulate("q2", duration=1)
    seconds = _timed(_copies(count, vms=max(count // _QUERIES_PER_VM, 1)))
    return {"seconds": seconds, "ms_per_query": 1000 * seconds / count, "peak_mb": peak_mb()}


def _copies(count: int, vms: int) -> dict[str, Any]:
    return {
        "duration": 300,
        "queries": [{"use": "q2", "rate": 100, "copies": count}],
        "vms": [{"id": f"vm{index}"} for index in range(vms)],
        "placement": {f"q2_{index}": f"vm{index % vms}" for index in range(count)},
    }


def _timed(case: dict[str, Any]) -> float:
    start = time.process_time()
    simulate(case)
    return time.process_time() - start
