"""Rules that span several keys, for peers, the registry and reclustering."""

import numpy as np

from eisim_env.errors import InputError
from eisim_env.scenario.keys.extras import Reclustering, Registry
from eisim_env.scenario.keys.limits import MAX_LANES
from eisim_env.scenario.keys.scenario import ScenarioKeys
from eisim_env.scenario.networks.layout import Layout
from eisim_env.scenario.networks.plan import find
from eisim_env.validation import quote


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
    storage_mb = max(scenario.server_types[kind].storage_mb for kind in layout.server_type)
    limits = {"server_types' storage_mb": storage_mb, "registry.cache_mb": registry.cache_mb or np.inf}
    for key in ("cache_mb", "container_mb"):
        for other, limit in limits.items():
            if (size := getattr(registry, key) or 0) > limit:
                raise InputError(f"registry.{key}: {size:g} is more than {other} ({limit:g})")
    containers, servers = len(scenario.full_workload.applications) + 1, len(layout.server_site)
    if containers * servers > MAX_LANES:
        raise InputError(
            f"registry: {servers:,} servers would each track the containers of {containers:,} "
            f"workload.applications; the limit is {MAX_LANES:,} in all"
        )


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
