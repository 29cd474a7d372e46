"""Service migration: each moving device chooses the server on which its service lives."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.decision import Decision, TeamConfig
from eisim_env.core.display import Frame
from eisim_env.core.ops import Me, Sim
from eisim_env.edge import Simulation
from eisim_env.jit.compiled import Record, inline, record
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario
from eisim_env.workloads.expected import usual_tasks

_FADING = 0.95  # what a step leaves of the sums from which a device knows its usual task
_SUMS = record(tasks="f8", length_mi="f8", deadline_s="f8", seconds="f8")


def _columns(*names: str) -> Callable[[Any], list[str]]:
    return lambda decision: [f"{name}_{action}" for name in names for action in range(decision.actions)]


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


@inline
def _survey(sim: Sim, me: Me) -> None:
    """Find the server that each action stands for. It is done once, before any device acts."""
    if me.surveyed_at[0] != ops.moment(sim):
        me.surveyed_at[0], me.server_mips[:] = ops.moment(sim), 0.0
        for device in range(len(me.options)):
            x_m, y_m = ops.position_m(sim, device)
            _rank(me.servers_m, x_m, y_m, me.options[device, 1:], me.gaps)
            me.options[device, 0] = ops.home_of(sim, device)
            me.server_mips[me.options[device, 0]] += me.device_mips[device]


@inline
def _is_open(sim: Sim, me: Me, device: int, action: int) -> bool:
    _survey(sim, me)
    server = me.options[device, action]
    can_live = ops.can_migrate(sim, device, server) if action else ops.is_up(sim, me, server) > 0
    return can_live and ops.can_buy(sim, device, ops.site_of(sim, device), ops.head_of(sim, server))


@inline
def _in_deadlines(sums: Record, seconds: float) -> float:
    return seconds * sums.tasks / sums.deadline_s if sums.deadline_s else 0.0


@ops.feature(0, 2, columns=_columns("is_open", "round_trip", "run_time", "move_time", "own_load"))
def servers(sim: Sim, me: Me, device: int, row: Floats) -> None:
    _survey(sim, me)
    sums, site, count = me.sums[device], ops.site_of(sim, device), me.options.shape[1]
    for action, server in enumerate(me.options[device]):
        row[action] = _is_open(sim, me, device, action)
        row[count + action] = _in_deadlines(sums, 2 * ops.latency_s(sim, site, server))
        row[2 * count + action] = (
            sums.length_mi / me.mips[server] / sums.deadline_s if sums.deadline_s else 0.0
        )
        row[3 * count + action] = ops.squashed(me.move_s[me.options[device, 0], server] / ops.slot_s(sim))
        row[4 * count + action] = me.device_mips[device] / (me.mips[server] * me.cores[server])


@ops.feature(0, 2, columns=_columns("round_trip_ahead"))
def round_trip_ahead(sim: Sim, me: Me, device: int, row: Floats) -> None:
    _survey(sim, me)
    _rank(me.cells_m, me.ahead_m[device, 0], me.ahead_m[device, 1], me.cell, me.gaps)
    for action, server in enumerate(me.options[device]):
        row[action] = _in_deadlines(me.sums[device], 2 * ops.latency_s(sim, me.sites[me.cell[0]], server))


@ops.feature(0, 2, columns=_columns("others_load"))
def others_load(sim: Sim, me: Me, device: int, row: Floats) -> None:
    _survey(sim, me)
    for action, server in enumerate(me.options[device]):
        own_mips = me.device_mips[device] if server == me.options[device, 0] else 0.0
        row[action] = (me.server_mips[server] - own_mips) / (me.mips[server] * me.cores[server])


class Migration(Decision):
    """`eisim/migration-v0`: each moving device chooses the server on which its service lives.

    .. image:: /images/migration.gif

    Contract:
        Action: 0 stays, and k moves the state to the k-th nearest server. Tasks wait until it has arrived.
        Observation: For each action's server, whether it is open, the round trip now and `ahead` steps on,
            the times to run a task and to move there, and the load that the device and the others put on it.
        Reward: The worth of its tasks that a server ran, over the usual number of tasks in a device's step.
            By default, all get the mean of that.
        Step: One price slot.
        Ending: Truncated after the scenario's `minutes`. Nobody terminates.

    Args:
        scenario, given: As for any `Decision`.
    """

    agent, scenario_name, price = "device", "migration", 0.0
    requires: ClassVar[Mapping[str, Any]] = {"registry.per": "device"}
    features = (servers, round_trip_ahead, others_load)
    default_options: ClassVar[Mapping[str, Any]] = {"frames": 1, "discount": 0.9, "gae_lambda": 0.85}
    shows_prices = False
    default_steps, default_num_envs = 140_000, 8

    class Config(TeamConfig):
        nearest: int = Field(4, ge=1)
        ahead: float = Field(6.0, ge=0)
        delay_weight: float = Field(1.0, ge=0, le=1)

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        self.actions = 1 + min(self.config.nearest, scenario.server_count)
        with_queries = scenario.full_workload.tasks_per_device_s(scenario.demand.level)
        with_traces = usual_tasks(scenario, scenario.device_count, "task_source" in given) / scenario.slots
        self.step_tasks = max(with_queries * scenario.market.slot_s, with_traces / scenario.device_count)

    def agents(self, scenario: Scenario) -> int:
        return scenario.device_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(self.actions)

    def memory(self, simulation: Simulation) -> dict[str, Any]:
        layout, world, devices = simulation.infrastructure.layout, simulation.world, len(self.agent_names)
        kinds = world.machines["hardware"][: len(layout.server_site)]
        routes = simulation.infrastructure.map.graph.routes[: len(kinds), layout.server_site].T
        return {
            **{name: np.zeros(devices) for name in ("worth", "moves", "device_mips")},
            **dict.fromkeys(("last_m", "ahead_m"), simulation.positions_m),
            **{name: world.hardware[name][kinds] for name in ("mips", "cores")},
            "surveyed_at": np.array([-1]),
            "gaps": np.zeros(self.actions),
            "cell": np.zeros(1, int),
            "sums": np.zeros(devices, _SUMS),
            "options": np.zeros((devices, self.actions), int),
            "step_tasks": self.step_tasks,
            "server_mips": np.zeros(len(kinds)),
            "move_s": routes["latency_s"] + routes["s_per_bit"] * world.registry.container_bits,
            "servers_m": layout.site_xy_m[layout.server_site],
            "cells_m": layout.site_xy_m[layout.site_is_access_point],
            "sites": np.flatnonzero(layout.site_is_access_point),
        }

    @staticmethod
    def act(sim: Sim, me: Me, device: int, action: int) -> None:
        if action and _is_open(sim, me, device, action):
            me.moves[device] += ops.migrate(sim, device, me.options[device, action])
        ops.direct(sim, device, ops.head_of(sim, ops.home_of(sim, device)))

    @staticmethod
    def mask(sim: Sim, me: Me, device: int, allowed: np.ndarray) -> None:
        for action in range(1, len(allowed)):
            allowed[action] = _is_open(sim, me, device, action)

    @staticmethod
    def task_ended(sim: Sim, me: Me, device: int, task: Record, row: int) -> None:
        sums = me.sums[device]
        sums.tasks += 1
        sums.length_mi += task.length_mi
        sums.deadline_s += task.deadline_s
        if task.machine < ops.server_count(sim):  # elsewhere it has run without its state
            me.worth[device] += ops.worth(task, me.delay_weight) / me.step_tasks

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        for device, sums in enumerate(me.sums):
            for axis, place_m in enumerate(ops.position_m(sim, device)):
                me.ahead_m[device, axis] = place_m + me.ahead * (place_m - me.last_m[device, axis])
                me.last_m[device, axis] = place_m
            sums.seconds = _FADING * (sums.seconds + ops.slot_s(sim))
            sums.tasks *= _FADING
            sums.length_mi *= _FADING
            sums.deadline_s *= _FADING
            me.device_mips[device] = sums.length_mi / sums.seconds

    @staticmethod
    def reward(sim: Sim, me: Me, device: int) -> float:
        worth, me.worth[device] = me.worth[device], 0.0
        return worth

    def summary(self, simulation: Simulation, me: Me) -> dict[str, Any]:
        return {"migrations": int(me.moves.sum())}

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
