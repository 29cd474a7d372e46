"""Rates over time, from a table of values, a log with a row for each request, or a column for each step."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.headers import NUMBERED, OTHER, plain_name
from eisim_env.files.hints import Hints, ask
from eisim_env.files.tables import TableSource, read_table
from eisim_env.files.times import TIME_COLUMNS, duration, has_times, read_clock, time_column
from eisim_env.validation import quote

Floats = NDArray[np.float64]
MAX_SAMPLES = 1_000_000
RATE_COLUMNS = {
    **TIME_COLUMNS,
    "rate": ("rate", "factor", "events_per_s", "value", "count", "requests", "demand", "load"),
    NUMBERED: (),
    OTHER: (),
}
_INTERVAL = re.compile(r"interarrival|interval|^iat|iat$|gap|period|between|headway")
_OF_A_REQUEST = re.compile(r"tokens|length|duration|status|method|model|url|path|user|^ip|id$|ids$")
_STEPS_S = np.array([*np.outer(10.0 ** np.arange(-6, 1), (1, 2, 5)).flat, 10, 30, 60, 300, 900, 3600])
_REQUESTS_IN_A_STEP = 100
"""Chance then moves a count by about a tenth. All devices follow it together, so more would mislead."""


class Rates(NamedTuple):
    time_s: Floats
    """Rising, from any origin."""
    values: Floats
    """In the file's unit; per second where they were counted, or given as intervals."""
    what: str
    notes: Sequence[str] = ()
    is_counted: bool = False


def read_rates(source: TableSource, column: str | None, hints: Hints, *, is_absolute: bool = False) -> Rates:
    """`column` is that of the values. If only their shape matters, empty cells are left out, not filled."""
    spellings = {**TIME_COLUMNS, "rate": (column,), OTHER: ()} if column else RATE_COLUMNS
    table = read_table(source, spellings, hints)
    if column and "rate" not in table:
        raise InputError(f"{table.source}: has no column {quote(column)}; it has {_listed(table.header)}")
    if f"{NUMBERED} 0" in table and "rate" not in table.formulas:
        rates = _from_columns(table)
    else:
        values = "rate" if "rate" in table else OTHER
        if values in table and has_times(table) and hints.rate_values != "rows":
            table = table.only_rows(~(table.is_blank(values) & table.is_blank(time_column(table))))
        if has_times(table) and len(table):
            time_s = read_clock(table).seconds
        else:
            doubt = "has no column of times (--map time=COLUMN names one), so its rows may be evenly spaced"
            time_s = np.arange(len(table), dtype=np.float64) * _step_s(table, len(table), doubt)
        is_a_log = hints.take("rate_values") == "rows" or (not hints.rate_values and _is_a_log(table, time_s))
        rates = _from_log(table, time_s) if is_a_log else _from_values(table, values, time_s, is_absolute)
    if not 2 <= len(rates.time_s) <= MAX_SAMPLES or not (is_absolute or rates.values.any()):
        raise InputError(
            f"{table.source}: a rate trace needs values at two times or more, at {MAX_SAMPLES:,} at most, "
            "and one above zero"
        )
    return rates._replace(what=f"{rates.what} in {table.source}", notes=table.last_notes())


def _listed(names: list[str]) -> str:
    return ", ".join(map(quote, names[:20])) or "none"


def _step_s(table: Table, steps: int, doubt: str) -> float:
    if step_s := table.hints.take("step_s"):
        return float(step_s)
    spans = {"60": f"it spans {duration(60 * steps)}", "SECONDS": "any other step"}
    raise ask(f"{table.source}: {doubt}", "step_s", spans)


def _is_a_log(table: Table, time_s: Floats) -> bool:
    """Whether no column can hold the rate. Samples keep a beat, and requests do not."""
    if "rate" in table or not has_times(table):
        return False
    spare = [table.name_of(OTHER), *table.ignored] if OTHER in table else table.ignored
    names = [name for name in spare if name not in table.wordy]
    steps = np.diff(np.unique(time_s))
    keeps_a_beat = len(steps) < 2 or np.isclose(steps, np.median(steps), rtol=0.05).mean() >= 0.4
    are_of_a_request = all(_OF_A_REQUEST.search(plain_name(name)) for name in names)
    if not names or (are_of_a_request and not keeps_a_beat):
        return True
    if keeps_a_beat and OTHER in table and not are_of_a_request:
        return False
    doubt = f"each row could be a request, or {' or '.join(map(quote, names[:20]))} could be the rate"
    rates = "rates" if OTHER in table else "rates --rate-column NAME"
    kinds = {"rows": f"the {len(table):,} rows are counted", rates: "demand follows that column"}
    raise ask(f"{table.source}: {doubt}", "rate_values", kinds)


