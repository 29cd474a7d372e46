"""A scenario's network and sellers, resolved to arrays."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.scenario.keys.hardware import ServerType
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.networks.generator import Indices
from eisim_env.scenario.networks.plan import Plan, find, plan_network


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites, links and servers keep the scenario's order; sellers are in order of cluster id."""

    site_names: tuple[str, ...]
    site_xy_m: NDArray[np.float64]
    site_is_access_point: NDArray[np.bool_]
    link_ends: NDArray[np.int64]
    """The two sites of each two-way link."""
    link_bandwidth_mbps: NDArray[np.float64]
    link_latency_s: NDArray[np.float64]
    server_site: NDArray[np.int64]
    server_type: NDArray[np.int64]
    """Index into the scenario's `server_types`."""
    server_seller: NDArray[np.int64]
    seller_head: NDArray[np.int64]
    """The server that heads each seller's cluster."""
    seller_provider: NDArray[np.int64]
    cloud_gateway: int | None
    """The site where the WAN link starts, if there is a cloud."""
    registry_site: int | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def server_names(self) -> tuple[str, ...]:
        return tuple(self.site_names[site] for site in self.server_site)


def build_layout(scenario: ScenarioKeys) -> Layout:
    """The sites, links, servers and sellers as arrays. They are cached and shared, and so read-only.

    Args:
        scenario: As `load_scenario` gives it. Its `seed` fixes the parts of the network that are generated.
    """
    return _lay_out(
        plan_network(scenario.network, scenario.area, scenario.seed),
        scenario.topology,
        scenario.server_types,
        scenario.market.providers,
        (scenario.cloud.gateway or "") if scenario.cloud else None,
        (scenario.registry.site or "") if scenario.registry else None,
    )


@functools.lru_cache(maxsize=32)
def _lay_out(
    plan: Plan,
    topology: str,
    server_types: tuple[ServerType, ...],
    providers: int | tuple[int, ...],
    gateway: str | None,
    registry: str | None,
) -> Layout:
    network = plan.network
    bandwidths = [link.bandwidth_mbps or network.bandwidth_mbps for link in network.links]
    link_count = len(plan.link_ends)
    server_seller, seller_head = _sellers(plan, topology)
    return Layout(
        site_names=plan.site_names,
        site_xy_m=plan.site_xy_m,
        site_is_access_point=plan.site_is_access_point,
        link_ends=plan.link_ends,
        link_bandwidth_mbps=np.array(bandwidths or [network.bandwidth_mbps] * link_count, dtype=np.float64),
        link_latency_s=_latencies(plan),
        server_site=plan.server_site,
        server_type=_server_types(plan, server_types),
        server_seller=server_seller,
        seller_head=seller_head,
        seller_provider=_providers(providers, len(seller_head), topology),
        cloud_gateway=_entry_site(plan, gateway, "cloud.gateway"),
        registry_site=_entry_site(plan, registry, "registry.site"),
    )


def _latencies(plan: Plan) -> NDArray[np.float64]:
    network = plan.network
    lengths_km = plan.link_lengths_m / 1000
    latencies = network.latency_s + network.latency_s_per_km * lengths_km
    for index, link in enumerate(network.links):
        if link.latency_s is not None:
            latencies[index] = link.latency_s
    return latencies


def _sellers(plan: Plan, topology: str) -> tuple[Indices, Indices]:
    """Each server's seller, and each seller's head."""
    is_each_alone = plan.lists_clusters and plan.server_cluster.max() + 1 == len(plan.server_site)
    return plan.teams("hybrid" if topology == "decentralized" and is_each_alone else topology)


def _server_types(plan: Plan, types: tuple[ServerType, ...]) -> Indices:
    if plan.network.servers:
        index_of = {kind.name: index for index, kind in enumerate(types)}
        return np.array([
            find(index_of, server.type or types[0].name, f"network.servers.{row}.type", "server type")
            for row, server in enumerate(plan.network.servers)
        ])  # fmt: skip
    # Servers were drawn by degree, so the first types tend to get the best-connected sites.
    shares = np.cumsum([kind.share_pct for kind in types])
    last_of_type = np.round(shares / shares[-1] * len(plan.server_site))
    return np.searchsorted(last_of_type, np.arange(len(plan.server_site)), side="right")


def _providers(providers: int | tuple[int, ...], sellers: int, topology: str) -> Indices:
    if isinstance(providers, int):
        return np.arange(sellers) % providers
    if len(providers) != sellers:
        raise InputError(
            f"market.providers: lists {len(providers)} sellers, but the {topology} topology has {sellers}"
        )
    return np.array(providers, dtype=np.int64)


def _entry_site(plan: Plan, name: str | None, field: str) -> int | None:
    """An empty name stands for the most central server's."""
    if name is None:
        return None
    if not name:
        return int(plan.server_site[plan.most_central(np.arange(len(plan.server_site)))])
    return find({site: index for index, site in enumerate(plan.site_names)}, name, field, "site")
