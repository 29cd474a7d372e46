"""Some devices choose, once a slot, where all their tasks run."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from eisim_env.core import ops
from eisim_env.core.decision import OBSERVATIONS
from eisim_env.core.game import Episode, Outcome
from eisim_env.core.ops import Me, Sim
from eisim_env.core.triggers import EverySlot
from eisim_env.decisions.offloading import ledger
from eisim_env.decisions.offloading.ceiling import CEILING
from eisim_env.decisions.offloading.devices import (
    COST,
    HALF_DISTANCE_S,
    HALF_MIPS,
    HALF_S,
    DeviceDecision,
    battery_share,
    server_at,
)
from eisim_env.decisions.offloading.forecast import MOST_SLOTS_AHEAD, work_until
from eisim_env.decisions.offloading.query_costs import build_queries, worth_of
from eisim_env.edge import Simulation
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario

LOCAL = 0
BY_RULE = "rule"
"""Leaves each task to the simulator's own rule. It is outside the action space, so no learner can pick it."""
OWN_FEATURES = ("queue_delay", "battery", "speed", "w_delay", "w_energy", "w_price")
OFFER_FEATURES = ("available", "price", "queue_delay", "distance", "speed")
_WIDTH = len(OFFER_FEATURES)


def offer_feature(observations: NDArray[np.float32], name: str) -> NDArray[np.float32]:
    """One of `OFFER_FEATURES` from rows of observations. Column i belongs to action i + 1."""
    return observations[..., len(OWN_FEATURES) + OFFER_FEATURES.index(name) :: _WIDTH]