def _from_log(table: Table, time_s: Floats) -> Rates:
    time_s = time_s - time_s.min()
    span_s, tick_s = float(time_s.max()), np.diff(np.unique(time_s)).min(initial=np.inf)
    fine_s = max(span_s * _REQUESTS_IN_A_STEP / len(time_s), tick_s, span_s / MAX_SAMPLES * 2)
    round_s = _STEPS_S[fine_s <= _STEPS_S].min(initial=_STEPS_S[-1])
    step_s = table.hints.take("step_s") or float(min(round_s, _STEPS_S[span_s >= _STEPS_S].max(initial=1e-6)))
    steps = f"steps of {step_s:g} s (--step)"
    if span_s / step_s >= MAX_SAMPLES:
        raise InputError(f"{table.source}: {steps} would be more than {MAX_SAMPLES:,}; choose longer ones")
    rates = np.bincount((time_s / step_s + 1e-9).astype(np.int64)) / step_s
    # The log ends within its last step. That one has the rate of the part that is covered, or of the log's
    # last quarter of a step, since a shorter part holds too few requests. A time stands for one tick.
    tick_s = min(tick_s, step_s)
    window_s = np.ceil(max(span_s + tick_s - (len(rates) - 1) * step_s, step_s / 4) / tick_s - 1e-6) * tick_s
    rates[-1] = np.sum(time_s > span_s - window_s + tick_s / 2) / window_s
    rows = f"the {len(table):,} rows of {table.source}"
    table.notes.append(f"Each of {rows} is a request. They are counted in {steps}.")
    return Rates(np.arange(len(rates)) * step_s, rates, "the requests a second", is_counted=True)


def _from_columns(table: Table) -> Rates:
    columns = [column for column in table.positions if column.startswith(NUMBERED)]
    step_s = _step_s(table, len(columns), f"its {len(columns):,} numbered columns have no unit")
    counts = np.array([np.nansum(_values(table, column)) for column in columns])
    table.notes.append(
        f"Each numbered column of {table.source} is {step_s:g} s, and its {len(table):,} rows are added up."
    )
    return Rates(np.arange(len(counts), dtype=np.float64) * step_s, counts / step_s, "the requests a second")


def _from_values(table: Table, column: str, every_s: Floats, is_absolute: bool) -> Rates:
    if column not in table:
        advice = f"Choose one of {_listed(table.ignored)} with --rate-column (`column` beside a `file`)"
        raise InputError(f"{table.source}: has no column value. {advice}")
    values, what, hints = _values(table, column), quote(table.name_of(column)), table.hints
    if not hints.rate_values and _INTERVAL.search(plain_name(what)):
        doubt = f"{table.source}: {what} could be a rate, or the time between requests"
        kinds = {"rates": "demand is high where it is large", "intervals": "demand is high where it is small"}
        raise ask(doubt, "rate_values", kinds)
    if hints.rate_values == "intervals":
        table.check(column, ~(values <= 1e-30), "is not an interval: it is zero")
        values, what = 1 / values, f"1 over {what}"
    is_filled = ~np.isnan(values)
    time_s, values = _merged(table.only_rows(is_filled), every_s[is_filled], values[is_filled], is_absolute)
    steps = np.diff(time_s)
    if len(steps) and (gaps := max((steps > 1.5 * np.median(steps)).sum(), (~is_filled).sum())):
        table.notes.append(f"Gaps in the rate trace, which straight lines bridge: {gaps:,}.")
    if is_absolute and len(steps):
        time_s, values = np.unique(every_s), np.interp(np.unique(every_s), time_s, values)
    return Rates(time_s, values, what)


def _merged(table: Table, every_s: Floats, values: Floats, is_absolute: bool) -> tuple[Floats, Floats]:
    """The different times, and the value at each. With as many rows at each, both answers give one shape."""
    time_s, row_time, rows_at = np.unique(every_s, return_inverse=True, return_counts=True)
    totals = np.bincount(row_time, values).astype(np.float64)
    if not (repeated := int((rows_at > 1).sum())):
        return time_s, totals
    if not (answer := table.hints.take("repeats")) and (is_absolute or np.ptp(rows_at)):
        most, rows = totals[rows_at.argmax()], rows_at.max()
        first = f"{table.place_word} {table.frame.index[row_time == rows_at.argmax()][0]}"
        doubt = f"{repeated:,} of its times have several rows, such as the {rows:,} with the time of {first}"
        kinds = {
            "sum": f"they are parts of a total, here {most:g}",
            "mean": f"they are repeated measurements, here of {most / rows:g}",
        }
        raise ask(f"{table.source}: {doubt}", "repeats", kinds)
    done = "added" if answer == "sum" else "averaged"
    table.notes.append(f"Times with several rows, whose values are {done}: {repeated:,}.")
    return time_s, totals if answer == "sum" else totals / rows_at


def _values(table: Table, column: str) -> Floats:
    values = table.numbers_or_nan(column)
    table.check(column, ~((values < 0) | (values >= 1e100)), "is not a rate: it is negative or far too large")
    return values
