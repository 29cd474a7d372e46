"""Tasks as a workload hands them to the simulator, one slot at a time."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.validation import quote

BITS_PER_KB = 8e3
BITS_PER_MB = 8e6

ARRIVAL = record(
    time_s="f8",
    length_mi="f8",
    input_bits="f8",
    output_bits="f8",
    container_bits="f8",
    deadline_s="f8",
    device="u4",
)


class TaskSource(Protocol):
    """Produces tasks. The simulator builds one per episode, as `source(scenario, population, rng)`."""

    def arrivals(self, start_s: float, end_s: float, positions_m: NDArray[np.float64]) -> Records:
        """The tasks created in [start_s, end_s), as `make_arrivals` returns them."""


def make_arrivals(
    *,
    time_s: ArrayLike,
    device: ArrayLike,
    length_mi: ArrayLike,
    input_kb: ArrayLike,
    output_kb: ArrayLike,
    deadline_s: ArrayLike,
    container_kb: ArrayLike | None = None,
) -> Records:
    """Tasks from columns, sorted by time, for a `task_source` to return. One number stands for a column.

    Args:
        time_s: When each arises, from the start of the episode.
        device: The index of its device.
        length_mi: Its work, in millions of instructions.
        input_kb: What must be sent to offload it.
        output_kb: What comes back.
        deadline_s: How long after it arises its result is still on time.
        container_kb: The RAM and storage that it holds while it runs; its input size when left out.
    """
    given = _columns(
        time_s=time_s,
        device=device,
        length_mi=length_mi,
        input_kb=input_kb,
        output_kb=output_kb,
        deadline_s=deadline_s,
        container_kb=input_kb if container_kb is None else container_kb,
    )
    devices = given["device"]
    if (wrong := devices != np.clip(np.round(devices), 0, np.iinfo(ARRIVAL["device"]).max)).any():
        raise InputError(f"make_arrivals: device: {devices[wrong][0]:g} is not the index of a device")
    arrivals = np.zeros(len(devices), ARRIVAL)
    for name, column in given.items():
        arrivals[name.replace("_kb", "_bits")] = column * BITS_PER_KB if name.endswith("_kb") else column
    return in_time_order(arrivals)


def _columns(**given: ArrayLike) -> dict[str, Floats]:
    """All of one length."""
    columns: dict[str, Floats] = {}
    for name, values in given.items():
        try:
            columns[name] = np.asarray(values, np.float64).reshape(-1)
        except (TypeError, ValueError):
            raise InputError(f"make_arrivals: {name}: must be numbers; got {quote(values)}") from None
    lengths = {name: len(column) for name, column in columns.items() if len(column) != 1}
    first, count = next(iter(lengths.items()), ("", 1))
    for name, length in lengths.items():
        if length != count:
            raise InputError(f"make_arrivals: {name}: has {length} values, but {first} has {count}")
    return {name: np.broadcast_to(column, count) for name, column in columns.items()}


def in_time_order(arrivals: Records) -> Records:
    return arrivals[np.argsort(arrivals["time_s"], kind="stable")]


def check_arrivals(arrivals: Records, start_s: float, end_s: float, devices: int) -> None:
    """Refuse what a user's source returned if the kernels, which check nothing, could not take it."""
    if not isinstance(arrivals, np.ndarray) or arrivals.dtype != ARRIVAL or arrivals.ndim != 1:
        raise InputError("task_source: arrivals() must return the result of make_arrivals()")
    bounds = {
        "time_s": (start_s, end_s),
        "device": (0, devices),
        "deadline_s": (np.finfo(float).tiny, np.inf),
    }
    for field in ARRIVAL.names or ():
        low, high = bounds.get(field, (0, np.inf))
        wrong = ~((arrivals[field] >= low) & (arrivals[field] < high))
        if wrong.any():
            raise InputError(
                f"task_source: {field}: {arrivals[field][wrong][0]} is outside [{low:g}, {high:g})"
            )
