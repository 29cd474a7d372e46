"""The work that a device would have had, had it not died."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge import Simulation
from eisim_env.jit.routines import Floats

MOST_SLOTS_AHEAD = 10_000


def work_until(
    simulation: Simulation, devices: NDArray[np.int64], worths: Sequence[Floats], slots: int
) -> Floats:
    """By slot and device, the tasks from the episode's start. `worths` has each query's events in tasks.

    Demand does not depend on what the agents do, so the episode's workload can be drawn again. The devices
    are taken to stay where they are now.
    """
    workload, slot_s = simulation.anew().workload, simulation.scenario.market.slot_s
    work = np.zeros((slots + 1, len(devices)))
    for slot in range(slots):
        arrivals, pulses = workload.open_slot(slot * slot_s, (slot + 1) * slot_s, simulation.positions_m)
        tasks = np.bincount(arrivals["device"], minlength=len(simulation.population)).astype(np.float64)
        events = np.bincount(pulses["node"], pulses["events"], len(workload.queries.flow.nodes))
        for group, worth in zip(workload.queries.groups, worths, strict=True):
            tasks[group.devices] += group.by_node(events) @ worth
        work[slot + 1] = work[slot] + tasks[devices]
    return work
