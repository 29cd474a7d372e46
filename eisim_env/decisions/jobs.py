"""DAG offloading: each task of a job is placed at the moment when it becomes ready."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pydantic import Field

from eisim_env.core import ops
from eisim_env.core.decision import Decision, TeamConfig
from eisim_env.core.display import Frame
from eisim_env.core.ops import Me, Sim, squashed_at
from eisim_env.core.triggers import OnTask
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, inline, record, signed
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario

# A time reads 0.5 at this share of its job's deadline, and a rate or a server's speed-up at these values.
HALF_SHARE, HALF_BITS_PER_S, HALF_SPEED_UP = 0.25, 1e7, 10.0
_LEDGER = record(tasks="f8", paid="f8", agent="i8", is_open="?")
_BAR = record(job="i8", device="i8", ready_s="f8", ended_s="f8", is_sent="?", is_lost="?")
_BARS = 40


@ops.feature(columns=("has_task", "time_left", "run", "path", "job", "input", "kept", "output", "afters"))
def task(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """Work is given as its time on the device, and data as its time on a free uplink."""
    if ops.has_task(sim, me, agent):
        own = ops.waiting_task(sim, me, agent)
        began_s, span_s = _window(sim, own)
        half_mi = HALF_SHARE * span_s * ops.hardware(sim, own.device).mips
        half_bits = HALF_SHARE * span_s * _bits_per_s(sim, own)
        row[0], row[1] = 1.0, 1 - (ops.now_s(sim) - began_s) / span_s
        row[2] = row[4] = squashed_at(own.length_mi, half_mi)
        row[5], row[7] = squashed_at(own.input_bits, half_bits), squashed_at(own.output_bits, half_bits)
        if ops.has_job(own):
            node = ops.place_in_job(sim, own)
            row[3] = squashed_at(node.rank_mi - own.length_mi, half_mi)
            row[4] = squashed_at(ops.job_of(sim, own).left_mi, half_mi)
            row[6], row[8] = squashed_at(node.kept_bits, half_bits), squashed_at(node.afters, 1.0)


@ops.feature(columns=("local_finish", "local_backlog", "rate", "uplink_wait"))
def device(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    if ops.has_task(sim, me, agent):
        own = ops.waiting_task(sim, me, agent)
        row[0] = _time(sim, own, ops.estimate(sim, own, ops.order(sim, own, ops.LOCAL)).delay_s)
        row[1] = _time(sim, own, ops.device_load(sim, own.device).backlog_s)
        row[2] = squashed_at(_bits_per_s(sim, own), HALF_BITS_PER_S)
        if ops.site_of(sim, own.device) >= 0:
            row[3] = _time(sim, own, ops.uplink_load(sim, own.device)[0].wait_s)


@ops.feature(columns=lambda own: _by_server(own, "available", "speed_up"))
def servers(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    for place in range(me.menu.shape[1]):
        server = _server_at(sim, me, agent, place + 1)
        if server >= 0:
            mips = ops.hardware(sim, ops.waiting_task(sim, me, agent).device).mips
            speed_up = 1 / (ops.offer(sim, server).s_per_mi * mips)
            row[2 * place], row[2 * place + 1] = 1.0, squashed_at(speed_up, HALF_SPEED_UP)


@ops.feature(columns=lambda own: ["uplink_sharers", *_by_server(own, "backlog", "finish")])
def congestion(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """All that depends on what other devices do."""
    for place in range(me.menu.shape[1]):
        server = _server_at(sim, me, agent, place + 1)
        if server >= 0:
            own, load = ops.waiting_task(sim, me, agent), ops.server_load(sim, ops.likely_server(sim, server))
            row[0] = squashed_at(ops.uplink_load(sim, own.device)[0].slowdown - 1, 1.0)
            row[2 * place + 1] = _time(sim, own, load.backlog_s)
            row[2 * place + 2] = _time(sim, own, ops.estimate(sim, own, ops.order(sim, own, server)).delay_s)


class Jobs(Decision):
    """`eisim/jobs-v0`: devices run each task of their jobs themselves, or send it to a server.

    .. image:: /images/jobs.gif

    Contract:
        Action: 0 is the device, 1 the nearest server, 2 the next nearest, and the last the cloud if there is
            one. A server that cannot be had is masked, and means the device.
        Observation: The task and its place in the job, the device, the servers and their congestion.
        Reward: Minus the cost of its jobs. For each of its tasks, a job costs `delay_weight` times its
            makespan over its deadline, or 1 if it is late, lost or unfinished. By default, all get the mean.
        Step: Up to the next task that is ready. Only that task's agent is due.
        Ending: Truncated after the tasks that the scenario's `minutes` usually have, or once none is left.

    Args:
        scenario, given: As for any `Decision`.
    """

    when, agent, scenario_name = OnTask(), "device", "jobs"
    features = (task, device, servers, congestion)
    default_options: ClassVar[Mapping[str, Any]] = {
        "frames": 1,
        "discount": 0.9,
        "gae_lambda": 0.9,
        "learning_rate": 3e-3,
    }
    shows_prices = False
    default_steps = 300_000

    class Config(TeamConfig):
        delay_weight: Annotated[float, Field(ge=0, le=1)] = 0.8
        servers_offered: Annotated[int, Field(ge=1)] = 3
        one_agent: bool = False

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        if not scenario.full_workload.has_jobs:
            raise InputError(f"workload: {scenario.name} has no jobs; give workload.jobs, or a trace of jobs")
        sampler_of(scenario).require_same("the servers", lambda each: self.server_names(each.scenario))

    def server_names(self, scenario: Scenario) -> list[str]:
        sold = scenario.seller_count if scenario.topology == "hybrid" else scenario.server_count
        ranks = range(1, min(sold, self.config.servers_offered) + 1)
        return [f"nearest_{rank}" for rank in ranks] + ["cloud"] * bool(scenario.cloud)

    def agents(self, scenario: Scenario) -> int:
        return 1 if self.config.one_agent else scenario.device_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(1 + len(self.server_names(scenario)))

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        menu = ops.nearest_servers(simulation.infrastructure, self.config.servers_offered)
        if self.scenario.cloud:
            menu = np.column_stack([menu, np.full(len(menu), simulation.infrastructure.edge_servers)])
        ledger = np.zeros(len(simulation.world.jobs.jobs), _LEDGER)
        ledger["tasks"] = simulation.world.jobs.jobs["tasks_left"]
        return {
            "menu": menu,
            "ledger": ledger,
            "costs": np.zeros(len(self.agent_names)),
            "lone_tasks": np.zeros(len(self.agent_names)),  # under way, and of no job
            "bars": np.zeros(_BARS, _BAR),
            "bar_count": np.zeros(1, np.int64),
        }

    @staticmethod
    def act(sim: Sim, me: Me, agent: int, action: int) -> None:
        own = ops.waiting_task(sim, me, agent)
        if ops.has_job(own):
            entry = me.ledger[ops.place_in_job(sim, own).job]
            entry.agent, entry.is_open = agent, True
        else:
            me.lone_tasks[agent] += 1
        ops.place(sim, me, agent, ops.order(sim, own, _server_at(sim, me, agent, action)))

    @staticmethod
    def task_ended(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
        """A job pays as it goes, so that a reward soon follows each action."""
        if not ops.has_job(task):
            me.costs[agent] += 1 - ops.worth(task, me.delay_weight)
            me.lone_tasks[agent] -= ops.placed_in_step(task) >= 0
            return
        number, job = ops.place_in_job(sim, task).job, ops.job_of(sim, task)
        entry, is_in_time = me.ledger[number], not job.has_failed and job.ended_s <= job.due_s + 1e-9
        used = min((job.ended_s - job.began_s) / _window(sim, task)[1], 1.0)
        so_far = me.delay_weight * used if is_in_time else 1.0
        me.costs[agent] += entry.tasks * (so_far - entry.paid)
        entry.agent, entry.paid, entry.is_open = agent, so_far, job.tasks_left > 0
        bar = me.bars[me.bar_count[0] % _BARS]
        bar.job, bar.device, bar.ready_s, bar.ended_s = number, task.device, task.created_s, task.due_s
        bar.is_sent, bar.is_lost = ops.is_sent(task), ops.is_lost(task)
        me.bar_count[0] += 1

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        if ops.is_last_step(sim):
            for entry in me.ledger:
                me.costs[entry.agent] += entry.is_open * entry.tasks * (1 - entry.paid)
            for agent in range(len(me.costs)):
                me.costs[agent] += me.lone_tasks[agent]

    @staticmethod
    def reward(sim: Sim, me: Me, agent: int) -> float:
        cost, me.costs[agent] = me.costs[agent], 0.0
        return -cost

    @staticmethod
    def mask(sim: Sim, me: Me, agent: int, allowed: np.ndarray) -> None:
        for place in range(1, len(allowed)):
            allowed[place] = _server_at(sim, me, agent, place) >= 0

    def frame(self, simulation: Simulation, me: Me) -> Frame:
        """A Gantt chart of the latest tasks, job by job, each from when it was ready to when it ended."""
        from PIL import Image, ImageDraw

        image = Image.new("RGB", (720, 48 + 10 * _BARS), "white")
        pen, bars = ImageDraw.Draw(image), np.sort(me.bars[: me.bar_count[0]], order=["job", "ready_s"])
        first_s, last_s = (bars["ready_s"].min(), bars["ended_s"].max()) if len(bars) else (0, 0)
        title = f"{first_s:.1f} to {last_s:.1f} s. Blue ran on its device, orange on a server; red was lost."
        pen.text((10, 10), title, "black", font_size=14)
        for row, bar in enumerate(bars):
            top, times_s = 38 + 10 * row, np.array([bar["ready_s"], bar["ended_s"]])
            left, right = 130 + 580 * (times_s - first_s) / max(last_s - first_s, 1e-9)
            colour = "red" if bar["is_lost"] else "darkorange" if bar["is_sent"] else "steelblue"
            pen.rectangle([left, top + 2, right, top + 8], colour)
            if row == 0 or bar["job"] != bars["job"][row - 1]:
                pen.line([10, top, 710, top], "lightgrey")
                pen.text((10, top), f"job {bar['job']}, device {bar['device']}", "black", font_size=11)
        return np.array(image)


def _by_server(decision: Jobs, *names: str) -> list[str]:
    return [f"{server}_{name}" for server in decision.server_names(decision.scenario) for name in names]


@inline
def _server_at(sim: Sim, me: Me, agent: int, place: int) -> int:
    """Where that action would send the agent's task: a server, or `LOCAL`."""
    if place == 0 or not ops.has_task(sim, me, agent):
        return signed(ops.LOCAL)
    own = ops.waiting_task(sim, me, agent)
    return ops.order(sim, own, ops.head_of(sim, me.menu[ops.site_of(sim, own.device), place - 1])).server


@inline
def _window(sim: Sim, own: Record) -> tuple[float, float]:
    """When its job began, and for how long that may last. A task of no job counts as a job."""
    if not ops.has_job(own):
        return own.created_s, own.deadline_s
    job = ops.job_of(sim, own)
    return job.began_s, max(job.due_s - job.began_s, 1e-9)


@inline
def _time(sim: Sim, own: Record, seconds: float) -> float:
    return squashed_at(seconds, HALF_SHARE * _window(sim, own)[1])


@inline
def _bits_per_s(sim: Sim, own: Record) -> float:
    return 1 / ops.uplink_load(sim, own.device)[1] if ops.site_of(sim, own.device) >= 0 else 1e-6
