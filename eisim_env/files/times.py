"""A table's times, as seconds."""

import itertools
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

_EVENTS = ("arrival", "generation", "submit", "creation", "start", "gps", "unix")
_TIMES = (
    *("timestamp", "timestamp_utc", "datetime", "time", "time_utc", "t", "ts", "ds", "time_interval"),
    *(f"{event}_time" for event in _EVENTS),
)
TIME_COLUMNS = {
    "time": (
        "time_s",
        *_TIMES,
        *(f"{name}_{word}" for name in _TIMES for unit in SECONDS for word in UNIT_WORDS[unit]),
        *("second", "seconds", "minute", "minutes", "hour", "hours", "timestep_time"),
    ),
    "date": ("date", *(f"{event}_date" for event in _EVENTS), "day"),
}
DAY_S = 86_400.0
_OF_THE_CLOCK = ("hour", "hours", "minute", "minutes", "min", "second", "seconds", "sec")
_OF_THE_CALENDAR = ("year", "month", "weekday", "dayofweek", "day")
_TIME_OF_DAY = r"(?i)\d{1,2}:\d\d[\d:.,]*( ?[ap]\.? ?m\.?)?(Z|\+[\d:]+)?$"
_DAY_AND_MONTH = r"^(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{2,4})"
_ORDERS: dict[str, dict[str, Any]] = {
    "day-first": {"dayfirst": True},
    "month-first": {},
    "year-first": {"yearfirst": True},
}
_ISO = r"\d{4}-\d\d-\d\d[-+\d:.TZ ]*$"
_RESPELLINGS = {
    r"(?:GMT|UTC) ?([-+])(\d)\b": r"\g<1>0\2",
    r"(?:GMT|UTC) ?([-+]\d+:?\d*)(?: \(.*\))?": r"\1",  # pandas would turn the sign round, as POSIX does
    r"(\d \d{1,2})\.(\d\d)\.(\d\d)$": r"\1:\2:\3",
    r"(\d \d{1,2})\.(\d\d)$": r"\1:\2",
    r"(:\d\d),(\d)": r"\1.\2",
    r"([AP])\. ?M\.": r"\1M",
}
_HAS_A_YEAR = r"\d{4}|^\D*\d\d?[^\d:]+(?:\d\d?[^\d:]+)?\d\d(?:\s|$)"
"""pandas would also make dates of "2.5 s" and "Nov-22"."""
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
    is_time_of_day = bool(re.match(_TIME_OF_DAY, str(table.frame[column].iloc[0])))
    _refuse_a_part_of_the_time(table, column, is_time_of_day)
    clock = _clock_of(table, column)
    if column == "date" or "date" not in table or clock.origin_s + clock.seconds.max() > DAY_S:
        if is_time_of_day:
            is_other = np.diff(table.distinct("id")[0], prepend=0) != 0 if "id" in table else False
            goes_on = is_other | (np.diff(clock.seconds, prepend=0) > -DAY_S / 2)
            table.check(column, goes_on, "seems to be on the next day; add the dates")
        return clock
    days = _clock_of(table, "date")
    if (days.seconds % 3600).any() or np.diff(np.unique(days.seconds)).min(initial=DAY_S) < DAY_S - 3600:
        return days  # it has the time of day too
    # Seconds that never begin again on a later day count from the start, and not from midnight.
    is_elapsed = (np.diff(clock.seconds[np.lexsort((clock.seconds, days.seconds))]) >= 0).all()
    if is_elapsed and table.unit_of("time") in ("s", "ms", "us", "ns"):
        return clock
    return Clock(days.seconds + clock.seconds, days.origin_s + clock.origin_s)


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
    is_beside, pattern = column != time_column(table), hints.take("time_format") or ""
    is_of_the_other = "date" in table and "time" in table and is_beside == bool(re.search("%[HI]", pattern))
    if pattern and pattern not in _ORDERS and not is_of_the_other:
        clock = _from_moments(table, column, _parsed(cells, pattern))
        return clock if re.search("%[djYy]", pattern) else clock._replace(origin_s=clock.origin_s % DAY_S)
    if not readings(first):
        return _from_text(table, column, first)
    with within(table.source):
        unit = "d" if is_beside else hints.take("time_unit", table.unit_of(column))
    may_be_dates = unit in (None, "d") and (is_beside or not hints.time_unit)
    digits = _DIGITS_OF_DATES.get(len(first))
    if may_be_dates and digits and (dates := _parsed(cells, digits)).notna().all():
        if column == "date" and len(first) == 8:
            return _from_moments(table, column, dates)
        span = duration((dates.max() - dates.min()).total_seconds())
        as_dates = f"\n  --time-format {digits}: they are dates, and span {span}"
        return _from_numbers(table, column, None, as_dates)
    if is_beside:
        table.check(column, table.numbers(column) < 1e6, "is neither a date nor the number of a day")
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
    texts, orders = pd.Series(distinct), ["month-first"]
    if re.match(_TIME_OF_DAY, first):
        texts = "1970-01-01 " + texts
    if not re.match(_ISO, first):
        texts = texts.str.upper()
        for odd, usual in _RESPELLINGS.items():
            texts = texts.str.replace(odd, usual, regex=True)
        texts = texts.where(texts.str.contains(_HAS_A_YEAR), "")
    if date := re.match(_DAY_AND_MONTH, first):
        most = texts.str.extract(_DAY_AND_MONTH)[[0, 2]].astype(float).max()
        fits = (most[2] <= 12, most[0] <= 12 and date[2] != ".", most[2] <= 12 and len(date[4]) == 2)
        fitting = [*itertools.compress(_ORDERS, fits)]
        orders = [table.hints.time_format] if table.hints.time_format in _ORDERS else fitting
        if not orders or (orders[0] not in fitting and date[2] != "."):
            raise table.error(column, 0, "and the other rows fit no one order of day and month")
    clocks = {}
    for order in orders:
        with warnings.catch_warnings(action="ignore"):
            guess = None if order == "year-first" else guess_datetime_format(texts[0], order == "day-first")
        guess = guess if texts.str.count(":").nunique() == 1 else None  # midnight is often left out
        pattern = "ISO8601" if re.match(_ISO, texts[0]) else guess or "mixed"
        clocks[order] = _from_moments(table, column, _parsed(texts, pattern, **_ORDERS[order]).take(codes))
    has_zone = texts.str.contains(_ZONE).to_numpy(bool)[codes]
    table.check(column, has_zone == has_zone[0], "and the first row must both have a time zone, or neither")
    clock, *others = clocks.values()
    if any((other.seconds != clock.seconds).any() for other in others):
        dates = f"{table.source}: in the dates of {quote(table.name_of(column))}, such as {first}"
        spans = {order: f"they span {duration(each.seconds.max())}" for order, each in clocks.items()}
        raise ask(f"{dates}, the day, the month or the year could come first", "time_format", spans)
    return clock


