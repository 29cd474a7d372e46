"""Tasks replayed from a trace."""

import numpy as np

from eisim_env.compiled import Records
from eisim_env.scenario.keys.workload import TaskTrace
from eisim_env.workloads.arrivals import make_arrivals


class ReplayedTasks:
    def __init__(self, trace: TaskTrace) -> None:
        self._tasks = make_arrivals(**dict(trace))
        self._times_s = self._tasks["time_s"].copy()

    def arrivals(self, start_s: float, end_s: float) -> Records:
        first, last = np.searchsorted(self._times_s, (start_s, end_s))
        return self._tasks[first:last]
