"""Rates over time, from a table of values, a log with a row for each request, or a column for each minute."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import NUMBERED, OTHER, Table
from eisim_env.files.hints import Hints, say_with
from eisim_env.files.numbers import readings
from eisim_env.files.tables import MAX_ROWS, read_table
from eisim_env.files.text import PathLike
from eisim_env.files.times import TIME_COLUMNS, has_times, read_times, time_column
from eisim_env.validation import quote

Floats = NDArray[np.float64]
MAX_SAMPLES = 1_000_000
_USUAL_HEADERS = ("rate", "factor", "events_per_s", "value", "count", "requests", "demand", "load")
_INTERVAL = re.compile(r"interarrival|interval|^iat|iat$|gap|period|between|headway")
_STEPS_S = np.array(
    [*(digit * 10.0**power for power in range(-6, 1) for digit in (1, 2, 5)), 10, 30, 60, 300, 900, 3600]
)
_REQUESTS_IN_A_STEP = 100
"""Chance then moves a count by about a tenth. All devices follow it together, so more would mislead."""


class Rates(NamedTuple):
    time_s: Floats
    """Rising, from any origin."""
    values: Floats
    """In the file's unit; per second where they were counted, or given as intervals."""
    what: str
    notes: list[str]
    is_counted: bool = False


def read_rates(path: PathLike, column: str | None, hints: Hints, *, fills_blanks: bool = False) -> Rates:
    """`column` is that of the values. An empty cell is left out, or filled on a straight line."""
    own = {"rate": (column,)} if column else {"rate": _USUAL_HEADERS, NUMBERED: (), OTHER: ()}
    table = read_table(path, {**TIME_COLUMNS, **own, OTHER: ()}, MAX_ROWS, hints)
    if column and "rate" not in table:
        names = ", ".join(map(quote, (*table.headers.values(), *table.ignored)[:20]))
        raise InputError(f"{path}: has no column {quote(column)}; it has {names}")
    if f"{NUMBERED} 0" in table and "rate" not in table:
        rates = _from_columns(table)
    elif hints.take("rate_values") == "rows" or (not hints.rate_values and _is_a_log(table)):
        rates = _from_log(table)
    else:
        rates = _from_values(table, "rate" if "rate" in table else OTHER, fills_blanks)
    if len(rates.time_s) < 2:
        raise InputError(f"{path}: a rate trace needs values at two times or more")
    if len(rates.time_s) > MAX_SAMPLES:
        raise InputError(f"{path}: has values at more than {MAX_SAMPLES:,} times, which is the limit")
    return rates._replace(notes=[*table.notes, *rates.notes])


def _is_a_log(table: Table) -> bool:
    """If it has no usual column of values, and either no numbers or times that keep no beat."""
    if "rate" in table or not has_times(table):
        return False
    if not table.ignored and (OTHER not in table or not any(map(readings, table.distinct(OTHER)[1][:100]))):
        return True
    steps = np.diff(np.unique(read_times(dataclasses.replace(table, notes=[]))))  # they are read again
    is_irregular = len(steps) > 1 and np.isclose(steps, np.median(steps), rtol=0.05).mean() < 0.4
    if is_irregular and OTHER in table and len(steps) >= 20:
        raise InputError(
            f"{table.source}: its times are irregular, so {quote(table.headers[OTHER])} could be the "
            f"rate, or each row a request; {say_with('rate_values', 'rates', 'rows')}"
        )
    if is_irregular and OTHER in table:
        table.notes.append(
            f"The times are irregular. If each row is a request, {say_with('rate_values', 'rows')}."
        )
    return bool(is_irregular and OTHER not in table)


def _from_log(table: Table) -> Rates:
    time_s = read_times(table)
    span_s = float(np.ptp(time_s))
    fine_s = max(
        span_s * _REQUESTS_IN_A_STEP / len(time_s),
        np.diff(np.unique(time_s)).min(initial=np.inf),
        span_s / MAX_SAMPLES * 2,
    )
    usual_s = min(
        _STEPS_S[fine_s <= _STEPS_S].min(initial=_STEPS_S[-1]), _STEPS_S[span_s >= _STEPS_S].max(initial=1e-6)
    )
    step_s = table.hints.take("step_s") or float(usual_s)
    if span_s / step_s >= MAX_SAMPLES:
        raise InputError(
            f"{table.source}: steps of {step_s:g} s would be more than {MAX_SAMPLES:,}; choose a longer "
            "--step"
        )
    counts = np.bincount(((time_s - time_s.min()) / step_s + 1e-9).astype(np.int64))
    note = (
        f"Each of the {len(table):,} rows of {table.source} is a request. They are counted in steps "
        f"of {step_s:g} s (--step)."
    )
    return Rates(
        np.arange(len(counts)) * step_s,
        counts / step_s,
        "the requests a second",
        [note, *table.unused("rate", OTHER)],
        True,
    )


