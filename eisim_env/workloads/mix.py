"""A scenario's whole workload, slot by slot."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Records
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import TaskSource, check_arrivals, in_time_order
from eisim_env.workloads.demand import DemandCurve, Factors
from eisim_env.workloads.poisson import PoissonTasks
from eisim_env.workloads.population import Population
from eisim_env.workloads.queries import QueryWorkload
from eisim_env.workloads.replay import ReplayedTasks

TaskSourceFactory = Callable[[Scenario, Population, np.random.Generator], TaskSource]


class WorkloadMix:
    """A user's `source` takes the place of the Poisson applications and the task trace."""

    def __init__(
        self,
        scenario: Scenario,
        population: Population,
        rng: np.random.Generator,
        source: TaskSourceFactory | None = None,
    ) -> None:
        demand_rng, task_rng, query_rng = rng.spawn(3)
        trace = scenario.full_workload.task_trace
        self.demand = DemandCurve(scenario, demand_rng)
        self.queries = QueryWorkload(scenario, population, query_rng)
        self._poisson = PoissonTasks(scenario, population, task_rng)
        self._replay = ReplayedTasks(trace) if trace else None
        self._source = source(scenario, population, task_rng) if source else None

    def open_slot(
        self, start_s: float, end_s: float, positions_m: NDArray[np.float64]
    ) -> tuple[Records, Records]:
        """The slot's independent tasks and its queries' pulses, each in order of time."""
        factors = self.demand.factors(start_s, end_s, positions_m)
        return self._arrivals(start_s, end_s, positions_m, factors), self.queries.pulses(
            start_s, end_s, factors
        )

    def _arrivals(
        self, start_s: float, end_s: float, positions_m: NDArray[np.float64], factors: Factors
    ) -> Records:
        if self._source is not None:
            arrivals = self._source.arrivals(start_s, end_s, positions_m.copy())
            check_arrivals(arrivals, start_s, end_s, len(positions_m))
            return in_time_order(arrivals)
        arrivals = self._poisson.arrivals(start_s, end_s, factors)
        if self._replay is not None:
            return in_time_order(np.concatenate([arrivals, self._replay.arrivals(start_s, end_s)]))
        return arrivals
