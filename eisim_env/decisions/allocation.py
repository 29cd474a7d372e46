"""Resource allocation: servers divide their CPU and the bandwidth of their cells among devices."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.display import Frame
from eisim_env.core.triggers import AT_INTERVALS, Every, Trigger
from eisim_env.edge import Simulation
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, inline, signed, subroutine
from eisim_env.scenario import Scenario

CPU, AIR = range(2)
HALF_NEED = 0.1  # is observed as one half
_NOBODY = -1
_LARGEST_WEIGHT = 1e4
_SHARING = {"shares": "weighted", "scheduling": "shared_by_device", "radio": "shared"}


@subroutine
def _survey(sim: ops.Sim, me: ops.Me) -> None:
    """Works out, once for each moment, what each device needs of each server, and who has a place."""
    if me.surveyed[0] == ops.moment(sim):
        return
    me.surveyed[0] = ops.moment(sim)
    me.needs[:] = 0.0
    for row in range(len(me.tasks)):
        if me.tasks[row].is_open and ops.is_sent(ops.task_at(sim, row)):
            _add_needs(sim, me, ops.task_at(sim, row))
    for server in range(len(me.placed)):
        _fill_places(me, server)


@inline
def _add_needs(sim: ops.Sim, me: ops.Me, task: Record) -> None:
    device, server = signed(task.device), signed(task.machine)
    if server < ops.server_count(sim):
        cpu_s = task.length_mi * me.hardware[server].machine_s_per_mi
        me.needs[server, device, CPU] += cpu_s / task.deadline_s
    site = ops.site_of(sim, device)
    if site >= 0:
        air_s = (task.input_bits + task.output_bits) * ops.uplink_load(sim, device)[1]
        me.needs[me.cell_server[site], device, AIR] += air_s / task.deadline_s


@inline
def _fill_places(me: ops.Me, server: int) -> None:
    """Once all are taken, a device displaces the neediest one if it needs less."""
    me.placed[server], me.place_needs[:] = _NOBODY, np.inf
    for device in range(len(me.owners)):
        need, place = me.needs[server, device].sum(), me.place_needs.argmax()
        if 0 < need < me.place_needs[place]:
            me.placed[server, place], me.place_needs[place] = device, need


def _need_names(decision: Decision) -> list[str]:
    return [f"{part}_need_{place}" for place in range(decision.config.places) for part in ("cpu", "air")]


@ops.feature(columns=_need_names)
def needs(sim: ops.Sim, me: ops.Me, server: int, row: np.ndarray) -> None:
    """For each place, the shares of its deadline that a device would take with all of the CPU and band."""
    _survey(sim, me)
    for place, device in enumerate(me.placed[server]):
        for part in range(2 if device != _NOBODY else 0):
            row[2 * place + part] = ops.squashed_at(me.needs[server, device, part], HALF_NEED)


@inline
def _weight(me: ops.Me, share: float, capacity: float) -> float:
    """A weight of at least the capacity lets even a lone task use all of it."""
    return max(share * _LARGEST_WEIGHT, capacity) if me.work_conserving else share * capacity


class Allocation(Decision):
    """`eisim/allocation-v0`: each server reserves shares of its CPU and of its cells' airtime for devices.

    .. image:: /images/allocation.gif

    Contract:
        Action: A `Box` from 0 to 1, with a CPU share and an air share for each of its `places`. A device has
            a place while it has a task for that server or its cells. Shares above 1 in all are scaled down.
        Observation: The CPU need and the air need of each place, in the same order; 0 for an empty place.
        Reward: Each task on time earns the share of its deadline that is left, for the server of its device's
            cell. By default, all get the mean of that.
        Step: `step_s`, 0.25 s by default.
        Ending: Truncated after the scenario's `minutes`. Nobody terminates.

    Args:
        scenario, given: As for any `Decision`.
    """

    agent, scenario_name, interval_key = "server", "allocation", "decisions.allocation.step_s"
    requires = _SHARING
    features, state = (needs,), (OBSERVATIONS, ops.drawn)
    price, task_memory = 0.0, np.dtype([("is_open", "?")])
    default_options: ClassVar[Mapping[str, Any]] = {
        "frames": 1,
        "discount": 0.0,
        "noise": 0.5,
        "learning_rate": 3e-3,
        "epochs": 4,
        "minibatches": 8,
        "clip_range": 0.4,
    }
    shows_prices = False
    default_steps = 300_000

    class Config(TeamConfig):
        places: Annotated[int, Field(ge=1, le=256)] = 8
        step_s: Annotated[float, Field(ge=0.001)] = 0.25
        work_conserving: bool = False

    def trigger(self, scenario: Scenario) -> Trigger:
        trigger = Every(self.config.step_s)
        if trigger.timing(scenario).kind != AT_INTERVALS:
            cause = "servers would act before the step's tasks and channels exist"
            raise InputError(f"{self.interval_key}: at a multiple of market.slot_s, {cause}")
        return trigger

    def agents(self, scenario: Scenario) -> int:
        return scenario.server_count

    def action_space(self, scenario: Scenario) -> Box:
        return Box(0, 1, (2 * self.config.places,))

    def memory(self, simulation: Simulation) -> dict[str, Any]:
        servers, devices, world = len(self.agent_names), len(simulation.world.devices), simulation.world
        cell_server = ops.nearest_servers(simulation.infrastructure, 1)[:, 0]
        return {
            "cell_server": cell_server,
            "hardware": world.hardware[world.machines["hardware"][:servers]],
            "owners": np.zeros(devices, int),
            "surveyed": np.full(1, -1),
            "needs": np.zeros((servers, devices, 2)),
            "placed": np.full((servers, self.config.places), _NOBODY),
            "place_needs": np.zeros(self.config.places),
            "shares": np.zeros((servers, devices, 2)),
            "air_totals": np.zeros(len(cell_server)),
            "earned": np.zeros(servers),
        }

    @staticmethod
    def act(sim: ops.Sim, me: ops.Me, server: int, action: np.ndarray) -> None:
        _survey(sim, me)
        shares, cores, cpu_total = me.shares[server], float(me.hardware[server].cores), 0.0
        shares[:] = me.air_totals[:] = 0.0
        for place, device in enumerate(me.placed[server]):
            if device != _NOBODY and me.needs[server, device, CPU] > 0:
                shares[device, CPU] = action[2 * place + CPU]
                cpu_total += shares[device, CPU]
            if device != _NOBODY and me.needs[server, device, AIR] > 0:
                shares[device, AIR] = action[2 * place + AIR]
                me.air_totals[ops.site_of(sim, device)] += shares[device, AIR]
        for device in range(len(shares)):
            shares[device, CPU] /= max(cpu_total, 1.0)
            ops.set_cpu_share(sim, server, device, _weight(me, shares[device, CPU], cores))
            site = ops.site_of(sim, device)
            if me.cell_server[site] == server:
                shares[device, AIR] /= max(me.air_totals[site], 1.0)
                ops.set_air_share(sim, device, _weight(me, shares[device, AIR], 1.0))
                me.owners[device] = server

    @staticmethod
    def task_began(sim: ops.Sim, me: ops.Me, server: int, task: Record, row: int) -> None:
        me.tasks[row].is_open = True

    @staticmethod
    def task_ended(sim: ops.Sim, me: ops.Me, server: int, task: Record, row: int) -> None:
        me.earned[server] += ops.worth(task, 1.0)
        if row >= 0:
            me.tasks[row].is_open = False

    @staticmethod
    def reward(sim: ops.Sim, me: ops.Me, server: int) -> float:
        earned, me.earned[server] = me.earned[server], 0.0
        return earned

    def frame(self, simulation: Simulation, me: ops.Me) -> Frame:
        def draw_shares(pen: Any) -> None:
            layout, scale = simulation.infrastructure.layout, map_picture.OVERSAMPLE
            servers = map_picture.to_pixels(simulation, layout.site_xy_m[layout.server_site])
            devices = map_picture.to_pixels(simulation, simulation.positions_m)
            for server, device in np.argwhere(me.shares.any(axis=-1)):
                colour = map_picture.seller_colour(simulation.server_sellers[server])
                cpu, air = me.shares[server, device]
                ends = scale * np.concatenate([servers[server], devices[device]])
                pen.line(ends.tolist(), colour, width=round(scale * 12 * air))
                pen.ellipse(map_picture.box(devices[device, 0], devices[device, 1], 14 * cpu**0.5), colour)
            caption = "A disc's area is a device's CPU share, and its line's width is its air share."
            map_picture.write_caption(pen, simulation, caption)

        return map_picture.draw_frame(simulation, draw_shares)
