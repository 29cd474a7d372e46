"""A trace-driven generator from a table of times and rates."""

from pathlib import Path
from typing import Literal

import numpy as np

from eisim_env.cep.generators import Trace
from eisim_env.files.hints import Hints, TraceHints
from eisim_env.validation import NonNegative, Positive, validate

_MOST_INTERVALS = 1_000_000


class TraceFile(TraceHints):
    type: Literal["trace"]
    file: Path
    column: str | None = None
    scale: NonNegative = 1.0
    """Events per second for each unit in the table."""
    speedup: Positive = 1.0
    """Seconds of the table per simulated second."""
    poisson: bool = False


def read_trace(described: TraceFile, folder: Path) -> Trace:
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