def _parsed(cells: "pd.Series[Any]", pattern: str, **options: Any) -> "pd.Series[Any]":
    try:
        with warnings.catch_warnings(action="ignore"):
            return pd.to_datetime(cells.astype(TEXT), format=pattern, errors="coerce", utc=True, **options)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {pattern}: {error}") from None


def _from_moments(table: Table, column: str, moments: "pd.Series[Any]") -> Clock:
    advice = "write it like 2024-01-31 13:30:00+02:00, or spell it out, as in --time-format '%d/%b/%Y:%H:%M'"
    table.check(column, moments.notna().to_numpy(), f"is not a number, a date or a time; {advice}")
    table.used.add(column)
    ticks, tick_s = moments.astype("int64").to_numpy(), SECONDS[moments.dt.unit]
    return Clock(np.round((ticks - ticks.min()) * tick_s, 6), ticks.min() * tick_s)


def _refuse_a_part_of_the_time(table: Table, column: str, is_time_of_day: bool) -> None:
    """Such as minutes that start again each hour, beside a column of hours."""
    own = [table.name_of(each) for each in ("time", "date") if each in table]
    is_a_part = [plain_name(name) in _OF_THE_CLOCK + _OF_THE_CALENDAR for name in own]
    missing = _OF_THE_CALENDAR * ("date" not in table or is_a_part[-1]) + _OF_THE_CLOCK * (not is_time_of_day)
    others = [name for name in table.header if plain_name(name) in missing and name not in own]
    if others and (is_time_of_day or is_a_part[0]) and column not in table.formulas:
        parts = [name for name in table.header if name in (*others, own[0])]
        terms = " + ".join(f"{name}:{unit_in(name)}" for name in parts)
        by_map = f"an import joins them with --map 'time_min={terms}'"
        how = by_map if all(map(unit_in, parts)) else "join them into one column of dates"
        spread = " and ".join(map(quote, parts))
        raise InputError(f"{table.source}: the time seems to be spread over {spread}; {how}")
