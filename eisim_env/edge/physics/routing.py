"""Shortest paths by latency, then by hops: one tree per server, mended in place when a link changes."""

import numpy as np

from eisim_env.edge.state.physics import Graph
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import copy_rows, inline, kernel, subroutine


@inline
def restore_graph(graph: Graph, original: Graph, shares_routes: bool) -> None:
    copy_rows(graph.links, original.links)
    if not shares_routes:
        copy_rows(graph.first_out, original.first_out)
        copy_rows(graph.routes, original.routes)
        copy_rows(graph.latency_s, original.latency_s)
        copy_rows(graph.server_site, original.server_site)


@kernel
def plan_routes(graph: Graph) -> None:
    for server in range(len(graph.server_site)):
        graph.queue[0] = graph.server_site[server]
        _spread(graph, server, 1)


@subroutine
def switch_link(graph: Graph, pair: int, is_up: bool) -> None:
    """Take the two-way link `pair` down or up, and mend the part of each tree that it affects."""
    for link in (2 * pair, 2 * pair + 1):
        graph.links[link].is_up = is_up
    for server in range(len(graph.server_site)):
        for link in (2 * pair, 2 * pair + 1):
            site = graph.links[link ^ 1].to
            if is_up:
                graph.queue[0] = site
                _spread(graph, server, 1)
            elif graph.routes[server, site].link == link:
                _spread(graph, server, _replan_branch(graph, server, site))


@inline
def _replan_branch(graph: Graph, server: int, root: int) -> int:
    """Forget the routes through `root`, queue those sites with their best way out, and count them."""
    graph.queue[0] = root
    count, done = 1, 0
    while done < count:
        site = graph.queue[done]
        done += 1
        graph.routes[server, site].latency_s = graph.latency_s[site, server] = np.inf
        graph.routes[server, site].link = NONE
        link = graph.first_out[site]
        while link != NONE:
            if graph.routes[server, graph.links[link].to].link == link ^ 1:
                graph.queue[count] = graph.links[link].to
                count += 1
            link = graph.links[link].next_out
    for place in range(count):
        link = graph.first_out[graph.queue[place]]
        while link != NONE:
            _try_link(graph, server, link)
            link = graph.links[link].next_out
    return count


@subroutine
def _spread(graph: Graph, server: int, count: int) -> None:
    """Offer the queued sites' routes to their neighbours until no route improves."""
    for place in range(count):
        graph.is_queued[graph.queue[place]] = True
    front = 0
    while count > 0:
        site = graph.queue[front]
        graph.is_queued[site] = False
        front, count = (front + 1) % len(graph.queue), count - 1
        link = graph.first_out[site]
        while link != NONE:
            neighbour = graph.links[link].to
            if _try_link(graph, server, link ^ 1) and not graph.is_queued[neighbour]:
                graph.is_queued[neighbour] = True
                graph.queue[(front + count) % len(graph.queue)] = neighbour
                count += 1
            link = graph.links[link].next_out


@subroutine
def _try_link(graph: Graph, server: int, link: int) -> bool:
    """Route the site where `link` starts over it, if that is shorter or already is its route."""
    step, site = graph.links[link], graph.links[link ^ 1].to
    route, rest = graph.routes[server, site], graph.routes[server, step.to]
    latency_s, hops = rest.latency_s + step.latency_s, rest.hops + 1
    is_shorter = latency_s < route.latency_s or (latency_s == route.latency_s and hops < route.hops)
    if not step.is_up or latency_s == np.inf or not (is_shorter or route.link == link):
        return False
    route.latency_s = graph.latency_s[site, server] = latency_s
    route.s_per_bit = rest.s_per_bit + step.s_per_bit
    route.j_per_bit = rest.j_per_bit + step.j_per_bit
    route.bandwidth_mbps = rest.bandwidth_mbps + step.bandwidth_mbps
    route.hops = hops
    route.link = link
    return True
