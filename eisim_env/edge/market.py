"""The sellers' side: what they publish as a slot opens, and their profit as it closes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import Record, Records, brief_kernel, inline, record
from eisim_env.edge.allocation import members_of
from eisim_env.edge.build import lengthened
from eisim_env.edge.cores import done_mi, up_s
from eisim_env.edge.infrastructure import Infrastructure
from eisim_env.edge.offers import list_offers
from eisim_env.edge.records import BOOK
from eisim_env.edge.world import World
from eisim_env.scenario import Scenario
from eisim_env.structs import Struct

Floats = NDArray[np.float64]


class SlotFigures(NamedTuple):
    """One number per seller in each field. Queues are as the slot leaves them."""

    price: Floats
    profit: Floats
    revenue: Floats
    offloaded_mi: Floats
    offloaded_tasks: Floats
    on_time_share: Floats
    """Of the seller's tasks that ended in the slot; 1 when none did."""
    load: Floats
    """The work done in the slot over what the seller's cores can do in one."""
    waiting_tasks: Floats
    queue_s: Floats
    """The waiting work over the capacity that is up."""
    servers_up: Floats
    demand_mi: Floats
    """The work that devices created, wherever it went, at the sites to which this seller is nearest."""


_FIGURES = record(**dict.fromkeys(SlotFigures._fields, "f8"))
# `idle_j`, `busy_j` and `done_mi` run from the episode's start to the last slot's end.
_SELLER = record(
    price="f8", mips="f8", j_per_mi="f8", idle_j="f8", busy_j="f8", done_mi="f8", profit="f8", total=BOOK
)


class _Ledger(Struct):
    sellers: Records
    nearest_seller: NDArray[np.int64]
    cost_per_j: float


class Market:
    def __init__(self, scenario: Scenario, infrastructure: Infrastructure, world: World) -> None:
        seller, edge = infrastructure.layout.server_seller, slice(infrastructure.edge_servers)
        hardware = infrastructure.hardware[infrastructure.server_hardware]
        self.server_count = np.bincount(seller).astype(float)
        self.core_count = np.bincount(seller, hardware["cores"][edge]).astype(float)
        self.mips = np.bincount(seller, 1 / hardware["machine_s_per_mi"][edge]).astype(float)
        self.nearest_seller = seller[infrastructure.nearest_server]
        """For each site."""

        self._sellers = np.zeros(infrastructure.sellers + 1, _SELLER)  # the last is the cloud
        self._sellers["price"][-1] = scenario.cloud.price if scenario.cloud else 0
        self._sellers["mips"][:-1] = self.mips
        self._sellers["j_per_mi"][:-1] = (
            np.bincount(seller, (hardware["max_w"] - hardware["idle_w"])[edge]) / self.mips
        )
        s_per_mi = hardware["core_s_per_mi"].copy()
        if world.settings.heads_allocate:
            s_per_mi[edge] = (self.core_count / self.mips)[seller]
        speeds, world.servers["speed_rank"] = np.unique(s_per_mi, return_inverse=True)
        world.servers["s_per_mi"] = s_per_mi
        self._scratch = np.zeros(len(speeds))
        self.update_availability(world)
        cost_per_j = float(scenario.market.energy_cost_per_j)
        self._ledger = _Ledger(
            sellers=self._sellers, nearest_seller=self.nearest_seller, cost_per_j=cost_per_j
        )
        self.close_slot(world, 0.0)

    @property
    def totals(self) -> Records:
        """The books of all closed slots, added up. The last row is the cloud's."""
        return self._sellers["total"]

    @property
    def total_profit(self) -> Floats:
        return self._sellers["profit"][:-1]

    def publish(self, world: World, prices: Floats) -> None:
        _publish(world, self._ledger, prices)

    def with_offers(self, world: World, latency_s: Floats) -> World:
        """The world with the offers that stand listed for each site."""
        by_price = self.on_offer[world.servers["price"][self.on_offer].argsort(kind="stable")]
        keep_all = not world.shortcuts.pruned_offers
        while not list_offers(
            world.servers, by_price, latency_s, keep_all, self._scratch, world.offers, world.first_offer
        ):
            world = world.replace(offers=lengthened(world.offers, len(world.offers)))
        return world

    def close_slot(self, world: World, end_s: float) -> None:
        figures = np.zeros(len(self.mips), _FIGURES)
        _close(world, self._ledger, end_s, figures)
        self.table = np.ndarray((len(figures), len(SlotFigures._fields)), np.float64, figures)
        """The same numbers as `figures`, with a row for each seller."""
        self.figures = SlotFigures._make(self.table.T)

    def update_availability(self, world: World) -> bool:
        """A server is on offer while it is up, and a cluster, at its head, while any member is.

        Returns whether that changed an offer.
        """
        on_offer = world.machines["is_up"][: len(world.servers)].copy()
        if world.settings.heads_allocate:
            firsts = world.first_member[:-1]
            has_members_up = np.logical_or.reduceat(on_offer[world.members], firsts)
            on_offer[world.members] = False
            on_offer[world.members[firsts]] = has_members_up
        changed = bool((world.servers["on_offer"] != on_offer).any())
        world.servers["on_offer"], self.on_offer = on_offer, np.flatnonzero(on_offer)
        return changed


