"""New networks, written out site by site so that they can be edited."""

from typing import Any

from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.loading import Source, load_scenario, load_with_notes
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.scenario.own_data import fitting
from eisim_env.settings import overlaid, settings_of, with_settings
from eisim_env.validation import validate

_GENERATING = ("seed", "network.generator", "network.clustering", "server_types")
"""These keys have had their effect once the network is listed."""


def generate_scenario(base: Source, overrides: dict[str, Any]) -> Scenario:
    """`base` on a newly generated network, with every site, link, server and cluster listed."""
    old = load_scenario(base)
    area = validate(Area, apply_overrides(dict(old), overrides)["area"], "area")
    fresh = fitting.without_old_names(old) | fitting.moved_places(old, area) | {"devices": old.device_count}
    if old.network.servers:
        fresh["network.generator.servers"] = len(old.network.servers)
    scenario = load_with_notes({"base": old, **fresh}, overrides, label=old.name).scenario
    if fitting.uncovered_share(scenario):
        # The grid reaches the corners only of some areas.
        fresh["network.coverage_m"] = fitting.full_coverage_m(area, build_layout(scenario).site_xy_m)
        scenario = load_with_notes({"base": old, **fresh}, overrides).scenario
    settings = overlaid(settings_of(old, old.name), overrides, old.name)
    return with_settings(_listed(scenario), overlaid(settings, dict.fromkeys(_GENERATING), old.name))


def _listed(scenario: Scenario) -> Scenario:
    layout = build_layout(load_scenario(scenario, topology="hybrid", market={"providers": 1}))
    names, network = layout.site_names, scenario.network
    sites = [{"name": name, "x_m": x, "y_m": y} for name, (x, y) in zip(names, layout.site_xy_m, strict=True)]
    links = [{"ends": (names[one], names[other])} for one, other in layout.link_ends]
    servers = [
        {
            "site": name,
            "type": scenario.server_types[layout.server_type[server]].name,
            "cluster": int(layout.server_seller[server]),
            "head": server in layout.seller_head,
        }
        for server, name in enumerate(layout.server_names)
    ]
    listed = {"sites": network.sites or sites, "links": network.links or links, "servers": servers}
    return load_scenario(scenario, seed=scenario.seed, network=listed)  # a seed that was drawn no longer is