def _from_columns(table: Table) -> Rates:
    columns = [column for column in table.cells if column.startswith(NUMBERED)]
    if not (step_s := table.hints.take("step_s")) and len(columns) in (7, 12, 24, 48, 96, 168, 288):
        raise InputError(
            f"{table.source}: its {len(columns)} numbered columns may not be minutes; "
            f"{say_with('step_s', 'SECONDS')}"
        )
    step_s = step_s or 60.0
    counts = np.array([_values(table.only_rows(~table.is_blank(column)), column).sum() for column in columns])
    note = (
        f"Each numbered column of {table.source} is {step_s:g} s (--step), and its {len(table):,} "
        "rows are added up."
    )
    return Rates(
        np.arange(len(counts)) * step_s,
        counts / step_s,
        "the requests a second",
        [note, *table.unused("time", "date", OTHER)],
    )


def _from_values(whole: Table, column: str, fills_blanks: bool) -> Rates:
    asks = []
    if column not in whole:
        names = ", ".join(map(quote, whole.ignored[:20])) or "none"
        rows = f", or if each row is a request, {say_with('rate_values', 'rows')}" * has_times(whole)
        asks.append(
            f"has no column value. Choose one of {names} with --rate-column (`column` beside a `file`){rows}"
        )
    if not has_times(whole) and not whole.hints.step_s:
        asks.append(
            "has no column of times. Name it with --map time=COLUMN, or if its rows are evenly spaced, "
            f"{say_with('step_s', 'SECONDS')}"
        )
    if asks:
        raise InputError(f"{whole.source}: {'. It '.join(asks)}")
    is_filled = ~whole.is_blank(column)
    if is_filled.sum() < 2:
        raise InputError(f"{whole.source}: a rate trace needs values at two times or more")
    table = whole.only_rows(is_filled)
    values, what = _as_rates(table, column)
    is_timed = (
        ~whole.is_blank(time_column(whole)) | is_filled if has_times(whole) else np.ones(len(whole), bool)
    )
    every_s = (
        read_times(whole.only_rows(is_timed))
        if has_times(whole)
        else np.arange(len(whole)) * whole.hints.take("step_s")
    )
    time_s, row_time, rows_at = np.unique(
        every_s[is_filled[is_timed]], return_inverse=True, return_counts=True
    )
    steps, notes = np.diff(time_s), table.unused(*[OTHER] * (column != OTHER))
    if repeated := int((rows_at > 1).sum()):
        notes.append(f"Times with several rows, whose values are averaged: {repeated:,}.")
    if gaps := max((steps > 1.5 * np.median(steps)).sum() if len(steps) else 0, len(whole) - len(table)):
        notes.append(f"Gaps in the rate trace, which straight lines bridge: {gaps:,}.")
    values = np.bincount(row_time, values) / rows_at
    if fills_blanks:
        time_s, values = np.unique(every_s), np.interp(np.unique(every_s), time_s, values)
    return Rates(time_s, values, what, notes)


def _as_rates(table: Table, column: str) -> tuple[Floats, str]:
    values, header = _values(table, column), quote(table.headers[column])
    if not table.hints.rate_values and _INTERVAL.search(table.name_of(column)):
        raise InputError(
            f"{table.source}: {header} could be a rate, or the time between requests, which is short "
            f"when demand is high; {say_with('rate_values', 'rates', 'intervals')}"
        )
    if table.hints.rate_values != "intervals":
        return values, header
    table.check(column, values > 1e-30, "is not an interval: it is zero")
    return 1 / values, f"1 over {header}"


def _values(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    table.check(column, (values >= 0) & (values < 1e100), "is not a rate: it is negative or far too large")
    return values