@inline
def _cluster_queue_s(world: World, seller: int) -> float:
    waiting_mi = mips = 0.0
    for member in members_of(world.first_member, seller):
        machine = world.machines[world.members[member]]
        waiting_mi += machine.waiting_mi
        mips += machine.is_up / world.hardware[machine.hardware].machine_s_per_mi
    return waiting_mi / mips if mips else 0.0


@brief_kernel
def _publish(world: World, ledger: _Ledger, prices: Floats) -> None:
    """Freeze prices and queue estimates for the slot. Work on a core or in transit is left out."""
    sellers = ledger.sellers
    for seller in range(len(prices)):
        sellers[seller].price = prices[seller]
    for index in range(len(world.servers)):
        server, machine = world.servers[index], world.machines[index]
        server.price = sellers[server.seller].price
        server.queue_s = machine.waiting_mi * world.hardware[machine.hardware].machine_s_per_mi
    if world.settings.heads_allocate:
        for seller in range(len(sellers) - 1):
            world.servers[world.members[world.first_member[seller]]].queue_s = _cluster_queue_s(world, seller)


@brief_kernel
def _close(world: World, ledger: _Ledger, end_s: float, figures: Records) -> None:
    sellers, nearest_seller = ledger.sellers, ledger.nearest_seller
    for index in range(len(figures)):
        seller, book, slot = sellers[index], world.books[index], figures[index]
        idle_j = busy_j = work_mi = 0.0
        for member in members_of(world.first_member, index):
            machine = world.machines[world.members[member]]
            hardware = world.hardware[machine.hardware]
            own_mi = done_mi(world, machine, end_s)
            idle_j += hardware.idle_w * up_s(machine, end_s)
            busy_j += hardware.busy_j_per_mi * own_mi
            work_mi += own_mi
            slot.waiting_tasks += machine.waiting
            slot.servers_up += machine.is_up
        # Equations 1 and 2 charge for the work ordered, as if unlike servers shared it by their capacity.
        charged_j = (
            busy_j - seller.busy_j if world.settings.pay_on_time else seller.j_per_mi * book.offloaded_mi
        )
        slot.profit = book.revenue - ledger.cost_per_j * (idle_j - seller.idle_j + charged_j)
        slot.price, slot.revenue = seller.price, book.revenue
        slot.offloaded_tasks, slot.offloaded_mi = book.offloaded_tasks, book.offloaded_mi
        slot.on_time_share = book.on_time / book.ended if book.ended else 1.0
        slot.load = min(max((work_mi - seller.done_mi) / (seller.mips * world.settings.slot_s), 0.0), 1.0)
        slot.queue_s = _cluster_queue_s(world, index)
        seller.idle_j, seller.busy_j, seller.done_mi = idle_j, busy_j, work_mi
        seller.profit += slot.profit
    for index in range(len(sellers)):
        _carry_over(world.books[index], sellers[index].total)
    for site in range(len(nearest_seller)):
        figures[nearest_seller[site]].demand_mi += world.site_demand_mi[site]
    world.site_demand_mi[:] = 0


@inline
def _carry_over(book: Record, total: Record) -> None:
    total.offloaded_tasks += book.offloaded_tasks
    total.offloaded_mi += book.offloaded_mi
    total.revenue += book.revenue
    total.ended += book.ended
    total.on_time += book.on_time
    book.offloaded_tasks = book.offloaded_mi = book.revenue = book.ended = book.on_time = 0.0
