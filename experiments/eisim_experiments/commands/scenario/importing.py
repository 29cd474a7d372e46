"""`eisim scenario import`: its flags as the arguments of `import_scenario`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eisim_env.errors import InputError
from eisim_env.files.documents import FORMATS, read_document
from eisim_env.files.hints import Hints, flag
from eisim_env.scenario import import_scenario
from eisim_env.scenario.own_data.importing import DEFAULT_BASE
from eisim_experiments.commands.common.console import JsonFlag
from eisim_experiments.commands.common.scenario_options import (
    MinutesOption,
    SetOption,
    TopologyOption,
    overrides_from_options,
)
from eisim_experiments.commands.scenario.output import (
    OutOption,
    SeedOption,
    ServersOption,
    given,
    map_beside,
    report,
)

Text = str | None
ByFile = list[str] | None
_OF_A_FILE = re.compile(r"(sites|devices|rates|tasks)=(.*)", re.DOTALL)
_NEXT_COLUMN = re.compile(r",\s*(?=[\w.]+\s*=)")
_SOURCE = "A table of sites, a network, or a folder of EISim or PureEdgeSim."
_MAP = (
    "One of our columns from yours, as in input_kb=Size:Mbit, or a YAML file of such. "
    "Repeatable. A PNG file is where the map is drawn, which is otherwise beside --out."
)
_COORDINATES = "What x and y are: metres, km, degrees, lat-lon, a code such as EPSG:3067, or a drawing."
_STEP = "Seconds between a rate trace's rows or columns, or to count requests in."


def import_(
    out: OutOption,
    source: Annotated[Path | None, Argument(help=_SOURCE)] = None,
    devices: Annotated[Text, Option(help="A number, a table of where they start, or their tracks.")] = None,
    servers: ServersOption = None,
    rate_trace: Annotated[Path | None, Option(help="Demand over time, or a log of requests.")] = None,
    rate_column: Annotated[Text, Option(help="The rate trace's column of values.")] = None,
    task_trace: Annotated[Path | None, Option(help="A table of tasks to replay.")] = None,
    base: Annotated[Text, Option(help="The scenario that gives all else.", show_default=DEFAULT_BASE)] = None,
    maps: Annotated[list[str] | None, Option("--map", help=_MAP)] = None,
    columns: Annotated[ByFile, Option(help="For a table without a header, as in id,time,lon,lat.")] = None,
    sheet: Annotated[ByFile, Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[ByFile, Option(help="That of a text that is not Unicode, such as cp1252.")] = None,
    decimal: Annotated[ByFile, Option(help="The decimal mark: . or ,")] = None,
    coordinates: Annotated[ByFile, Option(help=_COORDINATES)] = None,
    time_unit: Annotated[ByFile, Option(help="That of plain numbers: s, ms, us, ns, min, h or d.")] = None,
    time_format: Annotated[ByFile, Option(help="The spelling of dates, such as %d/%m/%Y.")] = None,
    step_s: Annotated[float | None, Option("--step", help=_STEP)] = None,
    rate_values: Annotated[Text, Option(help="Values are rates or intervals, or rows are requests.")] = None,
    repeats: Annotated[Text, Option(help="Several rows at one time give their sum, or their mean.")] = None,
    device_rows: Annotated[Text, Option(help="Rows of --devices are devices, or fixes of tracks.")] = None,
    device_numbers: Annotated[Text, Option(help="A task's device number is an id, or an index.")] = None,
    keep_strays: Annotated[bool, Option("--keep-strays", help="Keep a few rows far from the rest.")] = False,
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
    own = (*Hints.model_fields, "servers", "rate_trace", "rate_column", "task_trace", "base", "keep_strays")
    options = {name: _by_file(name, value) for name, value in locals().items() if name in own}
    options["mapping"], picture = _split_maps(maps or [])
    map_file = map_beside(out, picture)
    overrides = given({"name": out.stem, "seed": seed})
    overrides |= overrides_from_options(topology, devices, minutes, settings)
    for key in overrides.keys() & options.keys():
        raise InputError(f"--set {key}: is not a scenario key; use {flag(key)}")
    report(import_scenario(source, **options, **overrides), out, map_file, as_json)


def _split_maps(values: Sequence[str]) -> tuple[dict[str, Any], Path | None]:
    """`--map` gives columns, and also the picture's file."""
    mapping: dict[str, Any] = {}
    picture = None
    for value in values:
        suffix = Path(value).suffix.lower()
        if suffix == ".png" or ("=" not in value and suffix not in (*FORMATS, "")):
            picture = Path(value)
            continue
        for target, formula in _pairs(value):
            if mapping.setdefault(target, formula) != formula:
                raise InputError(f"--map {target}: is given twice; keep one")
    return mapping, picture


def _by_file(name: str, values: Any) -> Any:
    """A flag that may be repeated has one value for all files, or a value for each of some."""
    if not isinstance(values, list):
        return values
    found = [_OF_A_FILE.fullmatch(value) for value in values]
    if len(values) == 1 and not found[0]:
        return values[0]
    named = {each[1]: each[2] for each in found if each}
    if len(named) < len(values):
        raise InputError(f"{flag(name)}: is repeated, so each must name its own file, as in tasks=VALUE")
    return named or None


def _pairs(value: str) -> list[tuple[str, Any]]:
    if "=" in value:
        parts = [part.partition("=") for part in _NEXT_COLUMN.split(value)]
        return [(target.strip(), formula.strip()) for target, _, formula in parts]
    if not Path(value).suffix:
        raise InputError(f"--map {value}: write it as OURS=YOURS, or name a YAML file of such or a .png file")
    if not isinstance(document := read_document(value), dict):
        raise InputError(f"{value}: should be a mapping of our columns to yours")
    return list(document.items())
