"""The work that a device would have had, had it not died."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge import Simulation
from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats

_MOST_SLOTS_AHEAD = 10_000


class Forecast:
    """Demand does not depend on what the agents do, so a copy of the episode's workload can be run ahead.

    It runs only once a device has died, and takes the devices to stay where they then are.
    """

    def __init__(self, simulation: Simulation, devices: NDArray[np.int64], worths: Sequence[Floats]) -> None:
        """`worths` has, for each query application, what an event is worth at each stage."""
        self._simulation, self._devices, self._worths = simulation, devices, worths
        try:
            self._workload = simulation.workload.twin(simulation.scenario, simulation.population)
        except (TypeError, copy.Error) as error:
            raise InputError(f"task_source: the game must be able to deep-copy it, but: {error}") from None
        self._so_far = [np.zeros(len(devices))]

    def work(self, first_slot: int, end_slot: int) -> Floats:
        """For each agent, in tasks. Slots too far ahead are taken to be like those before them."""
        last = min(end_slot, first_slot + _MOST_SLOTS_AHEAD)
        while len(self._so_far) <= last:
            self._so_far.append(self._so_far[-1] + self._draw(len(self._so_far) - 1))
        stretch = (end_slot - first_slot) / (last - first_slot) if last < end_slot else 1
        return (self._so_far[last] - self._so_far[first_slot]) * stretch

    def _draw(self, slot: int) -> Floats:
        simulation, queries = self._simulation, self._workload.queries
        slot_s, count = simulation.scenario.market.slot_s, len(simulation.population)
        arrivals, pulses = self._workload.open_slot(
            slot * slot_s, (slot + 1) * slot_s, simulation.positions_m
        )
        work = np.bincount(arrivals["device"], minlength=count).astype(np.float64)
        events = np.bincount(pulses["node"], pulses["events"], len(queries.flow.nodes))
        for group, worth in zip(queries.groups, self._worths, strict=True):
            work[group.devices] += group.by_node(events) @ worth
        return work[self._devices]
