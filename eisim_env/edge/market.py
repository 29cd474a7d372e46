"""The sellers' side: what they publish as a slot opens, and their profit as it closes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.build import lengthened
from eisim_env.edge.infrastructure import Infrastructure
from eisim_env.edge.offers import list_offers
from eisim_env.edge.records import BOOK
from eisim_env.edge.world import World
from eisim_env.rules import NO_RULE
from eisim_env.scenario import Scenario

Floats = NDArray[np.float64]


class SlotFigures(NamedTuple):
    """One number per seller in each field. Queues are as the slot leaves them."""

    price: Floats
    profit: Floats
    revenue: Floats
    offloaded_tasks: Floats
    offloaded_mi: Floats
    on_time_share: Floats
    """Of the seller's tasks that ended in the slot; 1 when none did."""
    load: Floats
    """The work started in the slot over what the seller's cores can do in one, at most 1."""
    waiting_tasks: Floats
    queue_s: Floats
    """The waiting work over the capacity that is up."""
    servers_up: Floats
    demand_mi: Floats
    """The work that devices created, wherever it went, at the sites to which this seller is nearest."""


class Market:
    def __init__(self, scenario: Scenario, infrastructure: Infrastructure) -> None:
        self._slot_s, self._cost_per_j = scenario.market.slot_s, scenario.market.energy_cost_per_j
        self._cloud_price = scenario.cloud.price if scenario.cloud else 0.0
        self._by_cluster = scenario.topology == "hybrid"
        self._edge = edge = slice(infrastructure.edge_servers)
        self._seller = np.array(infrastructure.layout.server_seller)
        self._heads = np.array(infrastructure.layout.seller_head)
        sites = len(infrastructure.layout.site_names)
        self._nearest_seller = self._seller[infrastructure.graph.latency_s[:sites, edge].argmin(axis=1)]
        hardware = infrastructure.hardware[infrastructure.server_hardware]
        self._server_mips = 1 / hardware["machine_s_per_mi"]
        self._idle_w = hardware["idle_w"][edge].copy()

        self.server_count = self._per_seller(np.ones(len(self._seller)))
        self.core_count = self._per_seller(hardware["cores"])
        self.mips = self._per_seller(self._server_mips)
        self._j_per_mi = self._per_seller(hardware["max_w"] - hardware["idle_w"]) / self.mips
        self._s_per_mi = hardware["core_s_per_mi"].copy()
        if self._by_cluster:
            self._s_per_mi[edge] = (self.core_count / self.mips)[self._seller]
        speeds, self._speed_rank = np.unique(self._s_per_mi, return_inverse=True)
        self._scratch = np.zeros(len(speeds))

        self.up_s = np.zeros(len(self._seller))
        """How long each server has been up."""
        self.totals = np.zeros((len(self._heads) + 1, len(BOOK.names or ())))
        """The books of all closed slots, added up."""
        self.total_profit = np.zeros(len(self._heads))
        self._idle_j = self._started_mi = np.zeros(len(self._heads))
        zeros = np.zeros(len(self._heads))
        self.figures = SlotFigures._make([zeros] * len(SlotFigures._fields))._replace(
            on_time_share=zeros + 1, servers_up=self.server_count
        )

    def publish(self, world: World, prices: Floats) -> None:
        """Freeze prices and queue estimates for the slot. Work on a core or in transit is left out."""
        servers = world.servers
        servers["s_per_mi"], servers["speed_rank"] = self._s_per_mi, self._speed_rank
        servers["price"] = self._cloud_price
        servers["price"][self._edge] = prices[self._seller]
        servers["queue_s"] = world.machines["waiting_mi"][: len(servers)] / self._server_mips
        if self._by_cluster:
            servers["queue_s"][self._edge] = self.figures.queue_s[self._seller]

    def with_offers(self, world: World, latency_s: Floats) -> World:
        """List the offers that stand. A cluster's is made at its head, for as long as any member is up."""
        on_offer = world.machines["is_up"][: len(world.servers)].copy()
        if self._by_cluster:
            members_up = self._per_seller(on_offer)
            on_offer[self._edge] = False
            on_offer[self._heads] = members_up > 0
        world.servers["on_offer"] = on_offer
        by_price = np.argsort(world.servers["price"], kind="stable")
        by_price = by_price[on_offer[by_price]]
        keep_all = world.settings.offloading_rule != NO_RULE
        while not list_offers(
            world.servers, by_price, latency_s, keep_all, self._scratch, world.offers, world.first_offer
        ):
            world = world._replace(offers=lengthened(world.offers, len(world.offers)))
        return world

    def close_slot(self, world: World, prices: Floats) -> None:
        """Profit by equations 1 and 2. Unlike servers share the work in proportion to their capacity."""
        books, machines = world.books[:-1], world.machines[self._edge]
        idle_j = self._per_seller(self._idle_w * self.up_s)
        started_mi = self._per_seller(machines["started_mi"])
        energy_j = idle_j - self._idle_j + self._j_per_mi * books["offloaded_mi"]
        mips_up = self._per_seller(self._server_mips[self._edge] * machines["is_up"])
        self.figures = SlotFigures(
            price=prices,
            profit=books["revenue"] - self._cost_per_j * energy_j,
            revenue=books["revenue"].copy(),
            offloaded_tasks=books["offloaded_tasks"].copy(),
            offloaded_mi=books["offloaded_mi"].copy(),
            on_time_share=np.where(books["ended"], books["on_time"] / np.maximum(books["ended"], 1), 1.0),
            load=np.minimum((started_mi - self._started_mi) / (self.mips * self._slot_s), 1.0),
            waiting_tasks=self._per_seller(machines["waiting"]),
            queue_s=self._per_seller(machines["waiting_mi"]) / np.where(mips_up, mips_up, 1),
            servers_up=self._per_seller(machines["is_up"]),
            demand_mi=np.bincount(self._nearest_seller, world.site_demand_mi[:-1], len(prices)).astype(float),
        )
        world.site_demand_mi[:] = 0
        self._idle_j, self._started_mi = idle_j, started_mi
        self.total_profit += self.figures.profit
        as_numbers = world.books.view(np.float64).reshape(self.totals.shape)
        self.totals += as_numbers
        as_numbers[:] = 0

    def _per_seller(self, by_server: NDArray[np.generic]) -> Floats:
        return np.bincount(self._seller, by_server[self._edge])  # type: ignore[return-value]
