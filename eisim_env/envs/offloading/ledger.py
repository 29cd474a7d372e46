"""The paper's equation 3, on what really happened to each agent's tasks, and under a ceiling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge import Simulation
from eisim_env.edge.records import CLOUD, EDGE, LATE, PEER, SUCCEEDED
from eisim_env.envs.offloading.ceiling import CEILING, bounded, failure
from eisim_env.envs.offloading.forecast import Forecast
from eisim_env.envs.offloading.query_costs import QueryAccount
from eisim_env.jit.compiled import Records
from eisim_env.jit.routines import Floats
from eisim_env.workloads.query_meters import read_meters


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


class _Slot(NamedTuple):
    """The agents' tasks in a slot, and whose battery is empty at its end."""

    ended: Records
    under_way: Records
    has_died: NDArray[np.bool_]
    slots_left: int


class Ledger:
    """A slot costs what has ended in it, plus the rise in what the work under way has cost so far."""

    def __init__(self, simulation: Simulation, devices: NDArray[np.int64]) -> None:
        simulation.log_tasks(devices)
        self._simulation, self._devices = simulation, devices
        self._agent_of = np.full(len(simulation.population), -1)
        self._agent_of[devices] = np.arange(len(devices))
        self._weights = simulation.population.weights[devices].T
        self._counted = np.zeros((2, len(devices)))
        """The tasks under way, and the offloaded ones among them."""
        self.battery_j = simulation.battery_j()[devices]
        self.is_alive = np.ones(len(devices), bool)
        self._totals = np.zeros((len(DeviceFigures._fields), len(devices)))
        self.slot = DeviceFigures(*self._totals.copy())
        queries = simulation.workload.queries
        queries.start_meters()
        self._accounts = [QueryAccount(simulation, group, self._agent_of) for group in queries.groups]
        self._forecast = Forecast(simulation, devices, [account.worth for account in self._accounts])
        self._standing = np.zeros((4, len(devices)))
        self._spent_under_way = np.zeros((2, len(queries.flow.nodes)))
        # The batteries at the start of each slot from which a task may still be under way.
        self._starts_s, self._batteries_j = np.zeros(0), np.zeros((0, len(devices)))

    @property
    def totals(self) -> DeviceFigures:
        return DeviceFigures(*self._totals.copy())

    def close_slot(self, slots_left: int) -> None:
        simulation = self._simulation
        logged = simulation.ended_tasks(), simulation.tasks_in_flight(logged_only=True)
        ended, under_way = (tasks[self._agent_of[tasks["device"]] >= 0] for tasks in logged)
        battery_j = simulation.battery_j()[self._devices]
        has_died, pending, outcome = battery_j == 0, self._counts(under_way), ended["outcome"]
        created = np.maximum(self._counts(ended) + pending - self._counted, 0)
        succeeded, failed = self._sums(ended, outcome == SUCCEEDED, outcome >= LATE)
        costs = self._costs(_Slot(ended, under_way, has_died, slots_left))
        cost = np.maximum(sum(costs), 0)  # rounding must not make a reward positive
        slot = np.array([cost, *costs, *created, succeeded, failed + pending[0] * has_died]) * self.is_alive
        self._totals += slot
        self.slot, self._counted = DeviceFigures(*slot), pending
        self.battery_j, self.is_alive = battery_j, ~has_died

    def _costs(self, slot: _Slot) -> Floats:
        """Of delay, energy, price and failure, by agent."""
        simulation = self._simulation
        battery_j = np.where(self.battery_j > 0, self.battery_j, np.inf)
        costs, work = self._task_costs(slot, battery_j)
        if self._accounts:
            meters = read_meters(simulation.workload.queries.flow, simulation.time_s)
            so_far = self._spent(slot.under_way)
            spent, self._spent_under_way = self._spent(slot.ended) + so_far - self._spent_under_way, so_far
            for account in self._accounts:
                own = account.close_slot(meters, spent, battery_j, slot.has_died, slot.slots_left == 0)
                costs[:, account.agents] += own
                work[account.agents] += account.generated(meters)
        if (slot.has_died & self.is_alive).any():
            now = simulation.slot
            missed = np.maximum(self._forecast.work(now - 1, now) - work, 0)
            forgone = (missed + self._forecast.work(now, now + slot.slots_left)) * slot.has_died
            costs[-1] += forgone * (CEILING + simulation.scenario.offloading.failure_cost)
        return costs

    def _task_costs(self, slot: _Slot, battery_j: Floats) -> tuple[Floats, Floats]:
        """Of the tasks that belong to no query. Also returns how many the slot has created."""
        simulation = self._simulation
        ended, under_way = (tasks[tasks["operator"] < 0] for tasks in (slot.ended, slot.under_way))
        start_s, now_s = (simulation.slot - 1) * simulation.scenario.market.slot_s, simulation.time_s
        self._starts_s = np.append(self._starts_s, start_s)
        self._batteries_j = np.vstack([self._batteries_j, battery_j])

        is_dead = slot.has_died[self._agent_of[under_way["device"]]]
        is_overdue = (now_s - under_way["created_s"] > under_way["deadline_s"]) & (slot.slots_left == 0)
        standing = self._charges(under_way, now_s, is_dead, is_overdue & ~is_dead)
        costs = self._charges(ended, ended["due_s"], ended["outcome"] > LATE, np.zeros(len(ended)))
        costs += standing - self._standing
        self._standing = standing

        oldest = self._slot_of(under_way).min(initial=len(self._starts_s))
        self._starts_s, self._batteries_j = self._starts_s[oldest:], self._batteries_j[oldest:]
        created = sum(self._sums(tasks, tasks["created_s"] >= start_s)[0] for tasks in (ended, under_way))
        return costs, np.asarray(created)

    def _charges(
        self, tasks: Records, until_s: Floats | float, is_lost: np.ndarray, is_overdue: np.ndarray
    ) -> Floats:
        scenario, agents = self._simulation.scenario, self._agent_of[tasks["device"]]
        delay, energy, price = self._weights[:, agents] * (
            (until_s - tasks["created_s"]) / tasks["deadline_s"],
            np.minimum(tasks["energy_j"] / self._batteries_j[self._slot_of(tasks), agents], 1),
            tasks["price"] / scenario.market.devices_reference_price,
        )
        with_price, with_energy, cost = bounded(np.array([price, price + energy, price + energy + delay]))
        top_up = failure(cost, is_lost, is_overdue, scenario.offloading.failure_cost)
        return self._sums(tasks, cost - with_energy, with_energy - with_price, with_price, top_up)

    def _slot_of(self, tasks: Records) -> NDArray[np.int64]:
        return np.maximum(self._starts_s.searchsorted(tasks["created_s"], side="right") - 1, 0)

    def _spent(self, tasks: Records) -> Floats:
        """By the node of a query: its tasks' energy, and their price times their length."""
        tasks, nodes = tasks[tasks["operator"] >= 0], self._spent_under_way.shape[1]
        columns = tasks["energy_j"], tasks["price"] * tasks["length_mi"]
        return np.array([np.bincount(tasks["operator"], column, nodes) for column in columns], np.float64)

    def _counts(self, tasks: Records) -> Floats:
        tier = tasks["tier"]
        return self._sums(tasks, None, (tier == EDGE) | (tier == CLOUD) | (tier == PEER))

    def _sums(self, tasks: Records, *columns: np.ndarray | None) -> Floats:
        """Each column added up by agent; None counts."""
        agents = self._agent_of[tasks["device"]]
        return np.array([np.bincount(agents, column, len(self._devices)) for column in columns], np.float64)
