"""Rules that span several keys, for peers, the registry and reclustering."""

import numpy as np

from eisim_env.cep import Operator, Window
from eisim_env.cep.fusion import fusable_edges
from eisim_env.errors import InputError
from eisim_env.scenario.keys.extras import Reclustering, Registry
from eisim_env.scenario.keys.limits import MAX_LANES
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.scenario.networks.layout import Layout
from eisim_env.scenario.networks.plan import find
from eisim_env.validation import quote

_MOST_CONTAINERS = 65_000


def check_extras(scenario: ScenarioKeys, layout: Layout) -> None:
    if scenario.peers:
        types = {kind.name: index for index, kind in enumerate(scenario.device_types)}
        for name in scenario.peers.device_types or ():
            find(types, name, "peers.device_types", "entry of device_types called")
    if scenario.registry:
        _check_registry(scenario, scenario.registry, layout)
    if scenario.reclustering:
        _check_schedule(scenario.reclustering, layout, is_used=scenario.topology == "hybrid")


def _check_registry(scenario: ScenarioKeys, registry: Registry, layout: Layout) -> None:
    storages_mb = [scenario.server_types[kind].storage_mb for kind in layout.server_type]
    limits = {"server_types' storage_mb": max(storages_mb), "registry.cache_mb": registry.cache_mb or np.inf}
    for key in ("cache_mb", "container_mb"):
        for other, limit in limits.items():
            if (size := getattr(registry, key) or 0) > limit:
                raise InputError(f"registry.{key}: {size:g} is more than {other} ({limit:g})")
    if (registry.per != "application" or registry.on_miss == "forward") and not registry.container_mb:
        raise InputError(
            "registry.container_mb: is needed, since servers fetch containers before any task asks"
        )
    if registry.per == "operator" and not scenario.has_queries:
        raise InputError("registry.per: operator needs CEP queries in the workload")
    containers, servers = container_count(scenario), len(layout.server_site)
    if containers * servers > MAX_LANES or containers > _MOST_CONTAINERS:
        raise InputError(
            f"registry: {servers:,} servers would each track {containers:,} containers, one for each "
            f"{registry.per}; the limits are {_MOST_CONTAINERS:,}, and {MAX_LANES:,} in all"
        )
    caches_mb = np.minimum(storages_mb, registry.cache_mb or np.inf)
    if registry.per == "device" and (room := np.sum(caches_mb // (registry.container_mb or 1))) < containers:
        raise InputError(
            f"registry.cache_mb: the servers have room for the state of {room:g} of the {containers} devices"
        )


def container_count(scenario: ScenarioKeys) -> int:
    """Devices without an application share one. Operators that are fused share one too."""
    registry, applications = scenario.registry or Registry(), scenario.full_workload.applications
    if registry.per == "operator":
        queries = [each for each in applications if isinstance(each, QueryApplication)]
        operators = sum(
            isinstance(vertex, Operator | Window) for each in queries for vertex in each.query.vertices
        )
        return operators - sum(len(fusable_edges(each.query)) for each in queries if each.fuse)
    counts = {"application": len(applications) + 1, "service": registry.services.count}
    return counts.get(registry.per, scenario.device_count)


def _check_schedule(keys: Reclustering, layout: Layout, *, is_used: bool) -> None:
    servers = {name: index for index, name in enumerate(layout.server_names)}
    sellers = layout.server_seller.copy()
    for row, change in enumerate(keys.schedule):
        field = f"reclustering.schedule.{row}"
        server = find(servers, change.server, f"{field}.server", "server")
        if is_used and change.seller >= (count := len(layout.seller_head)):
            raise InputError(
                f"{field}.seller: is {change.seller}, but the network's clusters give {count}, counted from 0"
            )
        if is_used and change.seller != sellers[server] and np.sum(sellers == sellers[server]) == 1:
            raise InputError(
                f"{field}.server: {quote(change.server)} is then the last server in the network's cluster "
                f"{sellers[server]}, and every seller must keep one"
            )
        sellers[server] = change.seller
