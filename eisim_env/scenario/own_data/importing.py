"""A scenario from users' own sites, networks, devices and traces."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eisim_env.errors import InputError
from eisim_env.files.hints import Hints
from eisim_env.scenario.loading import Loaded, Source, load_scenario, load_with_notes
from eisim_env.scenario.readers.remarks import Doubt, warn_of_doubts
from eisim_env.settings import overlaid, settings_of, warn, with_settings

if TYPE_CHECKING:
    import networkx as nx

    from eisim_env.files.tables import TableSource

DEFAULT_BASE = "city"
ByFile = Mapping[str, Any] | None


def import_scenario(
    source: "TableSource | nx.Graph[Any] | None" = None,
    *,
    devices: "int | TableSource | None" = None,
    servers: int | None = None,
    rate_trace: "TableSource | None" = None,
    rate_column: str | None = None,
    task_trace: "TableSource | None" = None,
    base: Source | None = None,
    mapping: ByFile = None,
    columns: str | Sequence[str] | ByFile = None,
    sheet: str | ByFile = None,
    encoding: str | ByFile = None,
    decimal: str | ByFile = None,
    coordinates: str | ByFile = None,
    time_unit: str | ByFile = None,
    time_format: str | ByFile = None,
    step_s: float | None = None,
    rate_values: str | None = None,
    repeats: str | None = None,
    device_numbers: str | None = None,
    device_rows: str | None = None,
    keep_strays: bool = False,
    **overrides: Any,
) -> Loaded:
    """Build a scenario around your data. Its `notes` say what was assumed, and what looks wrong is warned of.

    A table is a file or a pandas DataFrame. Where it could mean two things, an `InputError` names the
    argument that settles it.

    Args:
        source: A table of sites, a network's file, a networkx graph, or a folder of EISim or PureEdgeSim.
        devices: A count, a table of where they start, or their tracks.
        servers: How many to place, if the data marks none.
        rate_trace: Demand over time, or a log of requests.
        rate_column: Its column of values.
        task_trace: Tasks to replay as the whole workload.
        base: The scenario that gives everything else; `city` when left out.
        mapping: Our columns as formulas of yours, such as `{"input_kb": "Size:Mbit"}`.
        columns: Their names, for a table without a header.
        sheet: The one to read of a workbook.
        encoding: That of a text file that is not Unicode, such as `cp1252`.
        decimal: The decimal mark, `.` or `,`.
        coordinates: What x and y are: `metres`, `km`, `degrees` (x is the longitude), `lat-lon`, a code
            such as `EPSG:3067`, or a `drawing`.
        time_unit: That of plain numbers: `s`, `ms`, `us`, `ns`, `min`, `h` or `d`.
        time_format: The spelling of dates, as `day-first`, `month-first` or a pattern of `strptime`.
        step_s: The time between a rate trace's rows or columns, or in which requests are counted.
        rate_values: Whether it holds `rates` or `intervals`, or its `rows` are requests.
        repeats: Whether the rate at a time with several rows is their `sum` or their `mean`.
        device_rows: Whether the rows of `devices` are `devices` or `fixes` of tracks.
        device_numbers: Whether a task trace's are each an `id` or an `index`.
        keep_strays: Keep the few rows that lie far from all the rest.
        overrides: Keys of the scenario, as for `load_scenario`. They come last.

    What is said of one file among several goes under `sites`, `devices`, `rates` or `tasks`, as in
    `time_unit={"tasks": "ms"}`.
    """
    said = {name: value for name, value in locals().items() if name in Hints.model_fields}
    said = {name: value for name, value in said.items() if value not in (None, {})}
    from eisim_env.files.tables import is_table  # these need pandas, which is slow to load
    from eisim_env.scenario.own_data import options, plausibility
    from eisim_env.scenario.own_data.drafting import Draft
    from eisim_env.scenario.own_data.new_map import add_map

    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path and path.is_dir():
        if base is not None:
            raise InputError(f"{path}: a settings folder is a whole scenario, so it takes no base")
        base, source = path, None
    elif all(given is None for given in (source, devices, rate_trace, task_trace)):
        raise InputError("there is nothing to import: give sites, a network, devices or a trace")
    if rate_trace is not None and task_trace is not None:
        raise InputError("a rate trace has no effect on the tasks of a task trace; give one of the two")
    if rate_column and rate_trace is None:
        raise InputError("a rate column is given, but no rate trace")
    listed = devices if is_table(devices) else None
    files = {"sites": source, "devices": listed, "rates": rate_trace, "tasks": task_trace}
    hints = options.hints_by_file(said, [role for role, file in files.items() if file is not None])
    if keep_strays and source is None and listed is None:
        warn("import: --keep-strays: has no effect without sites or a table of devices")

    base = DEFAULT_BASE if base is None else base
    name = path.resolve().stem if path else "imported"
    draft = Draft(load_scenario(base), {"name": name}, hints, keep_strays)
    if rate_trace is not None:
        draft.add_rate_trace(rate_trace, rate_column)
    if devices is not None:
        draft.add_devices(devices, keeps_rows=task_trace is not None)
    if task_trace is not None:
        draft.add_task_trace(task_trace)
    if not (has_new_map := add_map(draft, source, servers)) and servers is not None:
        raise InputError("a number of servers needs sites to import; on the base's, set network.generator")
    label = str(path or "import")
    loaded = load_with_notes({"base": base, **draft.changes}, overrides, label=label)
    settings = overlaid(settings_of(draft.base, draft.base.name), overrides, label)
    scenario, notes = with_settings(loaded.scenario, settings), [*draft.notes, *loaded.notes]
    if rate_trace is not None and (trace := scenario.demand.rate_trace):
        start = "a random point" if trace.random_start else "its start"
        notes.append(
            f"An episode plays {scenario.minutes * trace.speedup / 60:.4g} h of the trace from {start} "
            f"(demand.rate_trace.speedup is {trace.speedup:g})."
        )
    notes.append(f"Everything else is as in {draft.base.name}.")
    if has_new_map or draft.devices:
        notes += map(Doubt, plausibility.doubts_of_places(scenario))
    notes += map(Doubt, plausibility.doubts_of_demand(scenario))
    options.warn_of_unused(said, hints)
    warn_of_doubts(note for note in notes if note not in loaded.notes)
    return Loaded(scenario, notes, loaded.unused)
