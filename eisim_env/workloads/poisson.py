"""Independent tasks with Poisson arrivals (the paper's section 3.1.4).

The devices' processes are drawn as their sum: one stream in time order, in which each task is dealt
to a device in proportion to that device's rate.
"""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, inline, record, signed, subroutine, unsigned
from eisim_env.jit.routines import SUM_DEPTH, Floats, pairwise_sum
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys.limits import MAX_TASKS_PER_SLOT
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import BITS_PER_KB
from eisim_env.workloads.demand import Demand
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.population import NO_APPLICATION
from eisim_env.workloads.randomness import fill_logs, fill_uniforms
from eisim_env.workloads.streams import STREAM, TASKS, WORKLOAD, Seed, next_bits, poisson, seed_stream

FIRST_ROOM = 1024
"""For a slot's tasks."""
_BLOCK = 64
_SPAN = record(low="f8", width="f8")
_PROFILE = record(
    length_mi="f8",
    mi_per_bit="f8",
    period_s="f8",  # 0 for Poisson arrivals
    deadline_s="f8",
    input_bits=_SPAN,
    output_ratio=_SPAN,
    container_bits=_SPAN,
    has_container="?",
)
# One column of Walker's alias table: it keeps its own device with probability `keep`.
_COLUMN = record(keep="f8", alias="u4", application="u4")
_CURSOR = record(total_rate="f8", expected="f8", count="i8")


class PoissonTasks(Struct):
    cursor: Records
    stream: Records
    profiles: Records
    uniforms_per_task: int
    own_rates: Floats
    """By device, before demand's factors."""
    columns: Records
    logs: Floats
    """Scratch space, as are the rest."""
    draws: Floats
    rates: Floats
    stacks: NDArray[np.int32]
    partial_sums: Floats


def build_poisson(scenario: Scenario) -> PoissonTasks:
    applications, devices = scenario.full_workload.applications, scenario.device_count
    profiles = np.zeros(len(applications), _PROFILE)
    for index, application in enumerate(applications):
        if isinstance(application, Application):
            profiles[index] = _profile(application)
    return PoissonTasks(
        cursor=np.zeros(1, _CURSOR),
        stream=np.zeros(1, STREAM),
        profiles=profiles,
        uniforms_per_task=4 if profiles["has_container"].any() else 3,
        own_rates=np.zeros(devices),
        columns=np.zeros(devices, _COLUMN),
        logs=np.zeros(FIRST_ROOM + 1),
        draws=np.zeros(5 * _BLOCK),
        rates=np.zeros(devices),
        stacks=np.zeros(devices, np.int32),
        partial_sums=np.zeros(SUM_DEPTH),
    )


@inline
def begin_poisson(
    tasks: PoissonTasks, parameters: Parameters, application: NDArray[np.int64], seed: Seed
) -> None:
    seed_stream(tasks.stream[0], seed, signed(WORKLOAD), signed(TASKS))
    for device in range(len(application)):
        own = application[device]
        is_poisson = own != NO_APPLICATION and tasks.profiles[own].period_s == 0
        tasks.own_rates[device] = parameters.applications[own].rate_per_s if is_poisson else 0.0
        tasks.columns[device].application = max(own, 0)


@inline
def count_tasks(tasks: PoissonTasks, demand: Demand, slot_s: float) -> None:
    """Draw how many the slot has. For more than the limit, there is no room."""
    cursor, factors = tasks.cursor[0], demand.cursor[0]
    if factors.has_changed:
        cursor.total_rate, factors.has_changed = _weigh(tasks, demand.factors), False
    cursor.expected = cursor.total_rate * factors.level * slot_s
    is_within_limit = cursor.expected <= MAX_TASKS_PER_SLOT
    cursor.count = int(poisson(tasks.stream[0], cursor.expected)) if is_within_limit else 2**62


@inline
def _weigh(tasks: PoissonTasks, factors: Floats) -> float:
    """Make the alias table, and return the total rate."""
    rates, busiest = tasks.rates, 0
    for device in range(len(rates)):
        rates[device] = tasks.own_rates[device] * factors[device]
        if rates[device] > rates[busiest]:
            busiest = device
    total = pairwise_sum(rates, tasks.partial_sums)
    if total > 0:
        for device in range(len(rates)):
            tasks.columns[device].keep = rates[device] * (len(rates) / total)
        _pair_columns(tasks.columns, busiest, tasks.stacks)
    return total


def _profile(application: Application) -> tuple[object, ...]:
    size, ratio, container = application.input_kb, application.output_ratio, application.container_kb
    return (
        0 if application.cycles_per_bit else application.length_mi,
        (application.cycles_per_bit or 0) / 1e6,
        application.period_s or 0,
        application.deadline_s,
        (size.min * BITS_PER_KB, (size.max - size.min) * BITS_PER_KB),
        (ratio.min, ratio.max - ratio.min),
        (container.min * BITS_PER_KB, (container.max - container.min) * BITS_PER_KB) if container else (0, 0),
        container is not None,
    )


@inline
def _pair_columns(columns: Records, busiest: int, stacks: NDArray[np.int32]) -> None:
    """Vose's method: fill each light column from a heavy one. The two stacks share an array."""
    light, heavy = 0, len(columns)
    for device in range(len(columns)):
        columns[device].alias = busiest  # what rounding leaves unpaired must not go to an idle device
        stacks[light] = stacks[heavy - 1] = device  # only one stack grows, without a branch
        is_light = int(columns[device].keep < 1)
        light, heavy = light + is_light, heavy - 1 + is_light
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


@subroutine
def shape_tasks(tasks: PoissonTasks, arrivals: Records, start_s: float, end_s: float) -> None:
    """Given their number, Poisson arrivals are spaced like exponential gaps scaled to fill the slot.

    The stream's draws are the lengths, then the gaps, and then a few for each task in turn.
    """
    count, stream, each = len(arrivals), next_bits(tasks.stream[0]), tasks.uniforms_per_task
    gaps, total = tasks.logs[: count + 1], 0.0
    fill_logs(stream, count, gaps)
    for index in range(count + 1):
        gaps[unsigned(index)] = total = total + gaps[unsigned(index)]
    # Block by block, so that the draws are vectorised and yet stay in the nearest cache.
    for first in range(0, count, _BLOCK):
        block = arrivals[first : first + _BLOCK]
        lengths, uniforms = tasks.draws[: len(block)], tasks.draws[_BLOCK : _BLOCK + each * len(block)]
        fill_logs(stream, first, lengths)
        fill_uniforms(stream, 2 * count + 1 + each * first, uniforms)
        for index in range(len(block)):
            task = block[unsigned(index)]
            task.time_s = min(start_s + gaps[unsigned(first + index)] * ((end_s - start_s) / total), end_s)
            task.device = device = _pick_device(tasks.columns, uniforms[unsigned(each * index)])
            profile = tasks.profiles[tasks.columns[device].application]
            shape_task(profile, task, lengths[unsigned(index)], uniforms, each * index)


@inline
def shape_task(profile: Record, task: Record, log: float, uniforms: Floats, draw: int) -> None:
    """From the logarithm of one uniform number, and up to three more that follow `draw`."""
    task.input_bits = task.container_bits = _within(profile.input_bits, uniforms[unsigned(draw + 1)])
    task.length_mi = profile.mi_per_bit * task.input_bits - profile.length_mi * log
    task.deadline_s = profile.deadline_s
    task.output_bits = task.input_bits * _within(profile.output_ratio, uniforms[unsigned(draw + 2)])
    if profile.has_container:
        task.container_bits = _within(profile.container_bits, uniforms[unsigned(draw + 3)])
