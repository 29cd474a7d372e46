"""Writes the per-task log slot by slot, so that its size is bounded by the disk and not by memory."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
from pyarrow import csv, parquet

from eisim_env.edge import Simulation
from eisim_env.edge.task_log import task_columns
from eisim_env.errors import InputError
from eisim_env.files import atomic
from eisim_env.files.cells import safe_cell
from eisim_env.jit.compiled import Records

_WRITERS = {".csv": csv.CSVWriter, ".parquet": parquet.ParquetWriter}


@contextlib.contextmanager
def task_log(simulation: Simulation, path: Path) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each slot. Tasks still in flight are added at the end."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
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
    with atomic.replacing(path, overwrite=False) as draft, _WRITERS[suffix](str(draft), schema) as writer:
        yield lambda: writer.write_table(table(simulation.ended_tasks()))
        writer.write_table(table(simulation.tasks_in_flight()))
