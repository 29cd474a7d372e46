"""What the `eisim scenario` commands say about a scenario."""

import re
from typing import Any

import numpy as np

from eisim_env.scenario import Loaded, Scenario, build_layout
from eisim_env.scenario.ignored import ignored_in_scenario
from eisim_env.scenario.readers.remarks import Doubt
from eisim_experiments.commands.common.console import print_rows, results

_MOST_SERVERS_NAMED = 6


def facts(loaded: Loaded) -> dict[str, Any]:
    """Ready for JSON."""
    from eisim_env.scenario.own_data.fitting import uncovered_share

    scenario, layout = loaded.scenario, build_layout(loaded.scenario)
    return {
        "name": scenario.name,
        "topology": scenario.topology,
        "minutes": scenario.minutes,
        "slots": scenario.slots,
        "devices": scenario.device_count,
        "width_m": scenario.area.width_m,
        "height_m": scenario.area.height_m,
        "sites": len(layout.site_names),
        "links": len(layout.link_ends),
        "servers": len(layout.server_site),
        "clusters": len(layout.seller_head),
        "uncovered_pct": 100 * uncovered_share(scenario),
        "sellers": _sellers(scenario),
        "drawn": [draw.key for draw in scenario.draws],
        "notes": loaded.notes,
        "warnings": [note for note in loaded.notes if isinstance(note, Doubt)],
        "unused": loaded.unused,
        "ignored": ignored_in_scenario(scenario),
    }


def print_overview(loaded: Loaded) -> None:
    template = (
        "{name}: {topology}, {devices:,} devices, {minutes:g} minutes ({slots:,} slots)\n"
        "{width_m:,.0f} by {height_m:,.0f} m, sites: {sites:,}, links: {links:,}, servers: {servers:,}, "
        "sellers: {clusters:,}"
    )
    figures = facts(loaded)
    if figures["uncovered_pct"]:
        template += "\n{uncovered_pct:.3g} % of the area has no access point within network.coverage_m."
    if figures["drawn"]:
        figures["drawn"] = ", ".join(
            dict.fromkeys(re.sub(r"\.\d+\.", ".*.", key) for key in figures["drawn"])
        )
        template += "\nEach episode draws these, which are shown here at a typical value: {drawn}"
    results.print(template.format(**figures), soft_wrap=True)


def print_sellers(scenario: Scenario) -> None:
    rules = ("links", "handover", "payment", "price_scale", "allocation")
    results.print(
        ", ".join(f"{key}: {str(getattr(scenario, key)).lower()}" for key in rules) + "\n", soft_wrap=True
    )
    rows = _sellers(scenario)
    for row in rows.values():
        names = row["servers"]
        row["servers"] = ", ".join(names) if len(names) <= _MOST_SERVERS_NAMED else f"{len(names)} servers"
    print_rows(rows, "seller")


def print_notes(loaded: Loaded) -> None:
    unused = [f"{file}: {', '.join(keys)}" for file, keys in loaded.unused.items()]
    unused += ignored_in_scenario(loaded.scenario)
    unsaid = [note for note in loaded.notes if not isinstance(note, Doubt)]  # doubts came as warnings
    for heading, lines in (("Assumed", unsaid), ("Settings that are not used", unused)):
        if lines:
            results.print(f"\n{heading}:" + "".join(f"\n- {line}" for line in lines), soft_wrap=True)


def _sellers(scenario: Scenario) -> dict[str, dict[str, Any]]:
    layout = build_layout(scenario)
    names = layout.server_names
    sellers = {}
    for seller, head in enumerate(layout.seller_head):
        servers = np.flatnonzero(layout.server_seller == seller)
        types = [scenario.server_types[kind] for kind in layout.server_type[servers]]
        sellers[f"seller_{seller}"] = {
            "provider": int(layout.seller_provider[seller]),
            "head": names[head],
            "cores": sum(kind.cores for kind in types),
            "servers": [names[server] for server in servers],
        }
    return sellers
