"""Action 0 is local, 1 the nearest seller, 2 the next nearest, and the last the cloud if there is one."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.infrastructure import Infrastructure
from eisim_env.edge.records import CHOOSE_BY_RULE, CHOOSE_LOCAL
from eisim_env.errors import InputError

Indices = NDArray[np.int64]

LOCAL = 0
BY_RULE = "rule"
"""Leaves each task to the simulator's own rule. It is outside the action space, so no learner can pick it."""
WORDS = {BY_RULE: -1}


class Menu:
    """The servers that actions stand for at each site. The order is that of the network with no link down."""

    def __init__(self, infrastructure: Infrastructure) -> None:
        self.infrastructure, scenario, layout = infrastructure, infrastructure.scenario, infrastructure.layout
        # A cluster sells at its head. A central seller offers each of its servers, as it does to the rule.
        is_hybrid = scenario.topology == "hybrid"
        sold = layout.seller_head if is_hybrid else np.arange(infrastructure.edge_servers)
        latency_s = infrastructure.map.graph.latency_s[: len(layout.site_names), sold]
        apart_m = layout.site_xy_m[:, np.newaxis] - layout.site_xy_m[layout.server_site[sold]]
        # Rounding keeps sums of the same latencies in another order from breaking a tie.
        order = np.lexsort((np.linalg.norm(apart_m, axis=-1), latency_s.round(12)))
        servers = sold[order[:, : scenario.offloading.nearest]]
        self.names = [f"nearest_{rank}" for rank in range(1, servers.shape[1] + 1)]
        if scenario.cloud:
            servers = np.column_stack([servers, np.full(len(servers), infrastructure.edge_servers)])
            self.names.append("cloud")
        # The last row is for a device out of range, whose site is -1.
        self._choices = np.pad(servers, ((0, 1), (1, 1)), constant_values=CHOOSE_LOCAL)
        self._choices[:, WORDS[BY_RULE]] = CHOOSE_BY_RULE
        self.size = 1 + len(self.names)

    def on(self, infrastructure: Infrastructure) -> "Menu":
        """For an episode's map."""
        menu = self if infrastructure is self.infrastructure else Menu(infrastructure)
        if menu.size != self.size:
            raise InputError(
                "draws: they change the cloud or the number of servers, and so the devices' actions"
            )
        return menu

    def servers_at(self, sites: Indices) -> Indices:
        """For each site, the server of each action but `LOCAL`; negative where there is none."""
        return self._choices[sites, 1:-1]

    @property
    def table(self) -> Indices:
        """By site and action, the server or CHOOSE_LOCAL."""
        return self._choices[:, :-1].copy()

    def choices(self, sites: Indices, columns: Indices) -> Indices:
        """What the simulator is told for each device."""
        return self._choices[sites, columns]
