"""How many independent tasks some of a scenario's devices usually have."""

import bisect

import numpy as np

from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import Application


def task_applications(scenario: Scenario) -> list[Application]:
    every = scenario.full_workload.applications
    return [each for each in every if isinstance(each, Application) and each.share_pct]


def tasks_per_s(scenario: Scenario, devices: int) -> float:
    """That applications and jobs give so many devices together, if those with tasks are among them first."""
    applications = task_applications(scenario)
    shares = [each.share_pct / 100 for each in applications]
    rates = [each.tasks_per_s(scenario.demand.level) for each in applications]
    generating = sum(kind.share_pct / 100 for kind in scenario.device_types if kind.generates_tasks)
    busy = min(devices, scenario.device_count * generating * sum(shares))
    per_s = busy * float(np.average(rates, weights=shares)) if applications else 0.0
    if jobs := scenario.full_workload.jobs:
        in_jobs = jobs.rate_per_s * scenario.demand.level * (len(jobs.layers) or jobs.tasks)
        per_s += in_jobs * min(devices, scenario.device_count * generating)
    return per_s


def usual_tasks(scenario: Scenario, devices: int, has_own_source: bool) -> int:
    """In the scenario's `minutes`. A user's source is taken to give each device one a second."""
    duration_s, trace = 60 * scenario.minutes, scenario.full_workload.task_trace
    if has_own_source:
        return max(round(devices * duration_s), 1)
    traced = bisect.bisect_left(trace.time_s, duration_s) if trace else 0
    return max(
        round(tasks_per_s(scenario, devices) * duration_s + traced * devices / scenario.device_count), 1
    )
