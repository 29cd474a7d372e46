"""Random access: in each slot, each device chooses whether to send on an uplink on which senders collide."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete

from eisim_env.core import ops
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.display import Frame
from eisim_env.core.triggers import OnTask, Trigger
from eisim_env.edge import Simulation
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, checked
from eisim_env.scenario import Scenario

WAIT, SEND = range(2)
EMPTY, WAITED, GOT_THROUGH, COLLIDED = range(4)
"""What a device did in a slot."""
_LEGEND = (
    ("no packet", "#f0f0f0"),
    ("waits", "#b4bcc8"),
    ("gets through", "#1e64be"),
    ("collides", "#e18214"),
)
_SLOTS_SHOWN = 64


@ops.feature(0, 1)
def time_left(sim: ops.Sim, me: ops.Me, device: int) -> float:
    """The slots in which its oldest packet can still be sent, over `deadline_slots`; 0 without a packet."""
    if not ops.has_task(sim, me, device):
        return 0.0
    task = ops.waiting_task(sim, me, device)
    return round((task.created_s + task.deadline_s - ops.now_s(sim)) / me.slot_s) / me.deadline_slots


@ops.feature(0, 1)
def backlog(sim: ops.Sim, me: ops.Me, device: int) -> float:
    return ops.squashed(ops.waiting_count(sim, me, device))


@ops.feature(0, 1)
def got_through(sim: ops.Sim, me: ops.Me, device: int) -> float:
    return 1.0 if me.did[device] == GOT_THROUGH else 0.0


@ops.feature(0, 1)
def collided(sim: ops.Sim, me: ops.Me, device: int) -> float:
    return 1.0 if me.did[device] == COLLIDED else 0.0


@ops.feature(0, 1, columns=("heard_success", "heard_collision"))
def channel(sim: ops.Sim, me: ops.Me, device: int, row: np.ndarray) -> None:
    senders = ops.senders_heard(sim, device)
    row[0], row[1] = senders == 1, senders > 1


@ops.feature(-1, 1e6)
def cell(sim: ops.Sim, me: ops.Me, device: int) -> float:
    return ops.site_of(sim, device)


@ops.feature(
    -1,
    lambda decision: len(decision.scenario.full_workload.applications),
    columns=lambda decision: decision.scenario.device_count,
)
def applications(sim: ops.Sim, me: ops.Me, _: int, row: np.ndarray) -> None:
    for device in range(len(row)):
        row[device] = me.applications[device]


@checked
def _receiver(sim: ops.Sim, me: ops.Me, device: int) -> int:
    """The nearest server that would take the device's packet, or `LOCAL` if it cannot send one."""
    if ops.has_task(sim, me, device) and ops.battery_j(sim, device) > 0:
        site = ops.site_of(sim, device)
        for server in me.servers[site]:
            if ops.can_buy(sim, device, site, server):
                return server
    return ops.LOCAL


