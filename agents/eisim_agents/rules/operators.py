"""Rules and a planner for `operators`. All but `no_hosting` are for one device whose query is a chain."""

import itertools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.edge import Simulation
from eisim_env.envs.policy import Constant
from eisim_env.errors import InputError

_MOST_PLACEMENTS = 100_000


class Cascade(Rule):
    """A decentralized rule, in which each server reads only its own observation.

    After a step without results, servers host the stage that suits their distance from the source. Otherwise
    those that got tasks keep their stage, and the others give theirs up or stand by as a first stage.
    """

    reads = ("hosting", "running", "sources", "on_time", "neighbours")

    def attach(self, game: Any) -> None:
        if len(game.decision.queries) != 1 or len(game.decision.operators) != 3:
            raise InputError("baselines: cascade needs one query of three operators; choose others")
        super().attach(game)

    def choose(self, seen: Seen) -> np.ndarray:
        hosting, distance, around = seen("hosting"), seen("sources").argmax(-1), seen("neighbours")
        by_first, by_second, leads_on = around[..., 0] > 0, around[..., 1] > 0, around[..., 8] > 0
        afresh = np.choose(distance, [1, np.where(leads_on, 2, 0), 3, 0])
        kept = (hosting * (seen("running") > 0) * [1, 2, 3]).max(-1).astype(int)
        stands_by = (kept == 0) & by_second & ((distance == 0) | ((distance == 1) & ~by_first))
        is_left = ((distance == 0) & (hosting[..., 0] == 0) & ~by_first) | ((kept == 1) & (distance > 1))
        return np.where((seen("on_time_0") == 0) | is_left, afresh, np.where(stands_by, 1, kept))


class Placements:
    """Every joint action, and what it gives on an idle network. Arrays are by placement and source's site."""

    def __init__(self, game: Any) -> None:
        simulation, (_, application, plan) = game.simulation, game.decision.queries[0]
        self.scenario, self.config, stages = simulation.scenario, game.decision.config, plan.stages
        servers, choices = len(game.agents), int(game.action_space.n)
        self.actions = np.array(list(itertools.product(range(choices), repeat=servers)))
        self.source = int(game.memory.device_query.argmax())
        self.layout, routes = simulation.infrastructure.layout, simulation.world.routes[:servers].T
        self._kinds = [self.scenario.server_types[kind] for kind in self.layout.server_type]
        mips = np.array([kind.mips for kind in self._kinds])
        access = simulation.world.hardware[simulation.population.type[self.source]]
        rates = application.query.input_rates()
        events = np.array([rates[chain[0].id] for chain in plan.chains[1:]]) * application.batch_s
        bits = events * plan.outputs["event_bits"]

        sites = np.arange(len(routes))
        here = np.tile(sites, (len(self.actions), 1))
        self.latency_s = np.full(
            here.shape, 2 * access["latency_s"] + (bits[0] + bits[-1]) * access["s_per_bit"]
        )
        self.busy = np.zeros((*here.shape, servers))
        """For each server, the share of the time in which an operator has a core."""
        for stage in range(1, choices):
            to_hosts_s = np.where(self.actions[:, np.newaxis] == stage, routes["latency_s"][here], np.inf)
            host = to_hosts_s.argmin(-1)
            run_s = events[stage - 1] * stages["mi_per_event"][stage] / mips[host]
            self.latency_s += to_hosts_s.min(-1) + bits[stage - 1] * routes["s_per_bit"][here, host] + run_s
            share = np.isfinite(self.latency_s) * run_s / application.batch_s
            self.busy += share[..., np.newaxis] * (host[..., np.newaxis] == np.arange(servers))
            here = self.layout.server_site[host]
        self.latency_s += routes["latency_s"][sites, host] + bits[-1] * routes["s_per_bit"][sites, host]
        self.prizes = self.config.prize * (self.latency_s <= application.query.deadline_s)
        idle_w, core_w, self._cores = np.transpose(
            [(kind.idle_w, (kind.max_w - kind.idle_w) / kind.cores, kind.cores) for kind in self._kinds]
        )
        hosts = np.count_nonzero(self.actions, axis=1)[:, np.newaxis]
        power_w = idle_w.sum() + self.scenario.registry.holding_w * hosts + self.busy @ core_w
        self._net = self.prizes - self.config.energy_weight * power_w * self.scenario.market.slot_s

    def rewards(self, chances: np.ndarray, income: np.ndarray) -> np.ndarray:
        """The team's in a step, by the source's `chances` of being at each site.

        A server loses its ordinary `income` while an operator has its cores.
        """
        displaced = self.busy.reshape(len(self.busy), -1) @ np.outer(chances, income / self._cores).ravel()
        return (self._net @ chances + income.sum() - displaced) / len(income)


class LeastLatency(Planner):
    """A central rule: the placement with the least latency from the source's site, and no spare hosts."""

    def attach(self, game: Any) -> None:
        (number, _, plan), *others = game.decision.queries
        choices, sources = (
            int(game.action_space.n),
            Simulation(game.scenario, 0).population.application == number,
        )
        is_chain = len(plan.outputs) == choices == len(plan.stages) - 1 and not plan.stages["slots"].any()
        if others or sources.sum() != 1 or not is_chain or choices ** len(game.agents) > _MOST_PLACEMENTS:
            limit = f"one device with a chain of operators, and at most {_MOST_PLACEMENTS:,} placements"
            raise InputError(f"baselines: least_latency and planner need {limit}; choose others")
        super().attach(game)

    def reset(self, seed: int | None = None) -> None:
        self._placements = Placements(self.game)
        self._last, self._income = self._placements.actions[0], np.zeros(len(self.game.agents))

    def act(self, observations: np.ndarray) -> np.ndarray:
        placements = self._placements
        source_m = self.game.simulation.positions_m[placements.source]
        distances_m = np.linalg.norm(placements.layout.site_xy_m - source_m, axis=1)
        self._last = placements.actions[self.best(distances_m, placements.actions != self._last)]
        return self._last

    def best(self, distances_m: np.ndarray, changes: np.ndarray) -> int:
        latency_s = self._placements.latency_s[:, distances_m.argmin()]
        fastest = np.flatnonzero(latency_s <= latency_s.min() + 1e-9)
        hosts = np.count_nonzero(self._placements.actions[fastest], axis=1)
        return int(fastest[np.lexsort((changes[fastest].sum(1), hosts))[0]])


class BestReward(LeastLatency):
    """A central planner: the placement with the highest predicted reward, less what its warm-up loses.

    Args:
        reach_m: The source may soon be elsewhere. A site that is so much further away counts 1 / e as much.
        horizon: The steps over which a warm-up must pay for itself.
    """

    def __init__(self, reach_m: float = 40, horizon: float = 4) -> None:
        self.reach_m, self.horizon = reach_m, horizon

    def best(self, distances_m: np.ndarray, changes: np.ndarray) -> int:
        placements, site, scenario = self._placements, distances_m.argmin(), self._placements.scenario
        self._income += (self.game.memory.income - self._income) / 4
        weights = np.exp((distances_m[site] - distances_m) / self.reach_m)
        is_cold = (changes & (placements.busy[:, site] > 0)).any(1)
        lost = is_cold * placements.prizes[:, site] * scenario.registry.latency_s / scenario.market.slot_s
        rewards = placements.rewards(weights / weights.sum(), self._income)
        return int(np.argmax(rewards - lost / (len(self._income) * self.horizon)))


BASELINES: dict[str, Any] = {
    "no_hosting": lambda: Constant(np.array(0)),
    "least_latency": LeastLatency,
    "cascade": Cascade,
    "planner": BestReward,
}
