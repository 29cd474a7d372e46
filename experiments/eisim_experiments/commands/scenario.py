"""`eisim scenario`: inspect, validate, build and draw scenarios."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from eisim_env.errors import InputError
from eisim_env.files.atomic import refuse_existing
from eisim_env.files.documents import FORMATS, format_of, read_document
from eisim_env.files.hints import flag
from eisim_env.scenario import Loaded, Scenario, build_layout, import_scenario, save_scenario
from eisim_env.scenario.ignored import ignored_in_scenario
from eisim_env.scenario.loading import load_with_notes
from eisim_env.scenario.own_data.importing import DEFAULT_BASE
from eisim_env.scenario.readers.remarks import Doubt
from eisim_experiments.commands.common.console import JsonFlag, add_commands, print_json, print_rows, results
from eisim_experiments.commands.common.scenario_options import (
    DevicesOption,
    MinutesOption,
    ScenarioArgument,
    SetOption,
    TopologyOption,
    overrides_from_options,
)

app = typer.Typer(
    no_args_is_help=True,
    help="Inspect, validate, build and draw scenarios.",
    epilog="To begin: eisim scenario show city --map city.png",
)

OutOption = Annotated[Path, typer.Option("--out", help="The scenario file to write: YAML, JSON or TOML.")]
MapOption = Annotated[
    Path | None, typer.Option("--map", help="The map's PNG file; beside --out if left out.")
]
SeedOption = Annotated[int | None, typer.Option("--seed", help="The seed of the generated network.")]
ServersOption = Annotated[int | None, typer.Option("--servers", min=1, help="The number of servers.")]
_MOST_SERVERS_NAMED = 6
_OF_A_FILE = re.compile(r"(sites|devices|rates|tasks)=(.*)", re.DOTALL)
_NEXT_COLUMN = re.compile(r",\s*(?=[\w.]+\s*=)")


def show(
    scenario: ScenarioArgument,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    out: Annotated[Path | None, typer.Option(help="Write every key to this YAML, JSON or TOML file.")] = None,
    map_file: Annotated[Path | None, typer.Option("--map", help="Draw the map to this PNG file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Describe a scenario and its sellers. With --json, every key is given as well."""
    _check_outputs(out, map_file)
    overrides = overrides_from_options(topology, devices, minutes, settings) | _given(seed=seed)
    loaded = load_with_notes(scenario, overrides)
    written = _write(loaded, out, map_file)
    if as_json:
        keys = loaded.scenario.model_dump(mode="json", by_alias=True)
        print_json(_facts(loaded) | {"files": written, "scenario": keys})
        return
    _print_overview(loaded)
    _print_sellers(loaded.scenario)
    _print_ending(loaded, written)


