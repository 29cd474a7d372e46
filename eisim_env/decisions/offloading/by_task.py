"""Agents place each task: every device for itself in short slots, or one agent for all as tasks arise."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import Space
from numpy.typing import NDArray

from eisim_env.core import ops
from eisim_env.core.game import Episode, Outcome
from eisim_env.core.ops import Me, Sim
from eisim_env.core.triggers import OnTask, Trigger
from eisim_env.decisions.offloading import task_costs, task_features
from eisim_env.decisions.offloading.controls import Controls, setting_of
from eisim_env.decisions.offloading.devices import COST, DeviceDecision, server_at
from eisim_env.decisions.offloading.task_costs import FIGURES, expected_cost, note, per_task
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.edge.measures.estimates import Order
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, Records, brief_kernel, inline, record, signed
from eisim_env.scenario import Scenario
from eisim_env.workloads.expected import task_applications

ESTIMATE = record(cost="f8", delay_s="f8", energy_j="f8", drift="f8", is_available="?")


class TaskOffloading(DeviceDecision):
    name, scenario_name, interval_key = "task_offloading", "one-cell", "task_offloading.slot_s"
    keys: ClassVar[tuple[str, ...]] = (
        "offloading.device_agents",
        "offloading.nearest",
        "offloading.by_number",
        "offloading.prices",
        "task_offloading",
    )
    keywords: ClassVar[Mapping[str, str]] = {
        **DeviceDecision.keywords,
        "controls": "task_offloading.controls",
    }
    fixed_keys = ("offloading.nearest", "task_offloading.controls", "market.reference_price")
    default_options: ClassVar[Mapping[str, Any]] = {
        "frames": 1,
        "discount": 0.8,
        "gae_lambda": 1,
        "learning_rate": 3e-3,
        "epochs": 2,
    }
    default_steps, default_num_envs = 40_000, 4
    features = (task_features.task, task_features.device, task_features.offers)
    figure_names = FIGURES
    task_memory = task_costs.ENTRY
    task_began, task_ended = staticmethod(task_costs.await_task), staticmethod(task_costs.close_entry)

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        self.controls = Controls(len(self.action_names), scenario.task_offloading.controls)
        if "task_source" not in given:
            self._check_workload(scenario)

    def trigger(self, scenario: Scenario) -> Trigger:
        return OnTask(every=scenario.task_offloading.slot_s)

    def action_space(self, scenario: Scenario) -> Space[Any]:
        return self.controls.space

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        keys, numbers = self.scenario.task_offloading, simulation.state.parameters.numbers[0]
        return {
            **super().memory(simulation),
            "control_columns": self.controls.columns,
            "servers": np.zeros(len(simulation.world.servers), task_features.SERVER_VIEW),
            "team_cost": np.zeros(1),
            "team_share": float(keys.team_share if self.timing.seconds else 0),
            "w_delay": float(keys.weights.delay),
            "w_energy": float(keys.weights.energy),
            "w_price": float(keys.weights.price / (numbers["reference_price"] * numbers["price_level"])),
            "w_loss": float(keys.weights.loss),
            "ceiling": max(float(keys.cost_ceiling), 1e-300),
            "prepays": keys.prepay,
        }

    def have_tasks(self, simulation: Simulation) -> NDArray[np.bool_]:
        has_tasks = super().have_tasks(simulation)
        for group in simulation.workload.queries.groups:
            has_tasks[group.devices] = False
        return has_tasks

    @staticmethod
    def act(sim: Sim, me: Me, agent: int, action: Any) -> None:
        me.figures[agent] = 0.0
        if not ops.has_task(sim, me, agent):
            return
        task, row = ops.waiting_task(sim, me, agent), ops.task_row(sim, me, agent)
        order = _order_for(sim, me, task, setting_of(me, action))
        found = ops.estimate(sim, task, order)
        task_costs.open_entry(me, task, me.tasks[row], found.price, expected_cost(me, task, found))
        note(me, agent, signed(task_costs.OFFLOADED), order.share)
        note(me, agent, signed(task_costs.SPENDING), found.price * task.length_mi)
        me.choices[task.device] = order.server
        part = ops.place(sim, me, agent, order)
        if part >= 0:
            task_costs.share_entry(me, row, part)

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        if ops.is_last_step(sim):
            task_costs.close_episode(sim, me)
        me.team_cost[0] = 0.0
        for agent in range(len(me.figures) if me.team_share else 0):
            me.team_cost[0] += me.figures[agent, COST]

    @staticmethod
    def reward(sim: Sim, me: Me, agent: int) -> float:
        return (me.team_share - 1) * me.figures[agent, COST] - me.team_share * me.team_cost[0]

    @staticmethod
    def mask(sim: Sim, me: Me, agent: int, allowed: np.ndarray) -> None:
        """Without a task, only `local`. A task for a seller that is not available runs locally."""
        device = task_features.device_of(sim, me, agent)
        site = ops.site_of(sim, device) if ops.has_task(sim, me, agent) else -1
        for place in range(1, len(allowed)):
            allowed[place] = ops.can_buy(sim, device, site, server_at(sim, me, site, place))

    def summary(self, simulation: Simulation, me: Me) -> dict[str, Any]:
        sums = dict(zip(FIGURES, me.totals.sum(axis=0).tolist(), strict=True))
        return {"cost": sums["cost"], **per_task(sums), "agents": sums}

    def outcome(self, game: Any, episode: Episode) -> Outcome:
        sums = {name: float(values.sum()) for name, values in episode.figures.items()}
        reward = float(episode.rewards.sum()) if "reward_fn" in self.given else -sums["cost"]
        return Outcome(
            {"reward": reward, **per_task(sums)}, {"reward": episode.rewards.sum(axis=0)}, episode.figures
        )

    def _check_workload(self, scenario: Scenario) -> None:
        if _has_tasks(scenario) == "absent":
            raise InputError(
                "workload: it has only queries, and these agents place independent tasks; add an "
                "application, or use eisim/offloading-v1"
            )
        sampler_of(scenario).require_same("tasks to place", lambda each: _has_tasks(each.scenario))
        slot_s = self.timing.seconds
        for each in task_applications(scenario):
            if (rate := each.tasks_per_s(scenario.demand.level)) * slot_s > 1 + 1e-9:
                raise InputError(
                    f"task_offloading.slot_s: a device places one task in {slot_s:g} s, but the "
                    f"rate_per_s of '{each.name}' gives it {rate:g} a second; shorten the slot"
                )
            if scenario.drop_late and not each.period_s and slot_s > each.deadline_s:
                raise InputError(
                    f"task_offloading.slot_s: {slot_s:g} is longer than the deadline_s of "
                    f"'{each.name}', so under drop_late tasks would be dropped before their agent sees them"
                )


class NextTask(TaskOffloading):
    name, plays_like = "next_task", TaskOffloading.name
    keys = (
        *TaskOffloading.keys[:-1],
        *(f"task_offloading.{key}" for key in ("controls", "weights", "ceiling", "prepay")),
    )
    default_options: ClassVar[Mapping[str, Any]] = {
        "frames": 1,
        "discount": 0.97,
        "gae_lambda": 0.9,
        "learning_rate": 3e-3,
    }
    default_steps, default_num_envs = 200_000, 16

    def trigger(self, scenario: Scenario) -> Trigger:
        return OnTask()

    def agents(self, scenario: Scenario) -> int:
        return min(super().agents(scenario), 1)


@brief_kernel
def estimate_orders(me: Me, orders: Records, found: Records) -> None:
    """By agent and order. The rows of agents without a task are left as they are."""
    sim = me.sim
    for agent in range(len(found)):
        for index in range(len(orders) if ops.has_task(sim, me, agent) else 0):
            task, given, own = ops.waiting_task(sim, me, agent), orders[index], found[agent, index]
            whole = _order_for(sim, me, task, (given.place, 1.0, given.power, given.frequency))
            expected = ops.estimate(sim, task, Order(whole.server, given.share, whole.power, whole.frequency))
            own.cost = expected_cost(me, task, expected)
            own.delay_s = expected.delay_s
            own.energy_j = expected.energy_j
            own.drift, own.is_available = expected.drift, whole.server >= 0 or given.place == 0


@inline
def _order_for(sim: Sim, me: Me, task: Record, setting: tuple[int, float, float, float]) -> Order:
    place, share, power, frequency = setting
    return ops.order(
        sim, task, server_at(sim, me, ops.site_of(sim, signed(task.device)), place), share, power, frequency
    )


def _has_tasks(scenario: Scenario) -> str:
    return (
        "present"
        if scenario.full_workload.task_trace or scenario.full_workload.jobs or task_applications(scenario)
        else "absent"
    )
