"""Service caching: each server chooses which services to hold."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.display import Frame, distinct_colour
from eisim_env.core.ops import Me, Sim
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, inline
from eisim_env.scenario import Scenario
from eisim_env.validation import NonNegative

_BY_SERVER_AND_SERVICE = ("requests", "rates", "passed", "passed_rates", "is_cached", "elsewhere", "wanted")


@ops.feature(columns=lambda own: own.services, local=True)
def requests(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = ops.squashed(me.rates[server, me.order[server, place]])


@ops.feature(columns=lambda own: own.capacity, local=True)
def forwarded_hits(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = ops.squashed(me.passed_rates[server, me.order[server, place]])


@ops.feature(columns=lambda own: own.services)
def neighbour_caches(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = me.elsewhere[server, me.order[server, place]]


@ops.feature(columns=lambda own: own.services)
def neighbour_demand(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = ops.squashed(me.wanted[server, me.order[server, place]])


@ops.feature(columns=lambda own: own.services, local=True)
def service_numbers(sim: Sim, me: Me, server: int, row: np.ndarray) -> None:
    for place in range(len(row)):
        row[place] = me.order[server, place] / len(row)


@ops.feature(columns=lambda own: len(own.agent_names) * own.capacity)
def cached_popularity(sim: Sim, me: Me, agent: int, row: np.ndarray) -> None:
    for server, place in np.ndindex(len(me.order), me.capacity):
        row[server * me.capacity + place] = ops.popularity(sim, server, me.order[server, place])


class Caching(Decision):
    """`eisim/caching-v0`: each edge server chooses which services to hold.

    .. image:: /images/caching.gif

    Contract:
        Action: A server lists its `capacity` cached services and then the others, each part with the most
            requested first. 0 keeps the cache, and 1 + j * capacity + i swaps cached service i for other j.
        Observation: In that order, what the server has counted, and what its neighbours hold and want.
        Reward: The worth of the offloaded tasks that arose nearest to it, less `fetch_cost` for each fetch.
            By default, all get the mean of that.
        Step: One price slot.
        Ending: Truncated after the scenario's `minutes`. Nobody terminates.

    Args:
        scenario, given: As for any `Decision`.
    """

    agent, scenario_name, requires = "server", "caching", ("registry", "registry.cache_mb")
    features = (requests, forwarded_hits, neighbour_caches, neighbour_demand, service_numbers)
    state = (OBSERVATIONS, cached_popularity, ops.drawn)
    fixed_keys = ("registry.services.count", "registry.cache_mb", "registry.container_mb")
    default_options: ClassVar[Mapping[str, Any]] = {
        "stochastic": True,  # a swap is rare in any one step, so the most likely action may never be one
        "frames": 1,
        "discount": 0.8,
        "entropy_bonus": 0.01,
        "averaging": 0.15,
    }
    shows_prices = False
    default_steps, default_num_envs = 160_000, 8

    class Config(TeamConfig):
        fetch_cost: NonNegative = 1.0
        window: Annotated[float, Field(ge=1)] = 15.0
        """The slots over which a server averages its requests."""
        sees_neighbours: bool = True
        """Otherwise a server sees only its own counts, and the numbers by which it could name services."""

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        super().__init__(scenario, given)
        self.capacity, self.services = _sizes(scenario.registry)
        sampler_of(scenario).require_same("the actions", lambda each: _sizes(each.scenario.registry))

    def agents(self, scenario: Scenario) -> int:
        return scenario.server_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(1 + self.capacity * (self.services - self.capacity))

    def observed(self, scenario: Scenario) -> Sequence[Any]:
        others = (neighbour_caches, neighbour_demand) if self.config.sees_neighbours else (service_numbers,)
        return (requests, forwarded_hits, *others)

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        servers, plan = len(self.agent_names), simulation.infrastructure.map
        return {
            **dict.fromkeys(_BY_SERVER_AND_SERVICE, np.zeros((servers, self.services))),
            "earned": np.zeros(servers),
            "order": np.tile(np.arange(self.services), (servers, 1)),
            "worth": np.zeros((servers, servers + 1)),  # of a request, by who is asked and who runs it
            "deadline_s": np.zeros(1),
            "capacity": self.capacity,
            "holders": len(plan.servers),
            "home": np.append(plan.nearest_server, 0),  # by site, and the cloud has one too
            "owners": np.zeros(simulation.infrastructure.scenario.device_count, np.int64),
        }

    @staticmethod
    def mask(sim: Sim, me: Me, server: int, allowed: np.ndarray) -> None:
        for place in range(me.capacity):
            is_busy = ops.is_fetching(sim, server, me.order[server, place])
            allowed[1 + place :: me.capacity] = ops.is_up(sim, me, server) > 0 and not is_busy

    @staticmethod
    def act(sim: Sim, me: Me, server: int, action: int) -> None:
        if not ops.is_up(sim, me, server):
            return
        order, (other, old) = me.order[server], divmod(action - 1, me.capacity)
        if action > 0 and not ops.is_fetching(sim, server, order[old]):
            ops.evict(sim, server, order[old])
            order[old], order[me.capacity + other] = order[me.capacity + other], order[old]
        for place in range(me.capacity):  # the first downloads begin here too, and those that have failed
            me.earned[server] -= me.fetch_cost * ops.fetch(sim, server, order[place])

    @staticmethod
    def task_ended(sim: Sim, me: Me, agent: int, task: Record, row: int) -> None:
        me.deadline_s[0] = max(me.deadline_s[0], task.deadline_s)
        if ops.is_sent(task) and ops.is_on_time(task):
            me.earned[me.home[task.site]] += ops.worth(task, 1.0)

    @staticmethod
    def settle(sim: Sim, me: Me) -> None:
        me.wanted.fill(0.0)
        for server in range(len(me.order)):
            _count_requests(sim, me, server)
        for server in range(len(me.order)):
            _tell_neighbours(sim, me, server)

    @staticmethod
    def reward(sim: Sim, me: Me, server: int) -> float:
        earned, me.earned[server] = me.earned[server], 0.0
        return earned

    def frame(self, simulation: Simulation, me: Me) -> Frame:
        spots = map_picture.to_pixels(simulation, simulation.infrastructure.map.server_xy_m)

        def draw_caches(pen: Any) -> None:
            for server, place in np.ndindex(len(spots), self.capacity):
                service, (x, y) = me.order[server, place], spots[server] + (20 * place - 10, -22)
                pen.rectangle(map_picture.box(x, y, 9), distinct_colour(service, saturation=0.5, value=1))
                pen.text(map_picture.box(x, y, 0)[:2], str(service), "black", anchor="mm", font_size=24)
            map_picture.write_caption(pen, simulation, "Squares are the services in each server's cache.")

        return map_picture.draw_frame(simulation, draw_caches)


def _sizes(keys: Any) -> tuple[int, int]:
    if (keys.per, keys.on_miss) != ("service", "forward"):
        raise InputError("registry: caching needs per: service and on_miss: forward")
    if (capacity := int(round(keys.cache_mb / keys.container_mb, 9))) >= keys.services.count:
        raise InputError("registry.cache_mb: every service fits, which leaves a server nothing to choose")
    return capacity, keys.services.count


@inline
def _count_requests(sim: Sim, me: Me, server: int) -> None:
    weight, order, rates = 1 / min(max(ops.slot(sim), 1), me.window), me.order[server], me.rates[server]
    for last in range(len(order)):
        copy, at, place = ops.container_at(sim, server, order[last]), (server, order[last]), last
        me.rates[at] += weight * (copy.requests - me.requests[at] - me.rates[at])
        me.passed_rates[at] += weight * (copy.uses - copy.requests - me.passed[at] - me.passed_rates[at])
        me.requests[at], me.passed[at] = copy.requests, copy.uses - copy.requests
        me.is_cached[at] = last < me.capacity
        while place != 0 and place != me.capacity and rates[order[place]] > rates[order[place - 1]]:
            order[place], order[place - 1] = order[place - 1], order[place]  # sorts each part by insertion
            place -= 1


@inline
def _tell_neighbours(sim: Sim, me: Me, server: int) -> None:
    """It learns who holds what, and tells each of the others what a copy there adds to its own requests."""
    worth = me.worth[server]
    for holder in range(me.holders):
        trip_s = 2 * ops.latency_s(sim, ops.offer(sim, server).site, holder)
        is_useful = trip_s < me.deadline_s[0] and ops.is_up(sim, me, holder) > 0
        worth[holder] = 1 - trip_s / me.deadline_s[0] if is_useful else 0.0
    for service in range(me.order.shape[1]):
        best = second = worth[-1]
        for other in range(len(me.order)):
            offered = worth[other] * me.is_cached[other, service] * (other != server)
            best, second = max(best, offered), max(second, min(best, offered))
        me.elsewhere[server, service] = best
        misses = me.rates[server, service] * (1 - me.is_cached[server, service])
        for other in range(len(me.order) if misses else 0):
            added = worth[other] - (second if me.is_cached[other, service] else best)
            me.wanted[other, service] += misses * max(added, 0.0) * (other != server)