class Access(Decision):
    """`eisim/access-v0`: each device chooses whether to send on an uplink on which senders collide.

    .. image:: /images/access.gif

    Contract:
        Action: 1 sends the device's oldest packet, and 0 waits. A packet gets through if no other device in
            the cell sends, and otherwise waits on. Sending is masked without a packet or a receiver.
        Observation: The time that this packet has left, the device's backlog, whether it got through or
            collided in the last slot, and whether it heard a success or a collision.
        Reward: Its packets that were sent and delivered on time. By default, all get the mean of that.
        Step: One slot of `slotted`.
        Ending: Truncated after the scenario's `minutes`. Nobody terminates.

    Args:
        scenario, given: As for any `Decision`.
    """

    agent, scenario_name = "device", "access"
    requires: ClassVar[Mapping[str, Any]] = {"radio": "collisions", "drop_late": True}
    features = (time_left, backlog, got_through, collided, channel, cell)
    figures = (got_through, collided)
    state = (OBSERVATIONS, applications, ops.drawn)
    interval_key = "slotted"
    default_options: ClassVar[Mapping[str, Any]] = {"stochastic": True, "frames": 8}
    shows_prices = False
    default_steps, default_num_envs = 300_000, 16

    class Config(TeamConfig):
        pass

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        workload: Any = scenario.full_workload
        if scenario.has_queries or workload.has_jobs:
            raise InputError(
                "workload: access needs independent packets; CEP queries and jobs also send data that no "
                "agent decides on, and that would never collide"
            )
        if any(draw.key == "slotted" for draw in scenario.draws):
            raise InputError("slotted: cannot be drawn in access, since it is the length of a step")
        traced_s = workload.task_trace.deadline_s if workload.task_trace else ()
        longest_s = max([*traced_s, *(each.deadline_s for each in workload.applications)])
        self.deadline_slots = max(round(longest_s / self.timing.seconds), 1)

    def trigger(self, scenario: Scenario) -> Trigger:
        return OnTask(every=scenario.slotted)

    def agents(self, scenario: Scenario) -> int:
        return scenario.device_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(2)

    def observed(self, scenario: Scenario) -> Sequence[Any]:
        return [each for each in self.features if each is not cell]

    def memory(self, simulation: Simulation) -> dict[str, Any]:
        devices, count = len(self.agent_names), simulation.infrastructure.edge_servers
        servers = ops.nearest_servers(simulation.infrastructure, count)
        if self.scenario.cloud:
            servers = np.column_stack([servers, np.full(len(servers), count)])
        return {
            "slot_s": self.timing.seconds,
            "deadline_slots": self.deadline_slots,
            "servers": servers,
            "applications": simulation.population.application,
            "sent_row": np.full(devices, -1),
            "history": np.zeros((_SLOTS_SHOWN, devices), np.uint8),
            **{name: np.zeros(devices, np.int64) for name in ("did", "unpaid", "delivered", "missed")},
            "slots": np.zeros(1, np.int64),
        }

    @staticmethod
    def mask(sim: ops.Sim, me: ops.Me, device: int, allowed: np.ndarray) -> None:
        allowed[SEND] = _receiver(sim, me, device) != ops.LOCAL

    @staticmethod
    def act(sim: ops.Sim, me: ops.Me, device: int, action: int) -> None:
        me.did[device] = WAITED if ops.has_task(sim, me, device) else EMPTY
        server = _receiver(sim, me, device) if action == SEND else ops.LOCAL
        if server != ops.LOCAL:
            me.sent_row[device] = ops.task_row(sim, me, device)
            ops.place(sim, me, device, ops.order(sim, ops.waiting_task(sim, me, device), server))

    @staticmethod
    def task_ended(sim: ops.Sim, me: ops.Me, device: int, task: Record, row: int) -> None:
        if row >= 0 and row == me.sent_row[device]:
            _acknowledge(me, device, task)
        # Under `drain`, a packet that still waits at the end runs on its device.
        is_delivered = ops.is_sent(task) and ops.is_on_time(task)
        me.unpaid[device] += is_delivered
        me.delivered[device] += is_delivered
        me.missed[device] += not is_delivered

    @staticmethod
    def settle(sim: ops.Sim, me: ops.Me) -> None:
        for device in range(len(me.did)):
            if me.sent_row[device] >= 0:
                _acknowledge(me, device, ops.task_at(sim, me.sent_row[device]))
            me.history[me.slots[0] % _SLOTS_SHOWN, device] = me.did[device]
        me.slots[0] += 1

    @staticmethod
    def reward(sim: ops.Sim, me: ops.Me, device: int) -> float:
        own, me.unpaid[device] = me.unpaid[device], 0
        return float(own)

    def summary(self, simulation: Simulation, me: ops.Me) -> dict[str, Any]:
        delivered, missed = int(me.delivered.sum()), int(me.missed.sum())
        return {"packets_delivered": delivered, "delivered_pct": 100 * delivered / max(delivered + missed, 1)}

    def frame(self, simulation: Simulation, me: ops.Me) -> Frame:
        """A row for each of the first devices, and a column for each of the latest slots."""
        from PIL import Image, ImageDraw

        shown = np.roll(me.history, -me.slots[0], axis=0)[:, :32]
        image = Image.new("RGB", (12 * _SLOTS_SHOWN + 96, 16 * shown.shape[1] + 80), "white")
        pen, title = ImageDraw.Draw(image), f"slot {me.slots[0]}, {me.delivered.sum()} packets delivered"
        pen.text((16, 12), title, "black", font_size=15)
        for device, slots in enumerate(shown.T):
            pen.text((16, top := 40 + 16 * device), f"device {device}", "black", font_size=12)
            for slot, did in enumerate(slots):
                pen.rectangle((80 + 12 * slot, top, 90 + 12 * slot, top + 13), _LEGEND[did][1])
        for place, (name, colour) in enumerate(_LEGEND):
            pen.rectangle((left := 80 + 120 * place, top := image.height - 28, left + 10, top + 13), colour)
            pen.text((left + 16, top), name, "black", font_size=12)
        return np.array(image)


@checked
def _acknowledge(me: ops.Me, device: int, task: Record) -> None:
    """From the packet itself, since a device that has changed cells hears another channel."""
    me.did[device], me.sent_row[device] = GOT_THROUGH if ops.is_sent(task) else COLLIDED, -1
