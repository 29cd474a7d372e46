"""The parts of the simulator that users can replace with their own functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.cep.cluster import VmAllocation
from eisim_env.cep.placement import PlacementStrategy
from eisim_env.jit.compiled import Record
from eisim_env.jit.routines import Floats


class Snapshot(NamedTuple):
    """A running simulation at one moment. Arrays have an entry for each vertex; counts run from the start."""

    time_s: float
    ids: Sequence[str]
    vm: NDArray[np.int64]
    """A position in the case's `vms`."""
    ipe: Floats
    # As in `EventCounts`.
    arrived: Floats
    processed: Floats
    dropped: Floats
    waiting: Floats
    backlog: Floats
    deferred: Floats
    results: Floats
    shed: Floats
    held: Floats
    in_transit: Floats
    latency_sum_s: Floats
    """At a consumer, over all the events that it has processed."""
    source_events: Floats
    """At a consumer, how many events of the producers stand behind what it has processed."""
    busy_mi: Floats
    """For each VM, the millions of instructions that its vertices have run."""
    lost: Floats
    lost_state: Floats
    original: NDArray[np.int64]
    """The position of the vertex's first replica."""
    part: Floats
    """Its share of the input of all those replicas."""
    is_running: NDArray[np.bool_]
    """False once it has been removed."""
    is_down: NDArray[np.bool_]
    vm_pace: Floats
    """For each VM, the share of its speed that its host left it in the last tick; 0 while it is down."""


GeneratorStrategy: TypeAlias = Callable[[Floats, np.random.Generator], ArrayLike]
AllocationStrategy: TypeAlias = Callable[[Snapshot], ArrayLike]


@dataclass(frozen=True)
class Strategies:
    """Your own functions, each in place of what the case says.

    `scheduling`, `shedding` and `combinations` take one record, whose fields the manual lists, and are
    compiled by Numba.

    Args:
        generators: By producer: from `(times, rng)` to the number of events between each time and the next.
        placement: From the demands and the VMs to the VM of each vertex.
        allocation: Called with a snapshot each tick, for a weight per vertex. A VM's instructions are divided
            in that proportion.
        scheduling: Ranks each vertex that has work; the highest runs next.
        shedding: By vertex: how many of the arriving events to drop.
        combinations: By window: how many events to put out when it closes.
        vm_allocation: From `(vm, free_mips)` to a host. `free_mips` has the hosts on which the VM fits.
    """

    generators: Mapping[str, GeneratorStrategy] = field(default_factory=dict)
    placement: PlacementStrategy | None = None
    allocation: AllocationStrategy | None = None
    scheduling: Callable[[Record], float] | None = None
    shedding: Mapping[str, Callable[[Record], float]] = field(default_factory=dict)
    combinations: Mapping[str, Callable[[Record], float]] = field(default_factory=dict)
    vm_allocation: VmAllocation | None = None
