"""Service migration: each moving device chooses the server on which its service lives."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.decision import OBSERVATIONS, Decision
from eisim_env.core.display import Frame
from eisim_env.core.ops import Me, Sim
from eisim_env.edge import Simulation
from eisim_env.jit.compiled import Record, inline, record, subroutine
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario
from eisim_env.validation import Model
from eisim_env.workloads.expected import usual_tasks

_FADING = 0.95
"""What is left, a step later, of the sums from which a device knows its usual task."""
_DEVICE = record(
    x_m="f8", y_m="f8", x_step_m="f8", y_step_m="f8", worth="f8", moves="i8",
    tasks="f8", length_mi="f8", deadline_s="f8", seconds="f8",
)  # fmt: skip


def _by_action(high: float = 1.0) -> Callable[[Any], Any]:
    return ops.feature(0, high, columns=lambda decision: decision.action_space(decision.scenario).n)


@inline
def _rank(places_m: Floats, x_m: float, y_m: float, nearest: np.ndarray, gaps: Floats) -> None:
    """Fill `nearest` with the rows of `places_m` that are nearest to a point, in order."""
    gaps[:] = np.inf
    for place in range(len(places_m)):
        gap, rank = (places_m[place, 0] - x_m) ** 2 + (places_m[place, 1] - y_m) ** 2, len(nearest) - 1
        if gap < gaps[rank]:
            while rank > 0 and gap < gaps[rank - 1]:
                nearest[rank], gaps[rank] = nearest[rank - 1], gaps[rank - 1]
                rank -= 1
            nearest[rank], gaps[rank] = place, gap


@subroutine
def _survey(sim: Sim, me: Me) -> None:
    me.found_at[0], me.demand_mips[:] = ops.moment(sim), 0.0
    for device in range(len(me.devices)):
        x_m, y_m = ops.position_m(sim, device)
        _rank(me.servers_m, x_m, y_m, me.options[device, 1:], me.gaps)
        me.options[device, 0] = ops.home_of(sim, device)
        me.demand_mips[me.options[device, 0]] += _demand_mips(me.devices[device])


@inline
def _server(sim: Sim, me: Me, device: int, action: int) -> int:
    """The one that an action stands for. All are found at once, before any device acts."""
    if me.found_at[0] != ops.moment(sim):
        _survey(sim, me)
    return me.options[device, action]


@inline
def _demand_mips(own: Record) -> float:
    return own.length_mi / own.seconds if own.seconds else 0.0


@inline
def _per_deadline(own: Record, seconds: float) -> float:
    return seconds * own.tasks / own.deadline_s if own.deadline_s else 0.0


@inline
def _is_open(sim: Sim, me: Me, device: int, action: int) -> bool:
    server = _server(sim, me, device, action)
    can_live = ops.can_migrate(sim, device, server) if action else ops.is_up(sim, me, server) > 0
    return can_live and ops.can_buy(sim, device, ops.site_of(sim, device), ops.head_of(sim, server))


@_by_action()
def is_open(sim: Sim, me: Me, device: int, row: Floats) -> None:
    for action in range(len(row)):
        row[action] = _is_open(sim, me, device, action)


@_by_action()
def round_trip(sim: Sim, me: Me, device: int, row: Floats) -> None:
    site = ops.site_of(sim, device)
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        row[action] = _per_deadline(me.devices[device], 2 * ops.latency_s(sim, site, server))


@_by_action()
def round_trip_ahead(sim: Sim, me: Me, device: int, row: Floats) -> None:
    own, site = me.devices[device], me.site_ahead
    x_m, y_m = ops.position_m(sim, device)
    _rank(me.cells_m, x_m + me.ahead * own.x_step_m, y_m + me.ahead * own.y_step_m, site, me.gaps)
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        row[action] = _per_deadline(own, 2 * ops.latency_s(sim, me.cell_sites[site[0]], server))


@_by_action()
def run_time(sim: Sim, me: Me, device: int, row: Floats) -> None:
    own = me.devices[device]
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        row[action] = own.length_mi / me.mips[server] / own.deadline_s if own.deadline_s else 0.0


@_by_action()
def move_time(sim: Sim, me: Me, device: int, row: Floats) -> None:
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        row[action] = ops.squashed(me.move_s[_server(sim, me, device, 0), server] / ops.slot_s(sim))


@_by_action(2)
def own_load(sim: Sim, me: Me, device: int, row: Floats) -> None:
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        row[action] = _demand_mips(me.devices[device]) / (me.mips[server] * me.cores[server])


@_by_action(2)
def others_load(sim: Sim, me: Me, device: int, row: Floats) -> None:
    for action in range(len(row)):
        server = _server(sim, me, device, action)
        own_mips = _demand_mips(me.devices[device]) if server == _server(sim, me, device, 0) else 0.0
        row[action] = (me.demand_mips[server] - own_mips) / (me.mips[server] * me.cores[server])


@ops.feature(0, 1, columns=lambda decision: 4 * decision.scenario.device_count)
def places(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    for device in range(len(me.devices)):
        home, first = _server(sim, me, device, 0), 4 * device
        for axis, place_m in enumerate(ops.position_m(sim, device)):
            row[first + axis] = place_m / me.area_m[axis]
            row[first + 2 + axis] = me.servers_m[home, axis] / me.area_m[axis]


class Migration(Decision):
    """Each device has a service whose state lives on one server, its home, where all its tasks run.

    Agents: the devices, which all act before each slot.
    Action: 0 stays, and k moves the state to the k-th nearest server. Its tasks wait until it has arrived.
    Observation: seven features, each with a column for each action's server; see docs/migration.md.
    Reward: the `ops.worth` of the tasks that its home ran and that ended in the step, over a device's usual
        number of tasks in a step. `team_share` blends that with the mean over all devices.
    Ending: truncation, after the scenario's `minutes`.
    """

    agent, scenario_name, price = "device", "migration", 0.0
    requires: ClassVar[Mapping[str, Any]] = {"registry.per": "device"}
    features = (is_open, round_trip, round_trip_ahead, run_time, move_time, own_load, others_load)
    state = (OBSERVATIONS, places, ops.drawn)
    default_options: ClassVar[Mapping[str, Any]] = {"frames": 1}

    class Config(Model):
        nearest: int = Field(4, ge=1)
        ahead: float = Field(6.0, ge=0)
        delay_weight: float = Field(1.0, ge=0, le=1)
        team_share: float = Field(1.0, ge=0, le=1)

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        queried = scenario.full_workload.tasks_per_device_s(scenario.demand.level) * scenario.market.slot_s
        independent = usual_tasks(scenario, scenario.device_count, "task_source" in given)
        self.step_tasks = max(queried, independent / scenario.device_count / scenario.slots)

    def agents(self, scenario: Scenario) -> int:
        return scenario.device_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(1 + min(self.config.nearest, scenario.server_count))

    def memory(self, simulation: Simulation) -> dict[str, Any]:
        layout, world, area = simulation.infrastructure.layout, simulation.world, self.scenario.area
        kinds = world.machines["hardware"][: len(layout.server_site)]
        routes, count = simulation.infrastructure.map.graph.routes, min(self.config.nearest, len(kinds))
        move_s = routes["latency_s"] + routes["s_per_bit"] * world.registry.container_bits
        return {
            "devices": np.zeros(len(self.agent_names), _DEVICE),
            "options": np.zeros((len(self.agent_names), 1 + count), int),
            "gaps": np.zeros(count),
            "site_ahead": np.zeros(1, int),
            "found_at": np.array([-1]),
            "team_worth": np.zeros(1),
            "step_tasks": self.step_tasks,
            "demand_mips": np.zeros(len(kinds)),
            "mips": world.hardware["mips"][kinds],
            "cores": world.hardware["cores"][kinds],
            "move_s": move_s[: len(kinds), layout.server_site].T,
            "servers_m": layout.site_xy_m[layout.server_site],
            "cells_m": layout.site_xy_m[layout.site_is_access_point],
            "cell_sites": np.flatnonzero(layout.site_is_access_point),
            "area_m": np.array([area.width_m, area.height_m]),
        }

    @staticmethod
    def act(sim: Sim, me: Me, device: int, action: int) -> None:
        if action and _is_open(sim, me, device, action):
            me.devices[device].moves += ops.migrate(sim, device, me.options[device, action])
        ops.direct(sim, device, ops.head_of(sim, ops.home_of(sim, device)))

    @staticmethod
    def mask(sim: Sim, me: Me, device: int, allowed: np.ndarray) -> None:
        for action in range(1, len(allowed)):
            allowed[action] = _is_open(sim, me, device, action)

    @staticmethod
    def task_ended(sim: Sim, me: Me, device: int, task: Record, row: int) -> None:
        own = me.devices[device]
        own.tasks += 1
        own.length_mi += task.length_mi
        own.deadline_s += task.deadline_s
        if task.machine < ops.server_count(sim):  # elsewhere it has run without its state
            own.worth += ops.worth(task, me.delay_weight) / me.step_tasks

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        me.team_worth[0] = 0.0
        for device, own in enumerate(me.devices):
            me.team_worth[0] += own.worth / len(me.devices)
            x_m, y_m = ops.position_m(sim, device)
            if own.seconds:
                own.x_step_m, own.y_step_m = x_m - own.x_m, y_m - own.y_m
            own.x_m, own.y_m, own.seconds = x_m, y_m, _FADING * (own.seconds + ops.slot_s(sim))
            own.tasks *= _FADING
            own.length_mi *= _FADING
            own.deadline_s *= _FADING

    @staticmethod
    def reward(sim: Sim, me: Me, device: int) -> float:
        worth, me.devices[device].worth = me.devices[device].worth, 0.0
        return me.team_share * me.team_worth[0] + (1 - me.team_share) * worth

    def summary(self, simulation: Simulation, me: Me) -> dict[str, Any]:
        return {"migrations": int(me.devices["moves"].sum())}

    def frame(self, simulation: Simulation, me: Me) -> Frame:
        def draw_homes(pen: Any) -> None:
            devices = map_picture.to_pixels(simulation, simulation.positions_m)
            servers = map_picture.to_pixels(simulation, me.servers_m)
            for (x, y), home in zip(devices, me.options[:, 0], strict=True):
                colour = map_picture.seller_colour(simulation.server_sellers[home])
                pen.line([map_picture.OVERSAMPLE * at for at in (x, y, *servers[home])], colour, width=3)
                pen.rectangle(map_picture.box(x, y, 4), colour)
            map_picture.write_caption(pen, simulation, "A line joins each device to the home of its service.")

        return map_picture.draw_frame(simulation, draw_homes)
