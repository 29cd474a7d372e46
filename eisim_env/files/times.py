"""A table's column of times, as seconds."""

import contextlib
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import Table, plain_name
from eisim_env.files.formulas import SECONDS
from eisim_env.files.hints import say_with
from eisim_env.files.numbers import readings
from eisim_env.validation import quote

_SECONDS_PER_UNIT = {
    **dict.fromkeys(
        ("time_s", "seconds", "second", "time_seconds", "time_sec", "t_s", "timestamp_s", "timestep_time"),
        1.0,
    ),
    **{f"{name}_{unit}": SECONDS[unit] for name in ("time", "timestamp") for unit in ("ms", "us", "ns")},
    **dict.fromkeys(("time_min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("time_h", "hour", "hours"), 3600.0),
}
_UNITLESS = (
    *("timestamp", "timestamp_utc", "datetime", "time", "time_utc", "t", "ts", "ds", "time_interval"),
    *(
        "arrival_time",
        "generation_time",
        "submit_time",
        "creation_time",
        "start_time",
        "gps_time",
        "unix_time",
    ),
)
TIME_COLUMNS = {"time": ("time_s", *_UNITLESS, *_SECONDS_PER_UNIT), "date": ("date", "day")}
DAY_S, YEAR_S = 86_400.0, 365.25 * 86_400

_CLOCK_PARTS = {3600.0: ("hour", "h"), 60.0: ("minute", "min"), 1.0: ("second", "s")}
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)\.?(.*)", re.DOTALL)
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d{1,2})\.(\d\d)(?:\.(\d\d))?$")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_CLOCK_ONLY = re.compile(r"\d{1,2}:[\d:.,]+ ?([ap]\.?m\.?)?", re.IGNORECASE)
# dateutil would also make a date of "2.5 s".
_SIGN_OF_DATE = re.compile(
    r"\d:\d|\d{4}([-/T]|\.\d+\.)\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE
)
_UNIX_TIME_FROM_S = 1e8
_SPREADSHEET_DAYS = (30_000, 60_000)
_START = datetime(2000, 1, 1)


class Clock(NamedTuple):
    seconds: NDArray[np.float64]
    """Dates and Unix times count from the earliest."""
    origin_s: float = 0.0
    """The Unix time of that one."""


def has_times(table: Table) -> bool:
    return "time" in table or "date" in table


def time_column(table: Table) -> str:
    return "date" if "date" in table and "time" not in table else "time"


def read_times(table: Table, usual_span_s: float = YEAR_S) -> NDArray[np.float64]:
    return read_clock(table, usual_span_s).seconds


def read_clock(table: Table, usual_span_s: float) -> Clock:
    """From the `TIME_COLUMNS`. Plain numbers are seconds, unless that gives more than the usual span."""
    table.require(column := time_column(table))
    first, header = _first_with_a_digit(table, column), table.name_of(column)
    unit = next((unit for name, unit in _SECONDS_PER_UNIT.items() if plain_name(name) == header), None)
    with_date = column == "time" and "date" in table
    if with_date and _CLOCK_ONLY.fullmatch(first):
        return _from_dates(
            table, "date", pc.binary_join_element_wise(_texts(table, "date"), table.cells["time"], " ")
        )
    if not readings(first) or (unit is None and not table.hints.time_unit and _COMPACT_DATE.fullmatch(first)):
        return _from_dates(table, column, _texts(table, column))
    values = table.numbers(column)
    table.check(column, np.abs(values) < 1e19, "is too large for a time")
    unit = (
        unit
        or SECONDS.get(table.hints.take("time_unit"))
        or _unstated_unit(table, column, values, usual_span_s)
    )
    _refuse_a_part_of_the_time(table, column, values, unit)
    if with_date and unit in (60, 3600):
        days = _from_dates(table, "date", _texts(table, "date"))
        return Clock(values * unit + days.seconds, days.origin_s)
    if with_date:
        table.notes.append(f"The column {quote(table.headers['date'])} of {table.source} is not used.")
    if values.min() * unit > _UNIX_TIME_FROM_S:
        return Clock(np.round((values - values.min()) * unit, 6), values.min() * unit)
    return Clock(values * unit)


def _first_with_a_digit(table: Table, column: str) -> str:
    """It tells numbers from dates, which a gap such as NaN does not."""
    cells = (table.cell(column, row) for row in range(min(len(table), 100)))
    return next((cell for cell in cells if re.search(r"\d", cell)), "")


def _refuse_a_part_of_the_time(table: Table, column: str, values: NDArray[np.float64], unit: float) -> None:
    """Such as minutes that start again each hour, beside a column of hours."""
    if column in table.mapped_as or unit not in _CLOCK_PARTS or values.max() >= 60:
        return
    headers = {
        plain_name(header).removesuffix("s"): header for header in (*table.ignored, *table.headers.values())
    }
    coarser = {
        headers[name]: symbol
        for size, (name, symbol) in _CLOCK_PARTS.items()
        if size > unit and name in headers
    }
    if coarser:
        parts = coarser | {table.headers[column]: _CLOCK_PARTS[unit][1]}
        formula = " + ".join(f"{header}:{symbol}" for header, symbol in parts.items())
        raise InputError(
            f"{table.source}: the time seems to be spread over {' and '.join(map(quote, parts))}; "
            f"an import joins them with --map 'time_min={formula}'"
        )


def _texts(table: Table, column: str) -> Any:
    cells = table.cells[column]
    return pa.chunked_array([cells]).cast(pa.string()) if isinstance(cells, np.ndarray) else cells