def check(
    scenario: ScenarioArgument,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Validate a scenario, and list the settings that have no effect."""
    from eisim_env.core.plan import Role
    from eisim_env.decisions.pricing.decision import Pricing

    overrides = overrides_from_options(topology, devices, minutes, settings) | _given(seed=seed)
    loaded = load_with_notes(scenario, overrides)
    Role(Pricing(loaded.scenario, {}))  # it refuses unknown features
    if as_json:
        print_json({"valid": True} | _facts(loaded))
        return
    results.print(f"{scenario} is valid.", soft_wrap=True)
    _print_overview(loaded)
    _print_notes(loaded)


def generate(
    out: OutOption,
    base: Annotated[
        str, typer.Argument(metavar="[SCENARIO]", help="Gives all but the network.")
    ] = "paper-20",
    width_m: Annotated[float | None, typer.Option(help="The area's width.")] = None,
    height_m: Annotated[float | None, typer.Option(help="The area's height.")] = None,
    servers: ServersOption = None,
    clusters: Annotated[
        int | None, typer.Option(min=1, help="With --servers, found by distance if left out.")
    ] = None,
    extra_links: Annotated[int | None, typer.Option(min=0, help="Links to add to the spanning tree.")] = None,
    topology: TopologyOption = None,
    devices: DevicesOption = None,
    minutes: MinutesOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    map_file: MapOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Generate a network with the paper's tools, and write it out site by site."""
    from eisim_env.scenario.own_data.listing import generate_scenario

    map_file = _map_beside(out, map_file)
    overrides = _given(name=out.stem, seed=seed, **{
        "area.width_m": width_m,
        "area.height_m": height_m,
        "network.generator.servers": servers,
        "network.generator.extra_links": extra_links,
    })  # fmt: skip
    if servers or clusters:
        overrides["network.clustering.count"] = clusters
    overrides |= overrides_from_options(topology, devices, minutes, settings)
    _finish(Loaded(generate_scenario(base, overrides), [], {}), out, map_file, as_json)


def import_(
    out: OutOption,
    source: Annotated[
        Path | None,
        typer.Argument(help="A table of sites, a network, or a folder of EISim or PureEdgeSim."),
    ] = None,
    devices: Annotated[
        str | None, typer.Option(help="A number, a table of where they start, or their tracks.")
    ] = None,
    servers: ServersOption = None,
    rate_trace: Annotated[
        Path | None, typer.Option(help="A table of demand over time, or a log of requests.")
    ] = None,
    rate_column: Annotated[str | None, typer.Option(help="The rate trace's column of values.")] = None,
    task_trace: Annotated[Path | None, typer.Option(help="A table of tasks to replay.")] = None,
    base: Annotated[
        str | None, typer.Option(help="The scenario that gives everything else.", show_default=DEFAULT_BASE)
    ] = None,
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            help="One of our columns from yours, as in input_kb=Size:Mbit, or a YAML file of such. "
            "Repeatable. A PNG file is where the map is drawn, which is otherwise beside --out.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(help="Their names, for a table without a header, as in id,time,lon,lat."),
    ] = None,
    sheet: Annotated[list[str] | None, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[
        list[str] | None, typer.Option(help="That of a text file that is not Unicode, such as cp1252.")
    ] = None,
    decimal: Annotated[list[str] | None, typer.Option(help="The decimal mark: . or ,")] = None,
    coordinates: Annotated[
        list[str] | None,
        typer.Option(
            help="What x and y are: metres, km, degrees, lat-lon, a code such as EPSG:3067, or a drawing."
        ),
    ] = None,
    time_unit: Annotated[
        list[str] | None, typer.Option(help="That of plain numbers: s, ms, us, ns, min, h or d.")
    ] = None,
    time_format: Annotated[
        list[str] | None, typer.Option(help="The spelling of dates, such as %d/%m/%Y.")
    ] = None,
    step: Annotated[
        float | None,
        typer.Option(help="Seconds between a rate trace's rows or columns, or to count requests in."),
    ] = None,
    rate_values: Annotated[
        str | None, typer.Option(help="The rate trace holds rates or intervals, or its rows are requests.")
    ] = None,
    repeats: Annotated[
        str | None, typer.Option(help="The rate at a time with several rows is their sum, or their mean.")
    ] = None,
    device_rows: Annotated[
        str | None, typer.Option(help="The rows of --devices are devices, or fixes of tracks.")
    ] = None,
    device_numbers: Annotated[
        str | None, typer.Option(help="Each number in a task trace's devices is an id, or an index.")
    ] = None,
    keep_strays: Annotated[
        bool, typer.Option("--keep-strays", help="Keep the few rows that lie far from the rest.")
    ] = False,
    topology: TopologyOption = None,
    minutes: MinutesOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Build a scenario from your own data, say what was assumed, and draw the map.

    What is said of one file among several begins with sites, devices, rates or tasks, as in
    --time-unit tasks=ms or --map tasks.device=User.
    """
    mapping, picture = _split_maps(maps or [])
    map_file = _map_beside(out, picture)
    arguments = _given(name=out.stem, seed=seed) | overrides_from_options(
        topology, devices, minutes, settings
    )
    said = {
        "columns": columns,
        "sheet": sheet,
        "encoding": encoding,
        "coordinates": coordinates,
        "decimal": decimal,
        "time_unit": time_unit,
        "time_format": time_format,
    }
    options: dict[str, Any] = {
        "servers": servers,
        "rate_trace": rate_trace,
        "rate_column": rate_column,
        "task_trace": task_trace,
        "mapping": mapping,
        "step_s": step,
        "rate_values": rate_values,
        "repeats": repeats,
        "device_rows": device_rows,
        "device_numbers": device_numbers,
        **{name: _by_file(name, values or []) for name, values in said.items()},
        "keep_strays": keep_strays,
    }
    for key in arguments.keys() & {*options, "base"}:
        raise InputError(f"--set {key}: is not a scenario key; use {flag(key)}")
    _finish(import_scenario(source, base=base, **options, **arguments), out, map_file, as_json)


EXAMPLES: dict[Callable[..., None], str] = {
    show: "city --map city.png",
    check: "configs/scenarios/campus.yaml",
    generate: "--servers 40 --out wide.yaml",
    import_: "sites.csv --devices 500 --out mine.yaml",
}
add_commands(app, "eisim scenario", EXAMPLES)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _map_beside(out: Path, map_file: Path | None) -> Path:
    format_of(out)
    map_file = map_file or out.with_suffix(".png")
    _check_outputs(out, map_file)
    return map_file


def _check_outputs(out: Path | None, map_file: Path | None) -> None:
    """Before any work, so that either both files are written or neither."""
    if out:
        format_of(out)
        refuse_existing(out)
    if map_file:
        if map_file.suffix.lower() != ".png":
            raise InputError(f"{map_file}: the map's name must end in .png")
        refuse_existing(map_file)


def _write(loaded: Loaded, out: Path | None, map_file: Path | None) -> list[str]:
    if out:
        save_scenario(loaded.scenario, out, overwrite=False)
    if map_file:
        from eisim_experiments.plots.scenario_map import save_map

        save_map(loaded.scenario, map_file)
    return [str(path) for path in (out, map_file) if path]


def _finish(loaded: Loaded, out: Path, map_file: Path, as_json: bool) -> None:
    written = _write(loaded, out, map_file)
    if as_json:
        print_json(_facts(loaded) | {"files": written})
        return
    _print_overview(loaded)
    _print_ending(loaded, written)


def _print_ending(loaded: Loaded, written: list[str]) -> None:
    _print_notes(loaded)
    if written:
        results.print(f"\nWrote {' and '.join(written)}", soft_wrap=True)


def _facts(loaded: Loaded) -> dict[str, Any]:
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


def _print_overview(loaded: Loaded) -> None:
    template = (
        "{name}: {topology}, {devices:,} devices, {minutes:g} minutes ({slots:,} slots)\n"
        "{width_m:,.0f} by {height_m:,.0f} m, sites: {sites:,}, links: {links:,}, servers: {servers:,}, "
        "sellers: {clusters:,}"
    )
    figures = _facts(loaded)
    if figures["uncovered_pct"]:
        template += "\n{uncovered_pct:.3g} % of the area has no access point within network.coverage_m."
    if figures["drawn"]:
        figures["drawn"] = ", ".join(
            dict.fromkeys(re.sub(r"\.\d+\.", ".*.", key) for key in figures["drawn"])
        )
        template += "\nEach episode draws these, which are shown here at a typical value: {drawn}"
    results.print(template.format(**figures), soft_wrap=True)


def _print_sellers(scenario: Scenario) -> None:
    rules = ("links", "handover", "payment", "price_scale", "allocation")
    results.print(
        ", ".join(f"{key}: {str(getattr(scenario, key)).lower()}" for key in rules) + "\n", soft_wrap=True
    )
    rows = _sellers(scenario)
    for row in rows.values():
        names = row["servers"]
        row["servers"] = ", ".join(names) if len(names) <= _MOST_SERVERS_NAMED else f"{len(names)} servers"
    print_rows(rows, "seller")


def _print_notes(loaded: Loaded) -> None:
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


def _split_maps(values: Sequence[str]) -> tuple[dict[str, Any], Path | None]:
    """`--map` gives columns, and also the picture's file."""
    mapping: dict[str, Any] = {}
    picture = None
    for value in values:
        if value.lower().endswith(".png") or (
            "=" not in value and Path(value).suffix.lower() not in (*FORMATS, "")
        ):
            picture = Path(value)
            continue
        for target, formula in _pairs(value):
            if mapping.setdefault(target, formula) != formula:
                raise InputError(f"--map {target}: is given twice; keep one")
    return mapping, picture


def _by_file(name: str, values: Sequence[str]) -> Any:
    """One value for all files, or a value for each of some."""
    found = [_OF_A_FILE.fullmatch(value) for value in values]
    if len(values) == 1 and not found[0]:
        return values[0]
    named = {each[1]: each[2] for each in found if each}
    if len(named) < len(values):
        raise InputError(
            f"{flag(name)}: is given more than once, so each must name its own file, as in tasks=VALUE"
        )
    return named or None


def _pairs(value: str) -> list[tuple[str, Any]]:
    if "=" in value:
        return [
            (target.strip(), formula.strip())
            for target, _, formula in (part.partition("=") for part in _NEXT_COLUMN.split(value))
        ]
    if not Path(value).suffix:
        raise InputError(
            f"--map {value}: write it as OURS=YOURS, or name a YAML file of such, or a picture's .png file"
        )
    if not isinstance(document := read_document(value), dict):
        raise InputError(f"{value}: should be a mapping of our columns to yours")
    return list(document.items())
