"""Service caching: each server chooses which services to hold."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.decision import OBSERVATIONS, Decision
from eisim_env.core.display import Frame
from eisim_env.core.ops import Me, Sim
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, inline
from eisim_env.scenario import Scenario
from eisim_env.validation import Model, NonNegative


@ops.feature(columns=lambda own: own.services)
def requests(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place, service in enumerate(me.order[server]):
        row[place] = ops.squashed(me.rates[server, service])


@ops.feature(columns=lambda own: own.capacity)
def forwarded_hits(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = ops.squashed(me.forwarded[server, me.order[server, place]])


@ops.feature(columns=lambda own: own.capacity)
def is_ready(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = ops.holds(sim, server, me.order[server, place])


@ops.feature(columns=lambda own: own.services)
def neighbour_caches(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    """What a request here is worth if the nearest other holder serves it."""
    for place, service in enumerate(me.order[server]):
        row[place] = _worth_without(me, server, service, server)


@ops.feature(columns=lambda own: own.services)
def neighbour_demand(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    """The other servers' requests, each weighted by what a copy here adds to its worth."""
    for place, service in enumerate(me.order[server]):
        gain = 0.0
        for other in range(len(me.order)):
            added = me.worth[other, server] - _worth_without(me, other, service, server)
            gain += me.rates[other, service] * max(added, 0.0) * (other != server)
        row[place] = ops.squashed(gain)


@ops.feature(columns=lambda own: len(own.agent_names) * own.services)
def popularity(sim: Sim, me: Me, agent: int, row: np.ndarray) -> None:
    for server, order in enumerate(me.order):
        for place, service in enumerate(order):
            row[server * len(order) + place] = ops.popularity(sim, server, service)


