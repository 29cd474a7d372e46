"""Scenarios as files."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from eisim_env.files.atomic import refuse_existing, write_bytes
from eisim_env.files.documents import format_of, write_document
from eisim_env.files.text import PathLike
from eisim_env.scenario.keys.columns import Columns
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.overrides import apply_overrides, value_at

MAX_ROWS_IN_DOCUMENT = 100_000
_TABLES = ("devices", "workload.task_trace", "mobility.tracks")


def save_scenario(scenario: Scenario, path: PathLike, *, overwrite: bool = True) -> None:
    """Write every key, so that `load_scenario` reads back an equal scenario.

    Args:
        scenario: What to write. Devices, tasks or tracks of more than 100,000 rows go into a Parquet file
            beside `path`.
        path: The file. Its suffix chooses YAML, JSON or TOML.
        overwrite: If false, an existing file is an error.
    """
    format_of(path)
    if not overwrite:
        refuse_existing(path)
    beside: dict[str, Any] = {}
    for key in _TABLES:
        table = value_at(scenario, key)
        if isinstance(table, Columns) and len(next(iter(dict(table).values()))) > MAX_ROWS_IN_DOCUMENT:
            beside[key] = _write_beside(Path(path), key.rpartition(".")[2], table)
    left_out: Any = {key.partition(".")[0]: {key.partition(".")[2]} if "." in key else True for key in beside}
    data = scenario.model_dump(mode="json", by_alias=True, exclude=left_out)
    write_document(path, apply_overrides(data, beside), overwrite=overwrite)


def _write_beside(path: Path, key: str, table: Columns) -> str:
    import pandas as pd  # it is slow to load

    columns = {name: np.asarray(column) for name, column in table if column is not None}
    content = pd.DataFrame(columns, copy=False).to_parquet()
    # Named by its content, so that it never replaces a table that another scenario file refers to.
    name = f"{key}-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
    write_bytes(path.with_name(name), content)
    return name
