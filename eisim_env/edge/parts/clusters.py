"""Servers that change their seller as a slot opens, and heads that are replaced as they fail.

A task stays where it is, and with the seller that sold it. A former head allocates those that reach it.
"""

import numpy as np

from eisim_env.cep.flow_control import SAME_INSTANT_S
from eisim_env.edge.physics.market import add_up_sellers, mips_up, update_availability, usage_of
from eisim_env.edge.state.physics import Ledger, Map
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.switches import has_clusters
from eisim_env.edge.state.world import World, members_of
from eisim_env.jit.compiled import clear, copy_rows, inline, optional, signed, subroutine


@optional("clusters")
def begin_clusters(world: World, plan: Map) -> None:
    clusters = world.clusters
    clear(clusters.cursor)
    clear(clusters.demand_mi)
    copy_rows(clusters.schedule, plan.regroupings)
    copy_rows(clusters.nearest_server, plan.nearest_server)
    for seller in range(len(clusters.heads)):
        clusters.heads[seller] = world.members[world.first_member[seller]]
    for server in range(len(clusters.first_seller)):
        clusters.first_seller[server] = world.servers[server].seller


@inline
def successor_of(world: World, server: int) -> int:
    """Who now heads the cluster that the server began in. Outside a hybrid market, it stands for itself."""
    if not (world.settings.heads_allocate and 0 <= server < len(world.members)):
        return server
    seller = _first_seller(world, server) if has_clusters(world) else world.servers[server].seller
    return signed(world.members[world.first_member[signed(seller)]])


@optional("clusters")
def regroup(world: World, ledger: Ledger, now_s: float) -> None:
    """It may be called again at the same time."""
    _regroup(world, ledger, now_s)


@optional("clusters")
def note_demand(world: World) -> None:
    """Before the slot closes."""
    for site in range(len(world.clusters.demand_mi) if world.clusters.balance_every_s < np.inf else 0):
        world.clusters.demand_mi[site] += world.site_demand_mi[site]


@optional("clusters")
def replace_heads(world: World) -> None:
    """The new head offers what the old one did. `update_availability` must follow."""
    if world.clusters.replaces_heads:
        _replace_heads(world)


@optional("clusters")
def _first_seller(world: World, server: int) -> int:
    return world.clusters.first_seller[server]


@subroutine
def _replace_heads(world: World) -> None:
    heads, has_changed = world.clusters.heads, False
    for seller in range(len(heads)):
        if not world.machines[heads[seller]].is_up:
            deputy = _nearest_member(world, seller, heads[seller])
            if deputy != NONE and world.machines[deputy].is_up:
                world.servers[deputy].queue_s, has_changed = world.servers[heads[seller]].queue_s, True
                for device in range(len(world.devices)):
                    if world.devices[device].choice == heads[seller]:
                        world.devices[device].choice = deputy
                _make_head(world, seller, deputy)
    if has_changed:
        _list_members(world)


@subroutine
def _regroup(world: World, ledger: Ledger, now_s: float) -> None:
    clusters, cursor = world.clusters, world.clusters.cursor[0]
    before = cursor.moves + cursor.new_heads
    while cursor.next_regrouping < len(clusters.schedule):
        change = clusters.schedule[cursor.next_regrouping]
        if change.time_s > now_s + SAME_INSTANT_S:
            break
        cursor.next_regrouping += 1
        _hand_over(world, change.server, change.seller)
        if change.is_head and world.servers[change.server].seller == change.seller:
            _make_head(world, change.seller, change.server)
            _list_members(world)
    if now_s + SAME_INSTANT_S >= cursor.balanced_s + clusters.balance_every_s:
        _balance(world, ledger, now_s)
    if cursor.is_asked:
        _follow_request(world, ledger)
    if cursor.moves + cursor.new_heads > before:
        replace_heads(world)
        _open_new_books(world, ledger, now_s)


@subroutine
def _follow_request(world: World, ledger: Ledger) -> None:
    """Unless, after the other changes of this moment, it would leave a seller without a server."""
    clusters, counts = world.clusters, ledger.keys
    clusters.cursor[0].is_asked = False
    counts.fill(0.0)
    for server in range(len(clusters.asked)):
        if clusters.asked[server] == NONE:
            clusters.asked[server] = world.servers[server].seller
        counts[clusters.asked[server]] += 1
    for seller in range(len(clusters.heads)):
        if not counts[seller]:
            return
    for server in range(len(clusters.asked)):
        clusters.cursor[0].moves += world.servers[server].seller != clusters.asked[server]
        world.servers[server].seller = clusters.asked[server]
    _mend_heads(world)


