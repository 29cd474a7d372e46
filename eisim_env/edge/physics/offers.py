"""Which offers a device at each site needs to look at.

Prices and queue estimates are frozen for the slot. An offer that is no cheaper, no nearer and no faster
than another can never have the lowest cost in equation 3, whatever the task and the weights. Leaving
those out once per site spares every task a scan of all servers.
"""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, inline

_SHORTLIST = 2  # an edge server and the cloud


@inline
def list_offers(
    servers: Records,
    by_price: NDArray[np.int64],
    latency_s: NDArray[np.float64],
    keep_all: bool,
    least_delay_s: NDArray[np.float64],
    offers: Records,
    first_offer: NDArray[np.uint32],
) -> bool:
    """Fill `offers` site by site from the servers in `by_price`; False if the array is too short.

    `least_delay_s` is scratch space with one entry per speed rank.
    """
    count = 0
    for site in range(len(first_offer) - 2):
        if count + len(by_price) + _SHORTLIST > len(offers):
            return False
        first_offer[site] = count
        least_delay_s[:] = np.inf
        for index in by_price:
            server = servers[np.uint64(index)]
            delay_s = delay_from(server, latency_s[site, np.uint64(index)])
            if delay_s >= least_delay_s[server.speed_rank]:
                continue
            if not keep_all:
                _outdo_slower_servers(least_delay_s, server, delay_s)
                while count > first_offer[site] and _is_outdone(offers[count - 1], server, delay_s):
                    count -= 1
            write_offer(offers[count], server, index, delay_s)
            count += 1
    first_offer[-2] = count
    return True


@inline
def delay_from(server: Record, latency_s: float) -> float:
    """There and back, with the queue that it publishes."""
    return 2 * latency_s + server.queue_s


@inline
def write_offer(offer: Record, server: Record, index: int, delay_s: float) -> None:
    offer.price, offer.delay_s, offer.s_per_mi, offer.server = server.price, delay_s, server.s_per_mi, index


@inline
def find_ideal_offer(servers: Records, ideal: Record) -> None:
    ideal.price = ideal.s_per_mi = np.inf
    for index in range(len(servers)):
        ideal.price = min(ideal.price, servers[index].price)
        ideal.s_per_mi = min(ideal.s_per_mi, servers[index].s_per_mi)


@inline
def _outdo_slower_servers(least_delay_s: NDArray[np.float64], server: Record, delay_s: float) -> None:
    for rank in range(server.speed_rank, len(least_delay_s)):
        least_delay_s[rank] = min(least_delay_s[rank], delay_s)


@inline
def _is_outdone(offer: Record, server: Record, delay_s: float) -> bool:
    return offer.price == server.price and offer.delay_s > delay_s and offer.s_per_mi >= server.s_per_mi
