"""Rates over time, from a table of values, a log with a row for each request, or a column for each step."""

import re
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
    notes: list[str]
    is_counted: bool = False


def read_rates(source: TableSource, column: str | None, hints: Hints, *, is_absolute: bool = False) -> Rates:
    """`column` is that of the values. If only their shape matters, empty cells are left out, not filled."""
    table = read_table(
        source, {**TIME_COLUMNS, "rate": (column,), OTHER: ()} if column else RATE_COLUMNS, hints
    )
    if column and "rate" not in table:
        raise InputError(
            f"{table.source}: has no column {quote(column)}; it has "
            f"{', '.join(map(quote, table.header[:20]))}"
        )
    if f"{NUMBERED} 0" in table and "rate" not in table.formulas:
        rates = _from_columns(table)
    else:
        values = "rate" if "rate" in table else OTHER
        if values in table and has_times(table) and hints.rate_values != "rows":
            table = table.only_rows(~(table.is_blank(values) & table.is_blank(time_column(table))))
        time_s = (
            read_clock(table).seconds
            if has_times(table) and len(table)
            else np.arange(len(table), dtype=np.float64) * _step_s(table)
        )
        is_a_log = hints.take("rate_values") == "rows" or (not hints.rate_values and _is_a_log(table, time_s))
        rates = _from_log(table, time_s) if is_a_log else _from_values(table, values, time_s, is_absolute)
    if not 2 <= len(rates.time_s) <= MAX_SAMPLES or not (is_absolute or rates.values.any()):
        raise InputError(
            f"{table.source}: a rate trace needs values at two times or more, at {MAX_SAMPLES:,} at most, "
            "and one above zero"
        )
    return rates._replace(what=f"{rates.what} in {table.source}", notes=[*table.notes, *rates.notes])


def _step_s(table: Table, steps: int = 0) -> float:
    """Between rows without times, or between that many numbered columns."""
    if step_s := table.hints.take("step_s"):
        return float(step_s)
    doubt = (
        f"its {steps:,} numbered columns have no unit"
        if steps
        else "has no column of times (--map time=COLUMN names one), so its rows may be evenly spaced"
    )
    spans = {"60": f"it spans {duration(60 * (steps or len(table)))}", "SECONDS": "any other step"}
    raise ask(f"{table.source}: {doubt}", "step_s", spans)


def _is_a_log(table: Table, time_s: Floats) -> bool:
    """Whether no column can hold the rate. Samples keep a beat, and requests do not."""
    if "rate" in table or not has_times(table):
        return False
    names, unused = [], {*table.ignored}
    for at, name in enumerate(table.header):
        cells = [
            str(row[at]) for row in table.sample if at < len(row) and str(row[at]) not in ("", "None", "nan")
        ]
        is_words = bool(cells) and not any(re.match(r"\W*\d", cell) for cell in cells)
        names += [name] * (not is_words and (name in unused or at == table.positions.get(OTHER)))
    steps = np.diff(np.unique(time_s))
    keeps_a_beat = len(steps) < 2 or np.isclose(steps, np.median(steps), rtol=0.05).mean() >= 0.4
    are_of_a_request = all(_OF_A_REQUEST.search(plain_name(name)) for name in names)
    if not names or (are_of_a_request and not keeps_a_beat):
        return True
    if keeps_a_beat and OTHER in table and not are_of_a_request:
        return False
    doubt = (
        f"{table.source}: each row could be a request, or {' or '.join(map(quote, names[:20]))} "
        "could be the rate"
    )
    rates = "rates" if OTHER in table else "rates --rate-column NAME"
    raise ask(
        doubt,
        "rate_values",
        {"rows": f"the {len(table):,} rows are counted", rates: "demand follows that column"},
    )


