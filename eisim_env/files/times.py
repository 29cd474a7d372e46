"""A table's column of times, as seconds."""

import re
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from eisim_env.files.columns import Table, plain_name
from eisim_env.files.numbers import readings

_SECONDS_PER_UNIT = {
    **dict.fromkeys(("time_s", "seconds", "second", "time_seconds", "time_sec", "t_s"), 1.0),
    **dict.fromkeys(("time_ms", "timestamp_ms"), 0.001),
    **dict.fromkeys(("time_min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("time_h", "hour", "hours"), 3600.0),
}
_UNITLESS = ("timestamp", "timestamp_utc", "datetime", "time", "time_utc", "t", "ts", "ds")
TIME_COLUMNS = {"time": ("time_s", *_UNITLESS, *_SECONDS_PER_UNIT), "date": ("date", "day")}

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


def read_times(table: Table) -> NDArray[np.float64]:
    """Seconds, from the `TIME_COLUMNS` of `table`. Dates and Unix times count from the earliest."""
    column = "date" if "date" in table and "time" not in table else "time"
    table.require(column)
    first = str(table.cells[column][0])
    header = plain_name(table.headers[column])
    unit = next((unit for name, unit in _SECONDS_PER_UNIT.items() if plain_name(name) == header), None)
    with_date = column == "time" and "date" in table
    if with_date and _CLOCK_ONLY.fullmatch(first):
        texts = [
            f"{day} {clock}" for day, clock in zip(table.texts("date"), table.texts("time"), strict=True)
        ]
        return _from_dates(table, "date", texts)
    if not readings(first) or (unit is None and _COMPACT_DATE.fullmatch(first)):
        return _from_dates(table, column, table.texts(column))
    values = table.numbers(column)
    table.check(column, np.abs(values) < 1e19, "is too large for a time")
    seconds = values * (unit or _unstated_unit(table, column, values))
    if with_date and unit in (60, 3600):
        return seconds + _from_dates(table, "date", table.texts("date"))
    return np.round(seconds - seconds.min(), 6) if seconds.min() > _UNIX_TIME_FROM_S else seconds


def _unstated_unit(table: Table, column: str, values: NDArray[np.float64]) -> float:
    if column == "date" and values.min() < _UNIX_TIME_FROM_S:
        return 86_400
    if _SPREADSHEET_DAYS[0] < values.min() <= values.max() < _SPREADSHEET_DAYS[1]:
        cause = "could be seconds or a spreadsheet's day number; name the column time_s or date to say which"
        raise table.error(column, 0, cause)
    # Unix times of this era are told apart by their size.
    return next((unit for unit in (1e-9, 1e-6, 1e-3) if values.min() * unit > _UNIX_TIME_FROM_S), 1.0)


def _from_dates(table: Table, column: str, texts: list[str]) -> NDArray[np.float64]:
    """Try each order of day, month and year; the orders that fit every row must agree."""
    fitting, failed_rows = [], []
    for order in _possible_orders(texts[0]):
        moments = []
        try:
            for text in texts:
                moments.append(_moment(text, order))
        except (ValueError, OverflowError, ArithmeticError):
            failed_rows.append(len(moments))
            continue
        has_zone = np.array([moment.tzinfo is not None for moment in moments])
        table.check(
            column, has_zone == has_zone[0], "and the first row must both have a time zone, or neither"
        )
        earliest = min(moments)
        fitting.append(np.array([(moment - earliest).total_seconds() for moment in moments]))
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
    return fitting[0]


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
