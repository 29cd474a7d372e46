"""Who is in charge of whom. A *controller* acts for some of a decision's agents, from a *host* server."""

from typing import Any, NamedTuple, get_args
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.control import Topology
from eisim_env.scenario.networks.generator import Indices
from eisim_env.scenario.networks.plan import plan_network

SERVER, SELLER = "server", "seller"
"""Values of `Decision.agent`."""
_BY_MAP: WeakKeyDictionary[Infrastructure, dict[Any, "Teams"]] = WeakKeyDictionary()


class Teams(NamedTuple):
    """A decision on one map."""

    agent: Indices
    """By server: the decision's agent that it belongs to."""
    controller: Indices
    """By server."""
    homes: Indices
    """By agent: its server, or its head."""
    hosts: Indices
    """By controller."""
    adjacency: NDArray[np.bool_]
    """Of the agents."""


class Level(NamedTuple):
    """Where a decision of servers or of sellers is taken."""

    agent: str
    topology: Topology

    @property
    def height(self) -> int:
        return get_args(Topology).index(self.topology)

    @property
    def has_members(self) -> bool:
        """A seller is one agent, however many servers it has."""
        return self.agent == SERVER and self.height > 0

    def teams(self, infrastructure: Infrastructure) -> Teams:
        known, layout = _BY_MAP.setdefault(infrastructure, {}), infrastructure.layout
        if self not in known:
            agent, homes = layout.server_seller, layout.seller_head
            controller, hosts = agent, homes
            if self.agent == SERVER:
                agent = homes = np.arange(infrastructure.edge_servers)
                controller, hosts = teams_under(infrastructure.scenario, self.topology)
            known[self] = Teams(agent, controller, homes, hosts, merged(_adjacency(infrastructure), agent))
        return known[self]


def level_of(scenario: Scenario, name: str, agent: str) -> Level | None:
    own = scenario.levels.get(name)
    return Level(agent, (own and own.topology) or scenario.topology) if agent in (SERVER, SELLER) else None


def teams_under(scenario: Scenario, topology: str) -> tuple[Indices, Indices]:
    return plan_network(scenario.network, scenario.area, scenario.seed).teams(topology)


def merged(adjacency: NDArray[np.bool_], team: Indices) -> NDArray[np.bool_]:
    """Two teams are neighbours if any of their members are."""
    joined = np.zeros((team.max() + 1,) * 2, bool)
    joined[*team[np.argwhere(adjacency)].T] = True
    np.fill_diagonal(joined, False)
    return joined


def neighbour_slots(adjacency: NDArray[np.bool_], count: int) -> Indices:
    """For each agent, so many of its neighbours, counting on from its own number; then -1."""
    agents = adjacency.shape[-1]
    others = (np.arange(agents)[:, np.newaxis] + np.arange(1, agents)) % agents
    is_near = adjacency[..., np.arange(agents)[:, np.newaxis], others]
    first = np.argsort(~is_near, axis=-1, kind="stable")[..., :count]
    return np.take_along_axis(np.where(is_near, others, -1), first, -1)


def _adjacency(infrastructure: Infrastructure) -> NDArray[np.bool_]:
    """Each site belongs to its nearest server. Two servers are neighbours if a link joins their sites."""
    ends = infrastructure.map.nearest_server[infrastructure.layout.link_ends.reshape(-1, 2)]
    adjacency = np.zeros((infrastructure.edge_servers,) * 2, bool)
    adjacency[*ends.T] = adjacency[*ends.T[::-1]] = True
    return adjacency