@ops.feature(columns=OWN_FEATURES)
def device(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    own = me.devices[agent]
    hardware, traits = ops.hardware(sim, own), ops.traits(sim, own)
    waiting_mi = ops.waiting_mi(sim, own) + ops.query_backlog_mi(sim, own)
    row[0] = ops.squashed_at(waiting_mi * hardware.machine_s_per_mi, HALF_S)
    row[1], row[2] = battery_share(me, own, me.left_j[agent]), ops.squashed_at(hardware.mips, HALF_MIPS)
    row[3], row[4], row[5] = traits.w_delay, traits.w_energy, traits.w_price


@ops.feature(
    columns=lambda own: [f"{place}_{name}" for place in own.action_names[1:] for name in OFFER_FEATURES]
)
def offers(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    site = ops.site_of(sim, me.devices[agent])
    for place in range(me.menu.shape[1] if site >= 0 else 0):
        server, own = server_at(sim, me, site, place + 1), row[place * _WIDTH :]
        offer = ops.offer(sim, server)
        own[0] = ops.can_buy(sim, me.devices[agent], site, server)
        own[1] = ops.squashed_at(offer.price, ops.reference_price(sim))
        own[2] = ops.squashed_at(offer.queue_s, HALF_S)
        own[3] = ops.squashed_at(ops.latency_s(sim, site, server), HALF_DISTANCE_S)
        own[4] = ops.squashed_at(1 / offer.s_per_mi, HALF_MIPS)


@ops.feature(-1, 1, columns=lambda own: own.scenario.seller_count)
def announced_prices(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    for seller in range(len(row)):
        row[seller] = ops.announced_price(sim, me, seller)


class Offloading(DeviceDecision):
    name, scenario_name, when = "offloading", "congested", EverySlot(after_prices=True)
    keys = ("offloading",)
    fixed_keys = ("offloading.nearest", "market.reference_price")
    default_options: ClassVar[Mapping[str, Any]] = {"learning_rate": 3e-3, "epochs": 4}
    default_steps, default_num_envs, most_by_default = 6000, 4, 20
    words: ClassVar[Mapping[str, int]] = {BY_RULE: -1}
    features = (device, offers)
    figure_names = ledger.DeviceFigures._fields
    state = (ops.market, announced_prices, OBSERVATIONS, ops.drawn)
    task_memory = ledger.ENTRY
    task_began, task_ended = staticmethod(ledger.open_entry), staticmethod(ledger.close_entry)
    settle = staticmethod(ledger.close_slot)

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(len(self.action_names))

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        shared, agents = super().memory(simulation), len(self.agent_names)
        battery_j = simulation.world.hardware["battery_j"][
            simulation.state.population.type[shared["devices"]]
        ]
        return {
            **shared,
            **{name: np.zeros(agents) for name in ("under_way", "new_tasks", "work")},
            "owed": np.zeros_like(shared["figures"]),
            "left_j": battery_j,
            "battery_j": np.where(battery_j > 0, battery_j, np.inf),  # at the slot's start, as a divisor
            "is_alive": np.ones(agents, bool),
            "newest": np.full(1, -1),
            "spare": np.zeros(1, ledger.ENTRY),
            "queries": build_queries(simulation, shared["owners"], agents),
            "forecast": np.zeros((0, agents)),
            "failure_cost": float(self.scenario.offloading.failure_cost),
        }

    @staticmethod
    def act(sim: Sim, me: Me, agent: int, action: int) -> None:
        own = me.devices[agent]
        me.choices[own] = ops.BY_RULE if action < 0 else server_at(sim, me, ops.site_of(sim, own), action)
        ops.direct(sim, own, me.choices[own])

    @staticmethod
    def reward(sim: Sim, me: Me, agent: int) -> float:
        figures = me.figures[agent]
        figures[COST] = max(figures[1] + figures[2] + figures[3] + figures[4], 0.0)  # rounding must not pay
        for figure in range(len(figures)):
            me.totals[agent, figure] += figures[figure]
        return 0 - figures[COST]

    @staticmethod
    def mask(sim: Sim, me: Me, agent: int, allowed: np.ndarray) -> None:
        site = ops.site_of(sim, me.devices[agent])
        for place in range(1, len(allowed)):
            allowed[place] = ops.can_buy(sim, me.devices[agent], site, server_at(sim, me, site, place))

    @staticmethod
    def terminated(sim: Sim, me: Me, agent: int) -> bool:
        return not me.is_alive[agent]

    def on_termination(self, simulation: Simulation, me: Me, agents: np.ndarray, slots_left: int) -> None:
        """The work that a dead device would have had is lost. Slots too far ahead are like those before."""
        now, ahead = simulation.slot, min(slots_left, MOST_SLOTS_AHEAD)
        if len(me.forecast) <= now + ahead:
            worths = [worth_of(group)[0] for group in simulation.workload.queries.groups]
            me.rebind(forecast=work_until(simulation, me.devices, worths, now + min(slots_left, 2 * ahead)))
        missed = np.maximum(me.forecast[now] - me.forecast[now - 1] - me.work, 0)
        later = (me.forecast[now + ahead] - me.forecast[now]) * (slots_left / ahead if ahead else 1)
        me.figures[:, ledger.FAILURE] += (missed + later) * agents * (CEILING + me.failure_cost)

    def summary(self, simulation: Simulation, me: Me) -> dict[str, Any]:
        totals = ledger.DeviceFigures(*me.totals.T)
        cost, tasks = float(totals.cost.sum()), float(totals.tasks_generated.sum())
        rows = zip(self.agent_names, me.devices.tolist(), me.totals.tolist(), strict=True)
        return {
            "cost": cost,
            "cost_per_task": cost / tasks if tasks else 0.0,
            "device_agents": {
                agent: {"device": own, **dict(zip(totals._fields, row, strict=True))}
                for agent, own, row in rows
            },
        }

    def outcome(self, game: Any, episode: Episode) -> Outcome:
        sums = {name: values.sum(axis=0) for name, values in episode.figures.items()}
        cost, tasks = float(sums["cost"].sum()), max(float(sums["tasks_generated"].sum()), 1)
        totals = {
            "reward": float(episode.rewards.sum()),
            "cost_per_task": cost / tasks,
            "offloaded_pct": 100 * float(sums["tasks_offloaded"].sum()) / tasks,
            "on_time_pct": 100 * float(sums["tasks_succeeded"].sum()) / tasks,
        }
        steps = {"time_s": episode.ends_s(self.timing.seconds), **episode.figures}
        return Outcome(totals, {"reward": episode.rewards.sum(axis=0)}, steps)
