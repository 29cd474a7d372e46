"""What both kinds of offloading share: which devices are agents, and among which places they choose."""

import bisect
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from eisim_env.core import ops
from eisim_env.core.decision import Decision
from eisim_env.core.display import Frame
from eisim_env.core.ops import Me, Sim
from eisim_env.decisions.offloading import rendering
from eisim_env.edge import Simulation
from eisim_env.edge.builders.hardware import battery_capacities_j
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.errors import InputError
from eisim_env.jit.compiled import inline, signed
from eisim_env.scenario import Scenario
from eisim_env.workloads.population import NO_APPLICATION

COST = 0
"""Among a decision's figures."""
# A quantity with no upper bound reads 0.5 at these values; a price does at the reference price.
HALF_S, HALF_DISTANCE_S, HALF_MIPS = 1.0, 0.01, 10_000.0


@ops.feature(columns=lambda own: own.figure_names)
def books(sim: Sim, me: Me, agent: int, row: np.ndarray) -> None:
    for column in range(len(row)):
        row[column] = me.figures[agent, column]


class DeviceDecision(Decision):
    """Action 0 is local, 1 the nearest seller, 2 the next nearest, and the last the cloud if there is one."""

    agent = "device"
    keywords: ClassVar[Mapping[str, str]] = {
        "device_agents": "offloading.device_agents",
        "nearest": "offloading.nearest",
    }
    figures = (books,)
    figure_names: ClassVar[tuple[str, ...]]
    most_by_default: ClassVar[float] = np.inf

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        sampler_of(scenario).require_same(
            "the devices' actions", lambda each: ", ".join(_places(each.scenario))
        )
        self.action_names = _places(scenario)

    def owned_devices(self, scenario: Scenario) -> int:
        count = scenario.offloading.device_agents or int(min(self.most_by_default, scenario.device_count))
        if count > scenario.device_count:
            raise InputError(
                f"offloading.device_agents: {count} is more than the {scenario.device_count} devices"
            )
        return count

    def agents(self, scenario: Scenario) -> int:
        return self.owned_devices(scenario)

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        scenario, agents = simulation.infrastructure.scenario, len(self.agent_names)
        if _places(scenario) != self.action_names:
            raise InputError(
                "draws: they change the cloud or the number of servers, and so the devices' actions"
            )
        keys = scenario.offloading
        menu = ops.nearest_servers(
            simulation.infrastructure, scenario.server_count if keys.by_number else keys.nearest
        )
        menu = np.sort(menu) if keys.by_number else menu
        if scenario.cloud:
            cloud = np.where(menu[:, :1] == ops.LOCAL, ops.LOCAL, simulation.infrastructure.edge_servers)
            menu = np.hstack([menu, cloud])
        devices = _spread_evenly(self.have_tasks(simulation), self.owned_devices(scenario))
        owners = np.full(scenario.device_count, -1)
        owners[devices] = np.arange(len(devices)) % agents
        return {
            "devices": devices,
            "owners": owners,
            "menu": menu,
            "capacity_j": battery_capacities_j(scenario)[simulation.state.population.type],
            "choices": np.full(scenario.device_count, ops.LOCAL),
            "figures": np.zeros((agents, len(self.figure_names))),
            "totals": np.zeros((agents, len(self.figure_names))),
        }

    def have_tasks(self, simulation: Simulation) -> NDArray[np.bool_]:
        """A user's source replaces the trace, and may give tasks to any device that generates them."""
        scenario, population = simulation.infrastructure.scenario, simulation.state.population
        if "task_source" in self.given:
            return population.generates_tasks[population.type]
        has_tasks = population.application != NO_APPLICATION
        if scenario.full_workload.jobs:
            has_tasks |= population.generates_tasks[population.type]
        if (trace := scenario.full_workload.task_trace) is not None:
            end_s = max(
                self.given.get("max_cycles", 0) * self.timing.seconds, scenario.slots * scenario.market.slot_s
            )
            has_tasks[list(trace.device[: bisect.bisect_left(trace.time_s, end_s)])] = True
        return has_tasks

    def frame(self, simulation: Simulation, me: Me) -> Frame:
        return rendering.draw_frame(_scene(simulation, me))

    def describe(self, simulation: Simulation, me: Me) -> str:
        return rendering.describe(_scene(simulation, me))


@inline
def server_at(sim: Sim, me: Me, site: int, place: int) -> int:
    """The one that a place on the menu stands for at a site, or `LOCAL`."""
    return ops.head_of(sim, me.menu[site, place - 1]) if place > 0 else signed(ops.LOCAL)


@inline
def battery_share(me: Me, device: int, battery_j: float) -> float:
    return battery_j / me.capacity_j[device] if me.capacity_j[device] < np.inf else 1.0


def _places(scenario: Scenario) -> list[str]:
    """A cluster sells at its head. A central seller offers each of its servers, as it does to the rule."""
    sold = scenario.seller_count if scenario.topology == "hybrid" else scenario.server_count
    word, most = (
        ("seller", sold) if scenario.offloading.by_number else ("nearest", scenario.offloading.nearest)
    )
    ranks = range(1, min(sold, most) + 1)
    return ["local", *(f"{word}_{rank}" for rank in ranks), *["cloud"] * bool(scenario.cloud)]


def _spread_evenly(has_tasks: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    """Devices are numbered type by type, so the first few would all be alike. Those with tasks come first."""
    busy = np.flatnonzero(has_tasks)
    if len(busy) < count:
        return np.sort(np.append(busy, np.flatnonzero(~has_tasks)[: count - len(busy)]))
    return busy[np.arange(count) * len(busy) // count]


def _scene(simulation: Simulation, me: Me) -> rendering.Scene:
    return rendering.Scene(simulation, me.devices, me.choices[me.devices], me.totals[:, COST].sum())
