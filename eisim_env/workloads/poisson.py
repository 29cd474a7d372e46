"""Independent tasks with Poisson arrivals (the paper's section 3.1.4).

The devices' processes are drawn as their sum: one stream in time order, in which each task is dealt
to a device in proportion to that device's rate.
"""

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Record, Records, brief_kernel, inline, record, unsigned
from eisim_env.errors import InputError
from eisim_env.scenario.keys.limits import MAX_TASKS_PER_SLOT
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import ARRIVAL, BITS_PER_KB
from eisim_env.workloads.demand import Factors
from eisim_env.workloads.population import Population
from eisim_env.workloads.randomness import fill_logs, uniform_at

_SPAN = record(low="f8", width="f8")
_PROFILE = record(
    length_mi="f8",
    deadline_s="f8",
    input_bits=_SPAN,
    output_ratio=_SPAN,
    container_bits=_SPAN,
    has_container="?",
)
# One column of Walker's alias table: it keeps its own device with probability `keep`.
_COLUMN = record(keep="f8", alias="u4", application="u4")


class PoissonTasks:
    def __init__(self, scenario: Scenario, population: Population, rng: np.random.Generator) -> None:
        applications = scenario.full_workload.applications
        self._rng = rng
        self._profiles = np.zeros(len(applications), _PROFILE)
        rates = np.zeros(len(applications) + 1)  # the last is for devices with no application
        for index, application in enumerate(applications):
            if isinstance(application, Application):
                self._profiles[index] = _profile(application)
                rates[index] = application.rate_per_s
        self._uniforms_per_task = 4 if self._profiles["has_container"].any() else 3
        self._rates = rates[population.application]
        self._total_rate = float(self._rates.sum())
        self._columns = np.zeros(len(population), _COLUMN)
        self._columns["application"] = np.maximum(population.application, 0)
        self._even_columns = self._weigh(self._rates)
        self._logs = np.empty(0)
        self._arrivals = np.empty(0, ARRIVAL)

    def arrivals(self, start_s: float, end_s: float, factors: Factors) -> Records:
        """The slot's tasks, in a buffer that the next call reuses."""
        if isinstance(factors, float):
            total_rate, columns = self._total_rate * factors, self._even_columns
        else:
            rates = self._rates * factors
            total_rate, columns = rates.sum(), self._weigh(rates)
        if not (expected := total_rate * (end_s - start_s)) <= MAX_TASKS_PER_SLOT:
            raise InputError(
                f"demand: crowds that overlap at {start_s:g} s multiply to {expected:.3g} tasks in a slot; "
                f"the limit is {MAX_TASKS_PER_SLOT:,}"
            )
        count = self._rng.poisson(expected)
        if count == 0:
            return self._arrivals[:0]
        if count > len(self._arrivals):
            self._arrivals = np.zeros(count + count // 8, ARRIVAL)
            self._logs = np.zeros(2 * len(self._arrivals) + 1)
        arrivals, logs = self._arrivals[:count], self._logs[: 2 * count + 1]
        stream = np.uint64(self._rng.bit_generator.random_raw())
        _shape_tasks(arrivals, logs, stream, self._uniforms_per_task, columns, self._profiles, start_s, end_s)
        return arrivals

    def _weigh(self, rates: NDArray[np.float64]) -> Records:
        columns = self._columns.copy()
        if total := rates.sum():
            columns["keep"] = rates * (len(rates) / total)
            _pair_columns(columns, int(rates.argmax()), np.empty(len(rates), np.int32))
        return columns


def _profile(application: Application) -> tuple[object, ...]:
    size, ratio, container = application.input_kb, application.output_ratio, application.container_kb
    return (
        application.length_mi,
        application.deadline_s,
        (size.min * BITS_PER_KB, (size.max - size.min) * BITS_PER_KB),
        (ratio.min, ratio.max - ratio.min),
        (container.min * BITS_PER_KB, (container.max - container.min) * BITS_PER_KB) if container else (0, 0),
        container is not None,
    )


@brief_kernel
def _pair_columns(columns: Records, busiest: int, stacks: NDArray[np.int32]) -> None:
    """Vose's method: fill each light column from a heavy one. The two stacks share an array."""
    light, heavy = 0, len(columns)
    for device in range(len(columns)):
        columns[device].alias = busiest  # what rounding leaves unpaired must not go to an idle device
        if columns[device].keep < 1:
            stacks[light] = device
            light += 1
        else:
            heavy -= 1
            stacks[heavy] = device
    while light > 0 and heavy < len(columns):
        taker, giver = columns[stacks[light - 1]], stacks[heavy]
        taker.alias = giver
        columns[giver].keep -= 1 - taker.keep
        if columns[giver].keep < 1:
            stacks[light - 1] = giver
            heavy += 1
        else:
            light -= 1


@inline
def _pick_device(columns: Records, uniform: float) -> int:
    spot = uniform * len(columns)
    column = unsigned(min(int(spot), len(columns) - 1))
    alias = columns[column].alias
    return column if spot - column < columns[column].keep else alias


@inline
def _within(span: Record, uniform: float) -> float:
    return span.low + span.width * uniform


@brief_kernel
def _shape_tasks(
    arrivals: Records,
    logs: NDArray[np.float64],
    stream: np.uint64,
    uniforms_per_task: int,
    columns: Records,
    profiles: Records,
    start_s: float,
    end_s: float,
) -> None:
    """Given their number, Poisson arrivals are spaced like exponential gaps scaled to fill the slot."""
    fill_logs(stream, logs)
    count = len(arrivals)
    gaps = 0.0
    for index in range(count + 1):
        gaps += logs[unsigned(count + index)]
    seconds_per_gap = (end_s - start_s) / gaps
    elapsed = 0.0
    for index in range(count):
        task, draw = arrivals[index], len(logs) + uniforms_per_task * index
        elapsed += logs[unsigned(count + index)]
        task.time_s = min(start_s + elapsed * seconds_per_gap, end_s)
        task.device = _pick_device(columns, uniform_at(stream, draw))
        profile = profiles[columns[task.device].application]
        task.length_mi = -profile.length_mi * logs[index]
        task.input_bits = task.container_bits = _within(profile.input_bits, uniform_at(stream, draw + 1))
        task.output_bits = task.input_bits * _within(profile.output_ratio, uniform_at(stream, draw + 2))
        task.deadline_s = profile.deadline_s
        if profile.has_container:
            task.container_bits = _within(profile.container_bits, uniform_at(stream, draw + 3))
