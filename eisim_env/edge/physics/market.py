"""The sellers' side: what they publish as a slot opens, and their profit as it closes."""

from eisim_env.edge.physics.cores import done_mi, up_s
from eisim_env.edge.physics.offers import list_offers
from eisim_env.edge.state.physics import Ledger, Map
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.switches import holding_j, unbilled_j
from eisim_env.edge.state.world import World, members_of
from eisim_env.jit.compiled import Record, clear, copy_rows, inline, signed, subroutine
from eisim_env.jit.routines import Floats, sort_together
from eisim_env.workloads.parameters import Parameters


@inline
def begin_market(world: World, ledger: Ledger, plan: Map, parameters: Parameters) -> None:
    numbers, sellers = parameters.numbers[0], ledger.sellers
    clear(sellers)
    copy_rows(ledger.nearest_seller, plan.nearest_seller)
    world.cursor[0].per_reference_price = 1 / (numbers.reference_price * numbers.price_level)
    sellers[-1].price = numbers.cloud_price * numbers.price_level
    add_up_sellers(world, ledger)
    update_availability(world)
    close_slot(world, ledger, 0.0)


@inline
def add_up_sellers(world: World, ledger: Ledger) -> None:
    """From the servers that each has now."""
    sellers = ledger.sellers
    for index in range(len(sellers)):
        sellers[index].servers = sellers[index].cores = sellers[index].mips = sellers[index].j_per_mi = 0.0
    for index in range(len(world.servers)):
        seller = sellers[world.servers[index].seller]
        hardware = world.hardware[world.machines[index].hardware]
        seller.servers += 1
        seller.cores += hardware.cores
        seller.mips += 1 / hardware.machine_s_per_mi
        seller.j_per_mi += hardware.max_w - hardware.idle_w
    for index in range(len(sellers) - 1):
        sellers[index].j_per_mi /= sellers[index].mips
    _rank_speeds(world, ledger)


@inline
def _rank_speeds(world: World, ledger: Ledger) -> None:
    """A head offers its cluster's mean speed."""
    keys, order = ledger.keys, ledger.order
    for index in range(len(world.servers)):
        server = world.servers[index]
        server.s_per_mi = world.hardware[world.machines[index].hardware].core_s_per_mi
        if world.settings.heads_allocate and server.seller != NONE:
            server.s_per_mi = ledger.sellers[server.seller].cores / ledger.sellers[server.seller].mips
        keys[index], order[index] = server.s_per_mi, index
    sort_together(keys, order)
    rank = 0
    for place in range(len(order)):
        rank += int(place > 0 and keys[place] > keys[place - 1])
        world.servers[order[place]].speed_rank = rank
    ledger.cursor[0].speeds = rank + 1


@subroutine
def update_availability(world: World) -> bool:
    """A server is on offer while it is up, and a cluster, at its head, while any member is.

    Returns whether that changed an offer.
    """
    has_changed = False
    for index in range(len(world.servers)):
        server, on_offer = world.servers[index], world.machines[index].is_up
        if world.settings.heads_allocate and server.seller != NONE:
            on_offer = False
            if world.members[world.first_member[server.seller]] == index:
                for member in members_of(world.first_member, server.seller):
                    on_offer |= world.machines[world.members[member]].is_up
        has_changed |= server.on_offer != on_offer
        server.on_offer = on_offer
    return has_changed


@inline
def post_offers(world: World, ledger: Ledger, latency_s: Floats) -> bool:
    """List the offers that stand for each site; False if `world.offers` is too short."""
    count = 0
    for index in range(len(world.servers)):
        if world.servers[index].on_offer:
            ledger.keys[count], ledger.order[count] = world.servers[index].price, index
            count += 1
    by_price, keep_all = ledger.order[:count], not world.shortcuts.pruned_offers
    sort_together(ledger.keys[:count], by_price)
    scratch = ledger.keys[: ledger.cursor[0].speeds]
    return list_offers(world.servers, by_price, latency_s, keep_all, scratch, world.offers, world.first_offer)


@inline
def mips_up(world: World, seller: int) -> float:
    mips = 0.0
    for member in members_of(world.first_member, seller):
        machine = world.machines[world.members[member]]
        mips += machine.is_up / world.hardware[machine.hardware].machine_s_per_mi
    return mips


@inline
def _cluster_queue_s(world: World, seller: int) -> float:
    waiting_mi, mips = 0.0, mips_up(world, seller)
    for member in members_of(world.first_member, seller):
        waiting_mi += world.machines[world.members[member]].waiting_mi
    return waiting_mi / mips if mips else 0.0


@inline
def publish(world: World, ledger: Ledger) -> None:
    """Freeze prices and queue estimates for the slot. Work on a core or in transit is left out."""
    sellers = ledger.sellers
    for index in range(len(world.servers)):
        server, machine = world.servers[index], world.machines[index]
        server.price = sellers[server.seller].price
        server.queue_s = machine.waiting_mi * world.hardware[machine.hardware].machine_s_per_mi
    if world.settings.heads_allocate:
        for seller in range(len(sellers) - 1):
            world.servers[world.members[world.first_member[seller]]].queue_s = _cluster_queue_s(world, seller)


@inline
def usage_of(world: World, seller: int, time_s: float) -> tuple[float, float, float]:
    """The idle energy, the busy energy and the work of its servers, from the episode's start."""
    idle_j = busy_j = work_mi = 0.0
    for member in members_of(world.first_member, seller):
        server = signed(world.members[member])
        machine, own_mi = world.machines[server], done_mi(world, server, time_s)
        hardware = world.hardware[machine.hardware]
        idle_j += hardware.idle_w * up_s(machine, time_s) + holding_j(world, server, time_s)
        idle_j += unbilled_j(world, server)
        busy_j += hardware.busy_j_per_mi * own_mi
        work_mi += own_mi
    return idle_j, busy_j, work_mi


@subroutine
def close_slot(world: World, ledger: Ledger, end_s: float) -> None:
    sellers, figures, nearest_seller = ledger.sellers, ledger.figures, ledger.nearest_seller
    clear(figures)
    for index in range(len(figures)):
        seller, book, slot = sellers[index], world.books[index], figures[index]
        idle_j, busy_j, work_mi = usage_of(world, index, end_s)
        for member in members_of(world.first_member, index):
            machine = world.machines[world.members[member]]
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
        _carry_over(world.books[index if index < len(figures) else NONE], sellers[index].total)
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
