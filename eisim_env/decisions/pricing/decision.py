"""Each seller sets a price before each slot, and earns its profit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import Space

from eisim_env.core import ops
from eisim_env.core.decision import Decision
from eisim_env.core.features import Feature
from eisim_env.core.game import Episode, Outcome
from eisim_env.core.ops import Me, Sim
from eisim_env.core.prices import SCALE_KEYS, PriceScale, position_of
from eisim_env.core.triggers import EverySlot
from eisim_env.decisions.pricing.insight import insight
from eisim_env.decisions.pricing.outcome import fairness, is_per_level, outcome_of
from eisim_env.edge import Simulation
from eisim_env.jit.compiled import inline
from eisim_env.jit.routines import Floats
from eisim_env.scenario import Scenario, build_layout

MEAN_FIGURES = ("price", "on_time_share")
"""Over several sellers these are averaged, and the others added."""


@ops.feature(columns=("price", "profit", "revenue", "offloaded_mi", "offloaded_tasks", "on_time_share"))
def books(sim: Sim, me: Me, seller: int, row: Floats) -> None:
    """Of the slots since the seller last acted."""
    slot, earlier = ops.last_slot(sim, seller), me.earlier[seller]
    row[0], row[1], row[2] = slot.price, earlier[0] + slot.profit, earlier[1] + slot.revenue
    row[3], row[4] = earlier[2] + slot.offloaded_mi, earlier[3] + slot.offloaded_tasks
    row[5] = (earlier[4] + slot.on_time_share) / (me.slots if ops.slot(sim) else 1)


@inline
def _add_slot(sim: Sim, me: Me, seller: int) -> None:
    slot, earlier = ops.last_slot(sim, seller), me.earlier[seller]
    sums = (slot.profit, slot.revenue, slot.offloaded_mi, slot.offloaded_tasks, slot.on_time_share)
    for column, value in enumerate(sums):
        earlier[column] = value + (earlier[column] if ops.slot(sim) % me.slots > 1 else 0.0)


class Pricing(Decision):
    name, agent, score = "pricing", "seller", "profit"
    keys, sets_prices = ("observation", "reward"), True
    fixed_keys, translated_keys = ("price_scale", "observation"), SCALE_KEYS
    default_steps = 500_000
    features = (
        *(ops.queue_length, ops.arrival_rate, ops.profit, ops.load, ops.on_time_share, ops.queue_delay),
        *(ops.servers_up, ops.demand, ops.query_backlog, ops.container_hits, ops.devices_present),
        *(ops.price, ops.rival_prices, ops.cheapest_rival_price, ops.mean_rival_price),
        *(ops.time_of_day, ops.drawn, insight),
    )
    figures = (books,)
    state = (ops.market, ops.drawn)

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        self.score = "profit_per_level" if is_per_level(scenario) else "profit"
        sellers = np.arange(scenario.seller_count)
        teams = {"provider": build_layout(scenario).seller_provider, "shared": sellers * 0}
        self.teams = np.unique(teams.get(scenario.reward.scope, sellers), return_inverse=True)[1].astype(
            np.int64
        )
        """Sellers with the same number share their profit."""

    def agents(self, scenario: Scenario) -> int:
        return scenario.seller_count

    def action_space(self, scenario: Scenario) -> Space[Any]:
        return PriceScale(scenario).space

    def observed(self, scenario: Scenario) -> Sequence[Feature | str]:
        return scenario.observation.features

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        reward = self.scenario.reward
        return {
            "levels": self.scenario.price_levels or 0,
            "slots": self.timing.slots,
            "earlier": np.zeros((len(self.teams), 5)),
            "teams": self.teams,
            "team_profit": np.zeros(len(self.teams)),
            "own_share": float(reward.own_share),
            "is_per_level": reward.per_price_level,
        }

    @staticmethod
    def act(sim: Sim, me: Me, seller: int, action: float) -> None:
        ops.set_price_on_scale(sim, seller, position_of(float(action), me.levels))

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        me.team_profit.fill(0.0)
        for seller in range(ops.seller_count(sim)):
            me.team_profit[me.teams[seller]] += ops.last_slot(sim, seller).profit
            if me.slots > 1 and ops.slot(sim) % me.slots:
                _add_slot(sim, me, seller)

    @staticmethod
    def reward(sim: Sim, me: Me, seller: int) -> float:
        shared, own = me.team_profit[me.teams[seller]], ops.last_slot(sim, seller).profit
        scale = sim.scales.reward / (ops.price_level(sim) if me.is_per_level else 1.0)
        return (shared + me.own_share * (own - shared)) * scale

    def outcome(self, game: Any, episode: Episode) -> Outcome:
        on_time = game.on_time_pct[[game.agents.index(agent) for agent in episode.agents]]
        return outcome_of(episode, self.scenario, game.feature_names, game.price_level, on_time)

    def metrics(self, summary: Mapping[str, Any]) -> dict[str, float]:
        return {**super().metrics(summary), "fairness": fairness(summary)}


class PricingAhead(Pricing):
    """Sellers act at the same moment as devices that see the slot's prices, and so set those of the next."""

    name, when = "pricing", EverySlot(after_prices=True)

    def observed(self, scenario: Scenario) -> Sequence[Feature | str]:
        return [*super().observed(scenario), ops.announced_price]
