"""An episode's jobs, from a trace or drawn at random."""

import functools
from typing import Any

import numpy as np

from eisim_env.jit.compiled import Records
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.jobs import JobGraph, Jobs, graph_of_trace
from eisim_env.scenario.keys.workload import TaskTrace
from eisim_env.workloads.arrivals import ARRIVAL, BITS_PER_KB, make_arrivals
from eisim_env.workloads.population import PopulationState
from eisim_env.workloads.streams import JOBS, WORKLOAD, generator


def traced_arrivals(trace: TaskTrace | None, *, of_jobs: bool) -> Records:
    """The tasks of a trace that belong to a job, or the others."""
    if trace is None:
        return np.zeros(0, ARRIVAL)
    arrivals = make_arrivals(**{name: cells for name, cells in trace if name not in ("job", "task", "after")})
    has_job = np.array(trace.job, object) != "" if trace.job else np.zeros(len(arrivals), bool)
    return arrivals if not (of_jobs or trace.job) else arrivals[has_job == of_jobs]


def episode_jobs(
    scenario: Scenario, population: PopulationState, level: float, seed: int
) -> tuple[Records, JobGraph]:
    """Their tasks, each with the earliest time at which it can arise, and how they depend on each other."""
    workload = scenario.full_workload
    if workload.jobs is None:
        return _traced(workload.task_trace)
    devices, rng = (
        np.flatnonzero(population.generates_tasks[population.type]),
        generator(seed, WORKLOAD, JOBS),
    )
    duration_s = 60 * scenario.minutes
    count = rng.poisson(workload.jobs.rate_per_s * level * duration_s * len(devices))
    tasks, edges = _graphs(workload.jobs, count, rng)
    tasks["time_s"] = np.sort(rng.uniform(0, duration_s, count))[:, np.newaxis]
    tasks["device"] = rng.choice(devices, (count, 1))
    return tasks.ravel(), JobGraph(np.arange(count).repeat(tasks.shape[1]), edges)


@functools.lru_cache(maxsize=2)
def traced_names(trace: Any) -> dict[str, np.ndarray]:
    """The `job` and the `task` of each task that belongs to a job, and then an empty name."""
    jobs, tasks = np.array(trace.job), np.array(trace.task or [""] * len(trace.job))
    return {"job": np.append(jobs[jobs != ""], ""), "task": np.append(tasks[jobs != ""], "")}


@functools.lru_cache(maxsize=2)
def _traced(trace: TaskTrace | None) -> tuple[Records, JobGraph]:
    return traced_arrivals(trace, of_jobs=True), graph_of_trace(trace)


def _graphs(jobs: Jobs, count: int, rng: np.random.Generator) -> tuple[Records, np.ndarray]:
    """The tasks by job, and the edges between them as they are numbered job after job."""
    size = len(jobs.layers) or jobs.tasks
    tasks, shape = np.zeros((count, size), ARRIVAL), (count, size)
    if jobs.layers:
        tasks["length_mi"] = [layer.length_mi for layer in jobs.layers]
        tasks["output_bits"] = [layer.output_kb * BITS_PER_KB for layer in jobs.layers]
        needs = np.broadcast_to(np.eye(size, k=-1, dtype=bool), (*shape, size))
    else:
        tasks["length_mi"] = rng.uniform(jobs.length_mi.min, jobs.length_mi.max, shape)
        tasks["output_bits"] = rng.uniform(jobs.output_kb.min, jobs.output_kb.max, shape) * BITS_PER_KB
        layer = (rng.random(shape) < 1 / jobs.width).cumsum(axis=1)
        chances = rng.random((*shape, size)) + (layer[:, :, np.newaxis] != layer[:, np.newaxis] + 1)
        needs = (chances < 1) & ((chances < jobs.density) | (chances == chances.min(axis=2, keepdims=True)))
    own_bits = rng.uniform(jobs.input_kb.min, jobs.input_kb.max, shape) * BITS_PER_KB * ~needs.any(axis=2)
    tasks["input_bits"] = tasks["container_bits"] = own_bits + np.einsum(
        "jab,jb->ja", needs, tasks["output_bits"]
    )
    tasks["deadline_s"] = jobs.deadline_s
    job, later, earlier = np.nonzero(needs)
    return tasks, np.column_stack([earlier, later]) + size * job[:, np.newaxis]
