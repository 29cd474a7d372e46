"""The stand-alone CEP simulator on the two workloads of the CEPSim paper's speed experiments."""

import multiprocessing
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from eisim_env.cep import simulate

ORIGINAL_S = 4.6
"""CEPSim on 100 copies, as a whole process, on 2 cores of an AMD EPYC."""
_ROUNDS = 5
_QUERIES_PER_VM = 10


def measure_cep() -> dict[str, float]:
    """100 copies of q2 on one VM: the least CPU time of some rounds, from a dict to the result."""
    case = _copies(100, vms=1)
    activations = simulate(case).activations
    seconds = min(_timed(case) for _ in range(_ROUNDS))
    return {
        "seconds": seconds,
        "activations": activations,
        "original_s": ORIGINAL_S,
        "ratio": ORIGINAL_S / seconds,
    }


def measure_cep_scaling(queries: Sequence[int] = (1000, 10_000)) -> dict[int, dict[str, float]]:
    """For each count of queries, ten to a VM: CPU `seconds`, `ms_per_query` and the process's `peak_mb`."""
    figures = {}
    for count in queries:
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as fresh:
            figures[count] = fresh.submit(_measure_alone, count).result()
    return figures


def _measure_alone(count: int) -> dict[str, float]:
    simulate("q2", duration=1)
    seconds = _timed(_copies(count, vms=max(count // _QUERIES_PER_VM, 1)))
    return {"seconds": seconds, "ms_per_query": 1000 * seconds / count, "peak_mb": _peak_mb()}


def _peak_mb() -> float:
    """On Linux, `getrusage` would also count the peak of the parent process."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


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
