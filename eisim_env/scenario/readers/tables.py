"""The places in a scenario's data where a file may stand for a table."""

from pathlib import Path, PurePath
from typing import Any

from eisim_env.cep.builtin import BUILT_IN
from eisim_env.files.numbers import readings
from eisim_env.scenario.overrides import apply_overrides, value_at

_RATE_TRACE = "demand.rate_trace"
_TABLES = ("devices", "workload.task_trace", "mobility.tracks", _RATE_TRACE, f"{_RATE_TRACE}.file")


def anchor_paths(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """`data` with the paths that are still text taken as relative to `folder`."""
    texts = {key: value_at(data, key) for key in _TABLES}
    applications = value_at(data, "workload.applications")
    for index, application in enumerate(applications if isinstance(applications, list | tuple) else ()):
        if isinstance(query := value_at(application, "query"), str) and query not in BUILT_IN:
            texts[f"workload.applications.{index}.query"] = query
    for key, text in texts.items():
        if isinstance(text, str) and text.strip() and not readings(text):
            if text.startswith("~/"):
                text = str(Path.home() / text[2:])
            # A scenario written on Windows should also load elsewhere.
            data = apply_overrides(data, {key: folder / text.replace("\\", "/")})
    return data


def read_tables(data: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """`data` with the content of each table's file in place of its path, and notes on the reading."""
    if not any(isinstance(value_at(data, key), PurePath) for key in _TABLES):
        return data, []
    from eisim_env.scenario.readers.table_keys import with_tables  # it needs pyarrow, which is slow to load

    return with_tables(data)
