"""What the `eisim scenario` commands write and print, and the options that they share."""

import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import format_of
from eisim_env.scenario import Loaded, Scenario, build_layout, save_scenario
from eisim_env.scenario.ignored import ignored_in_scenario
from eisim_env.scenario.readers.remarks import Doubt
from eisim_env.validation import as_plain
from eisim_experiments.commands.common.console import print_json, print_rows, results

OutOption = Annotated[Path, typer.Option("--out", help="The scenario file to write: YAML, JSON or TOML.")]
SeedOption = Annotated[int | None, typer.Option("--seed", help="The seed of the generated network.")]
ServersOption = Annotated[int | None, typer.Option("--servers", min=1, help="The number of servers.")]
_MOST_SERVERS_NAMED = 6
_OVERVIEW = (
    "{name}: {topology}, {devices:,} devices, {minutes:g} minutes ({slots:,} slots)\n"
    "{width_m:,.0f} by {height_m:,.0f} m, sites: {sites:,}, links: {links:,}, servers: {servers:,}, "
    "sellers: {clusters:,}"
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def map_beside(out: Path, map_file: Path | None) -> Path:
    format_of(out)
    map_file = map_file or out.with_suffix(".png")
    check_outputs(out, map_file)
    return map_file


def check_outputs(out: Path | None, map_file: Path | None) -> None:
    """Before any work, so that either both files are written or neither."""
    if out:
        format_of(out)
        refuse_existing(out)
    if map_file:
        if map_file.suffix.lower() != ".png":
            raise InputError(f"{map_file}: the map's name must end in .png")
        refuse_existing(map_file)


def report(
    loaded: Loaded, out: Path | None, map_file: Path | None, as_json: bool, *, in_full: bool = False
) -> None:
    """Write the files that are named, and describe the scenario."""
    scenario, written = loaded.scenario, [str(path) for path in (out, map_file) if path]
    if out:
        save_scenario(scenario, out, overwrite=False)
    if map_file:
        from eisim_experiments.plots.scenario_map import save_map

        save_map(scenario, map_file)
    if as_json:
        keys = {"scenario": as_plain(scenario)} if in_full else {}
        print_json(facts_of(loaded) | {"files": written} | keys)
        return
    facts = facts_of(loaded)
    _print_overview(facts)
    if in_full:
        _print_sellers(scenario, facts["sellers"])
    unused = [f"{file}: {', '.join(keys)}" for file, keys in loaded.unused.items()] + facts["ignored"]
    unsaid = [note for note in loaded.notes if not isinstance(note, Doubt)]  # doubts came as warnings
    for heading, lines in (("Assumed", unsaid), ("Settings that are not used", unused)):
        if lines:
            results.print(f"\n{heading}:" + "".join(f"\n- {line}" for line in lines), soft_wrap=True)
    if written:
        results.print(f"\nWrote {' and '.join(written)}", soft_wrap=True)


def facts_of(loaded: Loaded) -> dict[str, Any]:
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


def _print_overview(facts: dict[str, Any]) -> None:
    lines = [_OVERVIEW.format(**facts)]
    if share := facts["uncovered_pct"]:
        lines.append(f"{share:.3g} % of the area has no access point within network.coverage_m.")
    if drawn := ", ".join(dict.fromkeys(re.sub(r"\.\d+\.", ".*.", key) for key in facts["drawn"])):
        lines.append(f"Each episode draws these, which are shown here at a typical value: {drawn}")
    results.print("\n".join(lines), soft_wrap=True)


def _print_sellers(scenario: Scenario, rows: dict[str, dict[str, Any]]) -> None:
    keys = ("links", "handover", "payment", "price_scale", "allocation")
    rules = ", ".join(f"{key}: {str(getattr(scenario, key)).lower()}" for key in keys)
    results.print(f"{rules}\n", soft_wrap=True)
    for row in rows.values():
        names = row["servers"]
        row["servers"] = ", ".join(names) if len(names) <= _MOST_SERVERS_NAMED else f"{len(names)} servers"
    print_rows(rows, "seller")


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
