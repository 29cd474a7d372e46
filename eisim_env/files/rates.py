"""A table of rates over time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.files.columns import OTHER, Spellings, Table
from eisim_env.files.times import TIME_COLUMNS, read_times


def rate_columns(chosen: str | None, usual: Sequence[str]) -> Spellings:
    """The times, and `rate` under the chosen header or a usual one. `OTHER` stands in for a usual one."""
    return {**TIME_COLUMNS, **({"rate": (chosen,)} if chosen else {"rate": usual, OTHER: ()})}


def rates_by_time(table: Table, column: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The distinct times in order, and the rate at each."""
    rates = table.numbers(column)
    table.check(column, (rates >= 0) & (rates < 1e100), "is not a rate: it is negative or far too large")
    times, first_row, row_time = np.unique(read_times(table), return_index=True, return_inverse=True)
    table.check(
        column, rates == rates[first_row][row_time], "is a second value for a time that already has one"
    )
    return times, rates[first_row]
