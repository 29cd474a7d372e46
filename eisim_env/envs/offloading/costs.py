"""The paper's equation 3, on what really happened to each agent's tasks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Records
from eisim_env.edge import Simulation
from eisim_env.edge.records import CLOUD, EDGE, LATE, PEER, SUCCEEDED
from eisim_env.routines import Floats


class DeviceFigures(NamedTuple):
    """One number per agent in each field. `cost` is the sum of the next four."""

    cost: Floats
    delay_cost: Floats
    energy_cost: Floats
    price_cost: Floats
    failure_cost: Floats
    tasks_generated: Floats
    tasks_offloaded: Floats
    """To a seller or to the cloud."""
    tasks_succeeded: Floats
    tasks_failed: Floats
    """Late or lost."""


class Slot(NamedTuple):
    """What has happened in a slot. The arrays after the tasks have a column for each agent."""

    ended: Records
    under_way: Records
    used: Floats
    """Delay in deadlines, energy, prices per MI, tasks, and offloaded tasks."""
    lost: Floats
    """With the tasks that were under way on a device that has died."""
    has_died: NDArray[np.bool_]
    slots_left: int


class Ledger:
    """Charges a task's cost as it accrues, so one that is stuck in a queue costs in every slot."""

    def __init__(self, simulation: Simulation, devices: NDArray[np.int64]) -> None:
        simulation.log_tasks(devices)
        self._simulation, self._devices = simulation, devices
        self._agent_of = np.full(len(simulation.population), len(devices))
        self._agent_of[devices] = np.arange(len(devices))
        self._weights = simulation.population.weights[devices].T
        self._charged = self._usage(simulation.ended_tasks(), 0.0)
        """What the tasks still in flight have been charged for."""
        self.battery_j = simulation.battery_j()[devices]
        self.is_alive = np.ones(len(devices), bool)
        self._totals = np.zeros((len(DeviceFigures._fields), len(devices)))
        self.slot = DeviceFigures(*self._totals.copy())

    @property
    def totals(self) -> DeviceFigures:
        return DeviceFigures(*self._totals.copy())

    def close_slot(self, slots_left: int) -> None:
        simulation = self._simulation
        ended, under_way = simulation.ended_tasks(), simulation.tasks_in_flight(logged_only=True)
        pending = self._usage(under_way, simulation.time_s)
        used = np.maximum(self._usage(ended, ended["due_s"]) + pending - self._charged, 0)
        outcome = ended["outcome"]
        succeeded, late, lost = self._sums(ended, outcome == SUCCEEDED, outcome == LATE, outcome > LATE)

        battery_j = simulation.battery_j()[self._devices]
        has_died = battery_j == 0
        lost += pending[3] * has_died
        costs = self._costs(Slot(ended, under_way, used, lost, has_died, slots_left))
        cost = np.maximum(sum(costs), 0)  # rounding must not make a reward positive
        slot = np.array([cost, *costs, *used[3:], succeeded, late + lost]) * self.is_alive
        self._totals += slot
        self.slot, self._charged = DeviceFigures(*slot), pending
        self.battery_j, self.is_alive = battery_j, ~has_died

    def _costs(self, slot: Slot) -> Floats:
        """Of delay, energy, price and failure, by agent. These are version 0's."""
        scenario = self._simulation.scenario
        deadlines, energy_j, prices, generated, _ = slot.used
        so_far = self.totals.tasks_generated + generated
        forgone = so_far / self._simulation.slot * slot.slots_left * slot.has_died
        battery_share = np.minimum(energy_j, self.battery_j) / np.where(self.battery_j, self.battery_j, 1)
        terms = self._weights * (deadlines, battery_share, prices / scenario.market.devices_reference_price)
        return np.array([*terms, scenario.offloading.failure_cost * (slot.lost + forgone)])

    def _usage(self, tasks: Records, until_s: Floats | float) -> Floats:
        """By agent: delay in deadlines, energy, prices per MI, tasks, and offloaded tasks."""
        deadlines = (until_s - tasks["created_s"]) / tasks["deadline_s"]
        is_offloaded = (tasks["tier"] == EDGE) | (tasks["tier"] == CLOUD) | (tasks["tier"] == PEER)
        return self._sums(tasks, deadlines, tasks["energy_j"], tasks["price"], None, is_offloaded)

    def _sums(self, tasks: Records, *columns: np.ndarray | None) -> Floats:
        """Each column added up by agent; None counts. One more bin takes tasks that someone else logs."""
        agents, bins = self._agent_of[tasks["device"]], len(self._devices) + 1
        return np.array([np.bincount(agents, column, bins) for column in columns], np.float64)[:, :-1]
