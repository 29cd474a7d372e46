"""Scenarios as files."""

import hashlib
from pathlib import Path
from typing import Any

from eisim_env.files.atomic import refuse_existing, write_bytes
from eisim_env.files.documents import format_of, write_document
from eisim_env.files.text import PathLike
from eisim_env.scenario.model import Scenario

MAX_ROWS_IN_DOCUMENT = 100_000


def save_scenario(scenario: Scenario, path: PathLike, *, overwrite: bool = True) -> None:
    """Write every key as YAML, JSON or TOML, by the suffix of `path`. `load_scenario` reads back its equal.

    A device table or task trace of more than 100,000 rows goes into a Parquet file beside `path`.
    """
    format_of(path)
    if not overwrite:
        refuse_existing(path)
    data = scenario.model_dump(mode="json", by_alias=True)
    for holder, key in ((data, "devices"), (data["workload"], "task_trace")):
        table = holder[key] if isinstance(holder, dict) else None
        if isinstance(table, dict) and len(next(iter(table.values()))) > MAX_ROWS_IN_DOCUMENT:
            holder[key] = _write_beside(Path(path), key, table)
    write_document(path, data, overwrite=overwrite)


def _write_beside(path: Path, key: str, table: dict[str, Any]) -> str:
    import pyarrow as pa
    import pyarrow.parquet as pq

    stream = pa.BufferOutputStream()
    pq.write_table(pa.table({name: column for name, column in table.items() if column is not None}), stream)
    content = stream.getvalue().to_pybytes()
    # Named by its content, so that it never replaces a table that another scenario file refers to.
    name = f"{key}-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
    write_bytes(path.with_name(name), content)
    return name
