"""A table's times, as seconds."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.tseries.api import guess_datetime_format

from eisim_env.errors import InputError, within
from eisim_env.files.columns import TEXT, Table
from eisim_env.files.formulas import SECONDS
from eisim_env.files.headers import UNIT_WORDS, plain_name, unit_in
from eisim_env.files.hints import ask
from eisim_env.files.numbers import readings
from eisim_env.validation import quote

_TIMES = (
    *("timestamp", "timestamp_utc", "datetime", "time", "time_utc", "t", "ts", "ds", "time_interval"),
    *(f"{event}_time" for event in ("arrival", "generation", "submit", "creation", "start", "gps", "unix")),
)
_PARTS = ("second", "minute", "hour", "day", "month", "year")
TIME_COLUMNS = {
    "time": (
        "time_s",
        *_TIMES,
        *(f"{name}_{word}" for name in _TIMES for unit in SECONDS for word in UNIT_WORDS[unit]),
        *(part + plural for part in _PARTS[:3] for plural in ("", "s")),
        "timestep_time",
    ),
    "date": ("date", "day"),
}
DAY_S = 86_400.0
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d")
_DAY_AND_MONTH = r"^(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{2,4})"
_ISO = re.compile(r"\d{4}-[-+\d:.TZ ]+")
_RESPELLINGS = {
    r"(?:GMT|UTC) ?([-+])(\d)\b": r"\g<1>0\2",
    r"(?:GMT|UTC) ?([-+]\d+:?\d*)(?: \(.*\))?": r"\1",  # pandas would turn the sign round, as POSIX does
    r"(\d \d{1,2})\.(\d\d)\.(\d\d)$": r"\1:\2:\3",
    r"(\d \d{1,2})\.(\d\d)$": r"\1:\2",
    r"^(\d{1,2}:\d\d)": r"1970-01-01 \1",
}
_SIGN_OF_DATE = r"(?i)\d:\d|\d[-/.T]\d+[-/.]\d|\d{4}[-T]\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
"""pandas would also make a date of "2.5 s"."""
_ZONE = r"\d:\d\d[^-+]*(?:Z|UTC|GMT|[-+]\d)"
_DIGITS_OF_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Clock(NamedTuple):
    seconds: NDArray[np.float64]
    origin_s: float = 0.0
    """What they count from: for dates, the Unix time of the earliest."""


def has_times(table: Table) -> bool:
    return "time" in table or "date" in table


def time_column(table: Table) -> str:
    return "date" if "date" in table and "time" not in table else "time"


def read_clock(table: Table) -> Clock:
    """From the `TIME_COLUMNS`. A time of day is added to the date beside it."""
    table.require(column := time_column(table))
    _refuse_a_part_of_the_time(table, column)
    clock = _clock_of(table, column)
    if column == "time" and "date" in table:
        if clock.origin_s + clock.seconds.max() <= DAY_S:
            days = _clock_of(table, "date")
            return Clock(days.seconds + clock.seconds, days.origin_s + clock.origin_s)
        table.notes.append(f"The column {quote(table.name_of('date'))} of {table.source} is not used.")
    elif _TIME_OF_DAY.match(str(table.frame[column].iloc[0])):
        goes_on = np.diff(clock.seconds, prepend=0) > -DAY_S / 2
        table.check(column, goes_on, "seems to be on the next day; add the dates")
    return clock


def duration(seconds: float) -> str:
    units = (("years", 365.25 * DAY_S), ("days", DAY_S), ("hours", 3600), ("minutes", 60))
    name, unit = next((pair for pair in units if seconds >= 2 * pair[1]), ("s", 1))
    return f"{float(f'{seconds / unit:.3g}'):,g} {name}"


def _clock_of(table: Table, column: str) -> Clock:
    cells, hints = table.frame[column], table.hints
    if cells.dtype.kind == "M":
        return _from_moments(table, column, pd.to_datetime(cells, utc=True))
    if cells.dtype.kind == "m":
        return _from_numbers(table, column, "s")
    if column in table.formulas and table.formulas[column].has_units:
        return _from_numbers(table, column, table.unit_of(column))
    first = next((text for text in map(str, cells.head(100)) if re.search(r"\d", text)), "0")
    is_beside_a_date = column == "time" and "date" in table and (readings(first) or _TIME_OF_DAY.match(first))
    if pattern := None if is_beside_a_date else hints.take("time_format"):
        return _from_moments(table, column, _parsed(cells, pattern))
    if not readings(first):
        return _from_text(table, column, first)
    with within(table.source):
        unit = (
            table.unit_of(column)
            if hints.is_used("time_unit") and column != time_column(table)
            else hints.take("time_unit", table.unit_of(column))
        )
    pattern = _DIGITS_OF_DATES.get(len(first))
    if (
        pattern
        and not hints.time_unit
        and unit in (None, "d")
        and (dates := _parsed(cells, pattern)).notna().all()
    ):
        if column == "date" and len(first) == 8:
            return _from_moments(table, column, dates)
        span = duration((dates.max() - dates.min()).total_seconds())
        return _from_numbers(
            table, column, None, f"\n  --time-format {pattern}: they are dates, and span {span}"
        )
    return _from_numbers(table, column, unit)


def _from_numbers(table: Table, column: str, unit: str | None, other_reading: str = "") -> Clock:
    values = table.numbers(column)
    table.check(column, np.abs(values) < 1e19, "is too large for a time")
    if unit not in SECONDS:
        spans = {name: f"they span {duration(np.ptp(values) * size)}" for name, size in SECONDS.items()}
        doubt = (
            f"{table.source}: the times in {quote(table.name_of(column))}, such as {values[0]:.15g}, have no "
            "unit, as they would in a column named time_s or time_ms"
        )
        raise InputError(f"{ask(doubt, 'time_unit', spans)}{other_reading}")
    if (origin_s := values.min() * SECONDS[unit]) > DAY_S:  # no episode idles that long, and digits are saved
        return Clock(np.round((values - values.min()) * SECONDS[unit], 6), origin_s)
    return Clock(values * SECONDS[unit])


def _from_text(table: Table, column: str, first: str) -> Clock:
    """Each order of day, month and year that fits every row must give the same times."""
    codes, distinct = pd.factorize(table.frame[column])
    texts = pd.Series(distinct)
    if not _ISO.fullmatch(first):
        for odd, usual in _RESPELLINGS.items():
            texts = texts.str.replace(odd, usual, regex=True)
    has_zone = texts.str.contains(_ZONE).to_numpy(bool)[codes]
    orders: dict[str, dict[str, Any]] = {"": {}}
    if date := re.match(_DAY_AND_MONTH, first):
        highest = texts.str.extract(_DAY_AND_MONTH)[[0, 2]].astype(float).max()
        year, gap = "%Y" if len(date[4]) == 4 else "%y", date[2]
        orders = {
            gap.join(order): options
            for order, options, fits in (
                (("%d", "%m", year), {"dayfirst": True}, highest[2] <= 12 or highest[0] > 12),
                (("%m", "%d", year), {}, highest[0] <= 12 and gap != "."),
                (("%y", "%m", "%d"), {"yearfirst": True}, year == "%y" and gap == "-" and highest[2] <= 12),
            )
            if fits
        } or {"": {"dayfirst": True}}
        if highest.min() > 12:
            raise table.error(column, 0, "and the other rows fit no one order of day and month")
    clocks = {}
    for order, options in orders.items():
        with warnings.catch_warnings(action="ignore"):
            guess = None if "yearfirst" in options else guess_datetime_format(texts[0], "dayfirst" in options)
        guess = guess if texts.str.count(":").nunique() == 1 else None  # midnight is often left out
        pattern = "ISO8601" if re.match(r"\d{4}-\d\d-\d\d(?!.*[a-yA-SU-Y])", texts[0]) else guess or "mixed"
        moments = _parsed(texts.where(texts.str.contains(_SIGN_OF_DATE)), pattern, **options)
        clocks[order + " %H:%M" * (":" in first) + ":%S" * (first.count(":") > 1)] = _from_moments(
            table, column, moments.take(codes)
        )
    table.check(column, has_zone == has_zone[0], "and the first row must both have a time zone, or neither")
    clock, *others = clocks.values()
    if any((other.seconds != clock.seconds).any() for other in others):
        doubt = (
            f"{table.source}: the dates in {quote(table.name_of(column))}, such as {first}, could have the "
            "day or the month first"
        )
        raise ask(
            doubt,
            "time_format",
            {f"'{each}'": f"they span {duration(one.seconds.max())}" for each, one in clocks.items()},
        )
    return clock


def _parsed(cells: "pd.Series[Any]", pattern: str, **options: Any) -> "pd.Series[Any]":
    try:
        with warnings.catch_warnings(action="ignore"):
            return pd.to_datetime(cells.astype(TEXT), format=pattern, errors="coerce", utc=True, **options)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {pattern}: {error}") from None


def _from_moments(table: Table, column: str, moments: "pd.Series[Any]") -> Clock:
    advice = (
        "write it like 2024-01-31 13:30:00+02:00, or give its spelling, as in --time-format '%d/%b/%Y:%H:%M'"
    )
    table.check(column, moments.notna().to_numpy(), f"is not a number, a date or a time; {advice}")
    ticks, tick_s = moments.astype("int64").to_numpy(), SECONDS[moments.dt.unit]
    return Clock(np.round((ticks - ticks.min()) * tick_s, 6), ticks.min() * tick_s)


def _refuse_a_part_of_the_time(table: Table, column: str) -> None:
    """Such as minutes that start again each hour, beside a column of hours."""
    names = {plain_name(name).removesuffix("s"): name for name in table.header}
    if (
        column == "time"
        and "date" in table
        and ("month" not in names or plain_name(table.name_of("date")) != "day")
    ):
        names = {part: names[part] for part in _PARTS[:3] if part in names}  # the date gives the rest
    parts = [part for part in _PARTS if part in names]
    if len(parts) > 1 and table.name_of(column) == names[parts[0]] and column not in table.formulas:
        terms = " + ".join(f"{names[part]}:{unit_in(part)}" for part in parts[::-1])
        how = (
            "join them into one column of dates"
            if {"month", "year"} & {*parts}
            else f"an import joins them with --map 'time_min={terms}'"
        )
        spread = " and ".join(quote(names[part]) for part in parts[::-1])
        raise InputError(f"{table.source}: the time seems to be spread over {spread}; {how}")