def _from_log(table: Table, time_s: Floats) -> Rates:
    time_s = time_s - time_s.min()
    span_s, tick_s = float(time_s.max()), np.diff(np.unique(time_s)).min(initial=np.inf)
    fine_s = max(span_s * _REQUESTS_IN_A_STEP / len(time_s), tick_s, span_s / MAX_SAMPLES * 2)
    usual_s = min(
        _STEPS_S[fine_s <= _STEPS_S].min(initial=_STEPS_S[-1]), _STEPS_S[span_s >= _STEPS_S].max(initial=1e-6)
    )
    step_s = table.hints.take("step_s") or float(usual_s)
    if span_s / step_s >= MAX_SAMPLES:
        raise InputError(
            f"{table.source}: steps of {step_s:g} s would be more than {MAX_SAMPLES:,}; choose "
            "a longer --step"
        )
    rates = np.bincount((time_s / step_s + 1e-9).astype(np.int64)) / step_s
    # The log ends within its last step. That one has the rate of the part that is covered, or of the log's
    # last quarter of a step, since a shorter part holds too few requests. A time stands for one tick.
    tick_s = min(tick_s, step_s)
    window_s = np.ceil(max(span_s + tick_s - (len(rates) - 1) * step_s, step_s / 4) / tick_s - 1e-6) * tick_s
    rates[-1] = np.sum(time_s > span_s - window_s + tick_s / 2) / window_s
    note = (
        f"Each of the {len(table):,} rows of {table.source} is a request. They are counted in steps of "
        f"{step_s:g} s (--step)."
    )
    return Rates(
        np.arange(len(rates)) * step_s,
        rates,
        "the requests a second",
        [note, *table.unused("rate", OTHER)],
        True,
    )


def _from_columns(table: Table) -> Rates:
    columns = [column for column in table.positions if column.startswith(NUMBERED)]
    step_s = _step_s(table, len(columns))
    counts = np.array([_values(table, column)[1].sum() for column in columns])
    note = (
        f"Each numbered column of {table.source} is {step_s:g} s, and its {len(table):,} rows are added up."
    )
    return Rates(
        np.arange(len(counts), dtype=np.float64) * step_s,
        counts / step_s,
        "the requests a second",
        [note, *table.unused("time", "date", "rate", OTHER)],
    )


def _from_values(table: Table, column: str, every_s: Floats, is_absolute: bool) -> Rates:
    if column not in table:
        names = ", ".join(map(quote, table.ignored[:20])) or "none"
        raise InputError(
            f"{table.source}: has no column value. Choose one of {names} with --rate-column (`column` "
            "beside a `file`)"
        )
    (is_filled, values), what, hints = _values(table, column), quote(table.name_of(column)), table.hints
    if not hints.rate_values and _INTERVAL.search(plain_name(what)):
        kinds = {"rates": "demand is high where it is large", "intervals": "demand is high where it is small"}
        raise ask(
            f"{table.source}: {what} could be a rate, or the time between requests", "rate_values", kinds
        )
    if hints.rate_values == "intervals":
        table.only_rows(is_filled).check(column, values > 1e-30, "is not an interval: it is zero")
        values, what = 1 / values, f"1 over {what}"
    time_s, row_time, rows_at = np.unique(every_s[is_filled], return_inverse=True, return_counts=True)
    values, notes = (
        np.bincount(row_time, values).astype(np.float64),
        table.unused(*[OTHER] * (column != OTHER)),
    )
    if repeated := int((rows_at > 1).sum()):
        if not hints.take("repeats") and (is_absolute or np.ptp(rows_at)):  # else both give the same shape
            most, rows = values[rows_at.argmax()], rows_at.max()
            first = table.frame.index[is_filled][row_time == rows_at.argmax()][0]
            doubt = (
                f"{table.source}: {repeated:,} of its times have several rows, such as the {rows:,} with "
                f"the time of {table.place_word} {first}"
            )
            raise ask(
                doubt,
                "repeats",
                {
                    "sum": f"they are parts of a total, here {most:g}",
                    "mean": f"they are repeated measurements, here of {most / rows:g}",
                },
            )
        values = values if hints.repeats == "sum" else values / rows_at
        notes.append(
            "Times with several rows, whose values are "
            f"{'added' if hints.repeats == 'sum' else 'averaged'}: {repeated:,}."
        )
    steps = np.diff(time_s)
    if len(steps) and (gaps := max((steps > 1.5 * np.median(steps)).sum(), (~is_filled).sum())):
        notes.append(f"Gaps in the rate trace, which straight lines bridge: {gaps:,}.")
    if is_absolute and len(steps):
        time_s, values = np.unique(every_s), np.interp(np.unique(every_s), time_s, values)
    return Rates(time_s, values, what, notes)


def _values(table: Table, column: str) -> tuple[NDArray[np.bool_], Floats]:
    """Which rows have one, and those."""
    filled = table.only_rows(is_filled := ~table.is_blank(column))
    values = filled.numbers(column)
    filled.check(column, (values >= 0) & (values < 1e100), "is not a rate: it is negative or far too large")
    return is_filled, values
