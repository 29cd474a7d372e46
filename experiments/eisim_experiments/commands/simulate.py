"""`eisim simulate`: one episode at fixed prices."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from eisim_env.core.prices import PriceScale, going_price
from eisim_env.edge import Simulation, summarize
from eisim_env.edge.task_log import task_columns
from eisim_env.errors import InputError
from eisim_env.files import atomic
from eisim_env.files.cells import safe_cell
from eisim_env.jit.compiled import Records
from eisim_env.scenario.ignored import warn_of_ignored
from eisim_env.validation import quote
from eisim_experiments.commands.common.console import JsonFlag, print_json, print_rows, progress_bar, results
from eisim_experiments.commands.common.scenario_options import (
    Overrides,
    ScenarioArgument,
    scenario_from_options,
    with_overrides,
)


@with_overrides
def simulate(
    source: ScenarioArgument,
    price: Annotated[
        str | None,
        typer.Option(
            metavar="P[,P...]", help="Per MI, for all sellers or for each; by default the going price."
        ),
    ] = None,
    *,
    overrides: Overrides,
    seed: Annotated[int, typer.Option(min=0, help="Draws the devices and their tasks.")] = 0,
    task_log: Annotated[
        Path | None, typer.Option(help="Write every task to this .csv or .parquet file.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run one episode at fixed prices and print its summary."""
    scenario = scenario_from_options(source, overrides)
    given = None if price is None else _parse_prices(price, scenario.market.max_price)
    simulation = Simulation(warn_of_ignored(scenario, reads=()), seed)
    usual = PriceScale(scenario).nearest(going_price(simulation.state.parameters))
    prices = simulation.checked_prices(given or usual).tolist()
    with _task_log(simulation, task_log) as log_slot, progress_bar() as progress:
        progress.start()
        for _ in progress.track(range(scenario.slots), description="slots"):
            simulation.advance(prices)
            log_slot()
        for _ in simulation.drain(prices):
            log_slot()
    summary = summarize(simulation)
    if as_json:
        print_json(summary)
        return
    if "drawn" in summary:
        summary["drawn"] = {key: {"value": _short(value)} for key, value in summary["drawn"].items()}
    print_rows(
        {key: {"value": value} for key, value in summary.items() if not isinstance(value, dict)}, "metric"
    )
    for heading, rows in summary.items():
        if isinstance(rows, dict) and rows:
            results.print()
            print_rows(rows, heading)


def _short(value: Any) -> Any:
    return quote(value) if isinstance(value, dict | list) else value


def _parse_prices(text: str, highest: float) -> list[float]:
    try:
        prices = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--price {text}: give numbers with commas between them, such as 0.01,0.02"
        ) from None
    if not all(0 <= price <= highest for price in prices):
        raise InputError(f"--price {text}: a price lies between 0 and market.max_price ({highest:g})")
    return prices


@contextlib.contextmanager
def _task_log(simulation: Simulation, path: Path | None) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each slot, so that the disk bounds the log's size, and not memory."""
    if path is None:
        yield lambda: None
        return
    import pyarrow as pa
    from pyarrow import csv, parquet

    suffix, writers = path.suffix.lower(), {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}
    if suffix not in writers:
        raise InputError(f"{path}: a task log is a .csv or a .parquet file")
    simulation.log_tasks()

    def table(tasks: Records) -> pa.Table:
        columns = {name: pa.array(column) for name, column in task_columns(simulation, tasks).items()}
        if suffix == ".csv":
            servers = columns["server"].dictionary_encode()
            names = pa.array([safe_cell(name) for name in servers.dictionary.to_pylist()], pa.string())
            columns["server"] = names.take(servers.indices)
        return pa.table(columns)

    schema = table(simulation.ended_tasks()).schema
    with atomic.replacing(path, overwrite=False) as draft, writers[suffix](str(draft), schema) as writer:
        yield lambda: writer.write_table(table(simulation.ended_tasks()))
        writer.write_table(table(simulation.tasks_in_flight()))
