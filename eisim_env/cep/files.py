"""Queries and cases from built-in names, files and plain data."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import Field

from eisim_env.cep.builtin import BUILT_IN
from eisim_env.cep.case import Case
from eisim_env.cep.generators import Trace
from eisim_env.cep.query import Query
from eisim_env.errors import InputError
from eisim_env.files.documents import FORMATS, read_document
from eisim_env.files.hints import Hints, TraceHints
from eisim_env.validation import Model, Name, NonNegative, Positive, quote, suggest, validate

QuerySource: TypeAlias = Query | Mapping[str, Any] | str | os.PathLike[str]
CaseSource: TypeAlias = Case | QuerySource
CaseT = TypeVar("CaseT", bound=Case)

_QUERY_ONLY_KEYS = Query.model_fields.keys() - Case.model_fields.keys()
_MOST_INTERVALS = 1_000_000


class _Use(Model):
    """An entry of `queries` that refers to a built-in query or a file."""

    use: Name
    name: Name | None = None
    rate: NonNegative | None = None
    copies: Annotated[int, Field(ge=1, le=100_000)] | None = None


class _TraceFile(TraceHints):
    """A generator whose rates are in a table of times and rates."""

    type: Literal["trace"]
    file: Path
    column: str | None = None
    scale: NonNegative = 1.0
    """Events per second for each unit in the table."""
    speedup: Positive = 1.0
    """Seconds of the table per simulated second."""
    poisson: bool = False


def load_query(source: QuerySource) -> Query:
    """A validated query.

    Args:
        source: `q1`, `q2`, a YAML, JSON or TOML file, or a dict.
    """
    if isinstance(source, Query):
        return source
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source]()
    data, label, folder = _open(source, "query")
    if not isinstance(source, Mapping):
        data = {"name": Path(source).stem, **data}
    return validate(Query, _with_traces(data, label, folder), label)


def load_case(source: CaseSource, **overrides: Any) -> Case:
    """A validated case.

    Args:
        source: A file or a dict; or any query, which then runs on one VM.
        **overrides: Keys to replace, such as `duration=60`.
    """
    return load_as(type(source) if isinstance(source, Case) else Case, source, overrides)


def load_as(kind: type[CaseT], source: CaseSource, overrides: Mapping[str, Any]) -> CaseT:
    """`load_case` for a kind of case that has further keys."""
    if isinstance(source, kind) and not overrides:
        return source
    if isinstance(source, Query) or (isinstance(source, str) and source in BUILT_IN):
        source = {"queries": [source]}
    data, label, folder = _open(dict(source) if isinstance(source, Case) else source, "case")
    if isinstance(data.get("case"), Mapping) and data.keys() <= {"name", "case", "expected"}:
        data = data["case"]  # an entry of a list of reference cases
    elif data.keys() & _QUERY_ONLY_KEYS and data.keys() <= Query.model_fields.keys():
        data = {"queries": [load_query(source)]}  # type: ignore[arg-type]
    fields = _with_traces({**data, **overrides}, label, folder)
    if isinstance(entries := fields.get("queries"), list | tuple):
        fields["queries"] = [
            query
            for position, entry in enumerate(entries)
            for query in _expand(entry, f"{label}: queries.{position}", folder)
        ]
    return validate(kind, fields, label)


def _open(source: Any, what: str) -> tuple[Mapping[str, Any], str, Path]:
    """The data, what to call it in messages, and the folder that its paths start from."""
    if isinstance(source, Mapping):
        return source, what, Path()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a {what} is a built-in name, a file or a dict (got {quote(source)})")
    path = Path(source)
    if path.suffix.lower() not in FORMATS and not os.path.lexists(path):
        raise InputError(f"{source}: is neither a file nor a built-in query; {suggest(path.name, BUILT_IN)}")
    data = read_document(path)
    if not isinstance(data, Mapping):
        raise InputError(f"{path}: should hold one {what}, as a mapping of keys to values")
    return data, str(path), path.parent


def _expand(entry: Any, label: str, folder: Path) -> list[Any]:
    entry = {"use": os.fspath(entry)} if isinstance(entry, str | os.PathLike) else entry
    if not isinstance(entry, Mapping):
        return [entry]
    if "use" not in entry:
        return [_with_traces(entry, label, folder)]
    use = validate(_Use, entry, label)
    if use.use in BUILT_IN:
        query = BUILT_IN[use.use]() if use.rate is None else BUILT_IN[use.use](use.rate)
    elif use.rate is None:
        query = load_query(folder / use.use)
    else:
        raise InputError(f"{label}: rate: only a built-in query takes one; a file's generators give theirs")
    name = use.name or query.name
    names = [name] if use.copies is None else [f"{name}_{copy}" for copy in range(use.copies)]
    return [query.model_copy(update={"name": name}) for name in names]


def _with_traces(data: Mapping[str, Any], label: str, folder: Path) -> dict[str, Any]:
    """With each generator that names a file replaced by the rates in it."""

    def resolved(vertex: Any) -> Any:
        generator = vertex.get("generator") if isinstance(vertex, Mapping) else None
        if not isinstance(generator, Mapping) or "file" not in generator:
            return vertex
        described = validate(_TraceFile, generator, f"{label}: vertex '{vertex.get('id')}': generator")
        return {**vertex, "generator": _read_trace(described, folder)}

    if not isinstance(data.get("vertices"), list | tuple):
        return dict(data)
    return {**data, "vertices": [resolved(vertex) for vertex in data["vertices"]]}


def _read_trace(described: _TraceFile, folder: Path) -> Trace:
    """Each value holds until the next row's time, and the last one for the usual time between rows."""
    from eisim_env.files.rates import read_rates

    path = folder / described.file.expanduser()
    hints = Hints(**described.model_dump(include=set(TraceHints.model_fields)))
    times, values, *_ = read_rates(path, described.column, hints, is_absolute=True)
    hints.refuse_unused(path)

    # Uneven rows are averaged over even intervals, which keeps the number of events.
    usual = float(np.median(np.diff(times)))
    ends = np.append(times, times[-1] + usual)
    intervals = min(round((ends[-1] - ends[0]) / usual), _MOST_INTERVALS)
    grid, interval = np.linspace(ends[0], ends[-1], intervals + 1, retstep=True)
    events = np.append(0.0, np.cumsum(values * np.diff(ends)))
    rates = np.maximum(np.diff(np.interp(grid, ends, events)), 0.0) / interval * described.scale
    fields = {
        "rates": rates.tolist(),
        "interval_s": interval / described.speedup,
        "poisson": described.poisson,
    }
    return validate(Trace, fields, str(path))