def _unstated_unit(table: Table, column: str, values: NDArray[np.float64], usual_span_s: float) -> float:
    earliest, span = values.min(), np.ptp(values)
    if column == "date" and earliest < _UNIX_TIME_FROM_S:
        return DAY_S
    if _SPREADSHEET_DAYS[0] < earliest <= values.max() < _SPREADSHEET_DAYS[1]:
        raise table.error(
            column, 0, f"could be seconds or a spreadsheet's day number; {say_with('time_unit', 's', 'd')}"
        )
    # Unix times are told apart by their size, and from other counts by lying close together.
    for name in ("ns", "us", "ms", "s"):
        start_s, span_s = earliest * SECONDS[name], span * SECONDS[name]
        if 5 * _UNIX_TIME_FROM_S < start_s < 2.5e9 and span_s < (10 * YEAR_S if start_s > 1e9 else YEAR_S):
            table.notes.append(f"The times of {table.source} are taken as Unix times in {name}.")
            return SECONDS[name]
    if max(span, earliest) > usual_span_s or (span and not (values % 1000).any()):
        cause = (
            f"has no unit, and in seconds the times would span {_duration(span)}; "
            f"{say_with('time_unit', 's', 'ms', 'us')}"
        )
        raise table.error(
            column, int(values.argmax()), f"{cause}, or name the column time_s, time_ms or time_us"
        )
    table.notes.append(f"The times of {table.source} are taken as seconds, so they span {_duration(span)}.")
    return 1.0


def _duration(seconds: float) -> str:
    units = (("years", YEAR_S), ("days", DAY_S), ("hours", 3600), ("minutes", 60))
    name, unit = next((pair for pair in units if seconds >= 2 * pair[1]), ("s", 1))
    return f"{seconds / unit:.3g} {name}"


def _from_dates(table: Table, column: str, cells: Any) -> Clock:
    """ISO 8601 is left to pyarrow. Otherwise each different text is read on its own."""
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with contextlib.suppress(pa.ArrowInvalid):
            nanoseconds = pc.cast(cells, kind).cast(pa.int64()).to_numpy()
            if np.ptp(nanoseconds / 1e9) < 200 * YEAR_S:
                return Clock(np.round((nanoseconds - nanoseconds.min()) / 1e9, 6), nanoseconds.min() / 1e9)
    coded = pc.dictionary_encode(cells).combine_chunks()
    return _from_other_dates(table, column, coded.dictionary.to_pylist(), coded.indices.to_numpy())


def _from_other_dates(table: Table, column: str, texts: list[str], codes: np.ndarray) -> Clock:
    """Try each order of day, month and year; the orders that fit every row must agree."""
    fitting, failed_rows = [], []
    for order in _possible_orders(texts[0]):
        moments = []
        try:
            for text in texts:
                moments.append(_moment(text, order))
        except (ValueError, OverflowError, ArithmeticError):
            failed_rows.append(int(np.argmax(codes == len(moments))))
            continue
        has_zone = np.array([moment.tzinfo is not None for moment in moments])[codes]
        table.check(
            column, has_zone == has_zone[0], "and the first row must both have a time zone, or neither"
        )
        earliest = min(moments)
        fitting.append(np.array([(moment - earliest).total_seconds() for moment in moments])[codes])
        origin_s = (earliest if earliest.tzinfo else earliest.replace(tzinfo=UTC)).timestamp()
    if not fitting:
        raise table.error(
            column, max(failed_rows), "is not a date or time; write it like 2024-01-31 13:30:00"
        )
    for other in fitting[1:]:
        table.check(
            column, other == fitting[0], "could have the day or the month first; write it like 2024-01-31"
        )
    if _CLOCK_ONLY.fullmatch(texts[0]):
        goes_on = np.diff(fitting[0], prepend=0) > -12 * 3600
        table.check(column, goes_on, "seems to be on the next day; add the dates")
    return Clock(fitting[0], origin_s)


def _possible_orders(text: str) -> tuple[str, ...]:
    date = _NUMERIC_DATE.match(text)
    if date is None or date[2] == ".":
        return ("dmy",)
    return ("dmy", "mdy", "ymd") if date[2] == "-" and len(date[4]) == 2 else ("dmy", "mdy")


def _moment(text: str, order: str) -> datetime:
    text = _DOTTED_CLOCK.sub(
        lambda clock: f"{clock[1]}:{clock[2]}:{clock[3] or '00'}", " ".join(text.split())
    )
    if date := _NUMERIC_DATE.match(text):
        part = dict(zip(order, (int(date[1]), int(date[3]), int(date[4])), strict=True))
        year = part["y"] if part["y"] > 99 else 1969 + (part["y"] - 69) % 100
        text = datetime(year, part["m"], part["d"]).date().isoformat() + date[5]
    elif _COMPACT_DATE.fullmatch(text):
        return datetime.strptime(text.ljust(14, "0"), "%Y%m%d%H%M%S")
    elif not _SIGN_OF_DATE.search(text) or len(text) > 100:
        raise ValueError(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        from dateutil import parser

        moment = parser.parse(text, default=_START, tzinfos=_zone)
        return moment.astimezone(UTC) if moment.tzinfo else moment


def _zone(name: str | None, offset_s: int | None) -> int | None:
    """Abbreviations such as CST stand for several zones, so only offsets and UTC are read."""
    if name and offset_s is None:
        raise ValueError(name)
    return offset_s
