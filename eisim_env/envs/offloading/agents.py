"""Which devices are agents."""

import bisect

import numpy as np
from numpy.typing import NDArray

from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.workloads.population import NO_APPLICATION


def agent_names(scenario: Scenario, usual_count: int) -> list[str]:
    count = scenario.offloading.device_agents or min(usual_count, scenario.device_count)
    if count > scenario.device_count:
        raise InputError(
            f"offloading.device_agents: {count} is more than the {scenario.device_count} devices"
        )
    return [f"device_{index}" for index in range(count)]


def devices_with_tasks(pricing: PricingGame) -> NDArray[np.bool_]:
    """A user's source replaces the trace, and may give tasks to any device that generates them."""
    simulation = pricing.simulation
    scenario = simulation.infrastructure.scenario  # with the episode's workload, where that is drawn
    population, trace = simulation.population, scenario.full_workload.task_trace
    if simulation.workload.source is not None:
        return np.array([kind.generates_tasks for kind in scenario.device_types])[population.type]
    has_tasks = population.application != NO_APPLICATION
    if trace is not None:
        end_s = max(pricing.max_cycles, scenario.slots) * scenario.market.slot_s
        has_tasks[list(trace.device[: bisect.bisect_left(trace.time_s, end_s)])] = True
    return has_tasks


def spread_evenly(has_tasks: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    """Devices are numbered type by type, so the first few would all be alike. Those with tasks come first."""
    busy = np.flatnonzero(has_tasks)
    if len(busy) < count:
        return np.sort(np.append(busy, np.flatnonzero(~has_tasks)[: count - len(busy)]))
    return busy[np.arange(count) * len(busy) // count]