class Caching(Decision):
    """DOC"""

    agent, scenario_name, requires = "server", "caching", ("registry",)
    features = (requests, forwarded_hits, is_ready, neighbour_caches, neighbour_demand)
    state = (OBSERVATIONS, popularity, ops.drawn)
    default_options: ClassVar[Mapping[str, Any]] = {"frames": 1}

    class Config(Model):
        team_share: Annotated[float, Field(ge=0, le=1)] = 1.0
        fetch_cost: NonNegative = 1.0
        """In tasks that are served at once."""
        window: Annotated[float, Field(ge=1)] = 10.0
        """The slots over which a server averages its requests."""

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        self.capacity, self.services = _sizes(scenario)
        sampler_of(scenario).require_same("the cache and the services", lambda each: _sizes(each.scenario))

    def agents(self, scenario: Scenario) -> int:
        return scenario.server_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(1 + self.capacity * (self.services - self.capacity))

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        servers, plan = len(self.agent_names), simulation.infrastructure.map
        shape = (servers, self.services)
        return {
            **{name: np.zeros(shape) for name in ("rates", "forwarded", "requests", "passed", "best", "second")},
            "order": np.tile(np.arange(self.services), (servers, 1)),
            "nearest": np.zeros(shape, np.int64),
            "worth": np.zeros((servers, servers + 1)),
            "earned": np.zeros(servers),
            "paid": np.zeros(servers),
            "deadline_s": np.zeros(1),
            "capacity": self.capacity,
            "has_cloud": len(plan.servers) > servers,
            "home": plan.nearest_server,
            "owners": np.zeros(self.scenario.device_count, np.int64),
        }

    @staticmethod
    def mask(sim: Sim, me: Me, server: int, allowed: np.ndarray) -> None:
        for place in range(me.capacity):
            allowed[1 + place :: me.capacity] = _can_replace(sim, me, server, place)

    @staticmethod
    def act(sim: Sim, me: Me, server: int, action: int) -> None:
        order, old, new = me.order[server], (action - 1) % me.capacity, me.capacity + (action - 1) // me.capacity
        if action > 0 and _can_replace(sim, me, server, old):
            ops.evict(sim, server, order[old])
            order[old], order[new] = order[new], order[old]
        for service in order[: me.capacity]:  # the first downloads, and those that have failed, begin here too
            if ops.is_up(sim, me, server) and ops.fetch(sim, server, service):
                me.earned[server] -= me.fetch_cost

    @staticmethod
    def task_ended(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
        me.deadline_s[0] = max(me.deadline_s[0], task.deadline_s)
        if ops.is_sent(task) and ops.is_on_time(task):
            me.earned[me.home[task.site]] += ops.worth(task, 1.0)

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        for server in range(len(me.order)):
            me.paid[server], me.earned[server] = me.earned[server] / ops.device_count(sim), 0.0
            _count_requests(sim, me, server)
            _sort(me.order[server, : me.capacity], me.rates[server])
            _sort(me.order[server, me.capacity :], me.rates[server])
        for server in range(len(me.order)):
            _find_holders(sim, me, server)

    @staticmethod
    def reward(sim: Sim, me: Me, server: int) -> float:
        return me.team_share * me.paid.sum() + (1 - me.team_share) * len(me.paid) * me.paid[server]


def _sizes(scenario: Scenario) -> tuple[int, int]:
    """How many services a server can hold, and how many there are."""
    keys = scenario.registry
    if not (keys and keys.per == "service" and keys.on_miss == "forward" and keys.cache_mb and keys.container_mb):
        raise InputError("registry: caching needs per: service, on_miss: forward and a cache_mb")
    capacity = int(round(keys.cache_mb / keys.container_mb, 9))
    if capacity >= keys.services.count:
        raise InputError("registry.cache_mb: every service fits, which leaves a server nothing to choose")
    return capacity, keys.services.count


@inline
def _can_replace(sim: Sim, me: Me, server: int, place: int) -> bool:
    return ops.is_up(sim, me, server) > 0 and not ops.is_fetching(sim, server, me.order[server, place])


@inline
def _count_requests(sim: Sim, me: Me, server: int) -> None:
    weight = 1 / min(max(ops.slot(sim), 1), me.window)
    for service in range(me.order.shape[1]):
        copy, at = ops.container_at(sim, server, service), (server, service)
        me.rates[at] += weight * (copy.requests - me.requests[at] - me.rates[at])
        me.forwarded[at] += weight * (copy.uses - copy.requests - me.passed[at] - me.forwarded[at])
        me.requests[at], me.passed[at] = copy.requests, copy.uses - copy.requests


@inline
def _sort(services: np.ndarray, rates: np.ndarray) -> None:
    """By insertion, since the last slot's order is nearly right."""
    for last in range(1, len(services)):
        place = last
        while place > 0 and rates[services[place]] > rates[services[place - 1]]:
            services[place], services[place - 1] = services[place - 1], services[place]
            place -= 1


@inline
def _find_holders(sim: Sim, me: Me, server: int) -> None:
    """For each service, the worth of a request at its two nearest holders. A download counts already."""
    worth, cloud = me.worth[server], len(me.order)
    for holder in range(cloud + me.has_cloud):
        trip_s = 2 * ops.latency_s(sim, ops.offer(sim, server).site, holder)
        is_useful = trip_s < me.deadline_s[0] and ops.is_up(sim, me, holder) > 0
        worth[holder] = 1 - trip_s / me.deadline_s[0] if is_useful else 0.0
    me.best[server] = me.second[server] = worth[cloud]
    for holder in range(cloud):
        for service in me.order[holder, : me.capacity]:
            at = (server, service)
            me.second[at] = max(me.second[at], min(me.best[at], worth[holder]))
            if worth[holder] > me.best[at]:
                me.best[at], me.nearest[at] = worth[holder], holder


@inline
def _worth_without(me: Me, server: int, service: int, holder: int) -> float:
    return me.second[server, service] if me.nearest[server, service] == holder else me.best[server, service]