@subroutine
def _hand_over(world: World, server: int, seller: int) -> None:
    """Unless it is its seller's last."""
    former = world.servers[server].seller
    if former != seller and len(members_of(world.first_member, former)) > 1:
        world.servers[server].seller = seller
        world.clusters.cursor[0].moves += 1
        _mend_heads(world)


@subroutine
def _mend_heads(world: World) -> None:
    """After servers have changed their sellers."""
    heads = world.clusters.heads
    _list_members(world)
    for seller in range(len(heads)):
        if world.servers[heads[seller]].seller != seller:
            _make_head(world, seller, _nearest_member(world, seller, heads[seller]))
    _list_members(world)


@inline
def _make_head(world: World, seller: int, server: int) -> None:
    world.clusters.cursor[0].new_heads += world.clusters.heads[seller] != server
    world.clusters.heads[seller] = server


@subroutine
def _list_members(world: World) -> None:
    """Each head first, and then the others in order."""
    first, servers = world.first_member, len(world.members)
    first.fill(0)
    for server in range(servers):
        first[world.servers[server].seller] += 1
    for seller in range(1, len(first)):
        first[seller] += first[seller - 1]
    for turn in range(2 * servers):
        server = servers - 1 - turn % servers
        seller = world.servers[server].seller
        if (world.clusters.heads[seller] == server) == (turn >= servers):
            first[seller] -= 1
            world.members[first[seller]] = server


@subroutine
def _nearest_member(world: World, seller: int, target: int) -> int:
    """To that server, and other than the seller's head. Those that are up come first."""
    best = (True, np.inf, len(world.members))
    for member in members_of(world.first_member, seller):
        server = signed(world.members[member])
        rank = (
            not world.machines[server].is_up,
            world.routes[server, world.servers[target].site].latency_s,
            server,
        )
        if server != world.clusters.heads[seller] and rank < best:
            best = rank
    return best[2] if best[2] < len(world.members) else NONE


@inline
def _balance(world: World, ledger: Ledger, now_s: float) -> None:
    """A cluster's load is the work created nearest to its head since the last time, over what it could do.

    Orders would mislead: devices herd from one cluster to another, and a low price would win servers.
    """
    clusters, loads, taker = world.clusters, ledger.keys, 0
    loads.fill(0.0)
    for site in range(len(clusters.demand_mi)):
        nearest = (np.inf, 0, NONE)
        for seller in range(len(clusters.heads)):
            route = world.routes[clusters.heads[seller], site]
            if route.latency_s < np.inf and (route.latency_s, signed(route.hops), seller) < nearest:
                nearest = (route.latency_s, signed(route.hops), seller)
        if nearest[2] != NONE:
            loads[nearest[2]] += clusters.demand_mi[site]
    clear(clusters.demand_mi)
    for seller in range(len(clusters.heads)):
        loads[seller] /= (now_s - clusters.cursor[0].balanced_s) * max(mips_up(world, seller), 1e-9)
        taker = seller if loads[seller] > loads[taker] else taker
    clusters.cursor[0].balanced_s, gift, least = now_s, NONE, loads[taker] - clusters.balance_gap
    for giver in range(len(clusters.heads)):
        server = _nearest_member(world, giver, clusters.heads[taker]) if loads[giver] < least else NONE
        if server != NONE and _can_spare(world, server, clusters.heads[taker], loads[giver] / loads[taker]):
            gift, least = server, loads[giver]
    if gift != NONE:
        _hand_over(world, gift, taker)


@inline
def _can_spare(world: World, server: int, head: int, relative_load: float) -> bool:
    """Whether it is of use to that head, and its own cluster would stay the less loaded."""
    machine, mips = world.machines[server], mips_up(world, world.servers[server].seller)
    left = mips - 1 / world.hardware[machine.hardware].machine_s_per_mi
    is_of_use = machine.is_up and world.routes[server, world.servers[head].site].latency_s < np.inf
    return is_of_use and relative_load * mips < left


@inline
def _open_new_books(world: World, ledger: Ledger, now_s: float) -> None:
    """From now on, each seller pays for the energy of the servers that it has now."""
    add_up_sellers(world, ledger)
    update_availability(world)
    for index in range(len(world.clusters.heads)):
        seller = ledger.sellers[index]
        seller.idle_j, seller.busy_j, seller.done_mi = usage_of(world, index, now_s)
    for site in range(len(ledger.nearest_seller)):
        ledger.nearest_seller[site] = world.servers[world.clusters.nearest_server[site]].seller
