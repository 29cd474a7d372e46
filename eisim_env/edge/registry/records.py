"""What each server holds. There is a container for each application, and one for devices that have none."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.hardware import BITS_PER_MEGABIT
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.rules import NO_RULE
from eisim_env.jit.structs import Struct
from eisim_env.scenario import Layout, Scenario
from eisim_env.scenario.keys import extras
from eisim_env.workloads.arrivals import BITS_PER_MB

ABSENT, COMING, HELD = range(3)
_COPY = record(bits="f8", used_s="f8", fetched_s="f8", uses="i8", turn="i8", state="u1")
_STORE = record(capacity_bits="f8", held_bits="f8", downloads="i8", slot_hits="f8", slot_lookups="f8")
_TALLY = record(
    site="i8",
    turns="i8",  # orders the uses
    hits="i8",
    misses="i8",  # each begins a download
    cold_starts="i8",  # tasks that had to wait for one
    evictions="i8",
    warmed="i8",  # cold tasks whose container has come
    waited_s="f8",
    downloaded_bits="f8",
)
# What a user's rule sees.
CONTAINER = record(
    time_s="f8", used_s="f8", fetched_s="f8", uses="i8", size_mb="f8", application="i8", server="i8"
)


class Registry(Struct):
    """It has no servers if there is no registry."""

    tally: Records
    stores: Records
    """By edge server."""
    copies: Records
    """By edge server and container."""
    application: NDArray[np.int64]
    """By device."""
    capacity_bits: Floats
    """By kind of hardware."""
    container: Records
    container_bits: float
    """0 for the size that the task gives."""
    s_per_bit: float
    latency_s: float
    eviction_rule: int


def cache_shape(scenario: Scenario, layout: Layout) -> tuple[int, int]:
    return len(layout.server_site) * bool(scenario.registry), len(scenario.full_workload.applications) + 1


def build_registry(scenario: Scenario, layout: Layout, application: NDArray[np.int64]) -> Registry:
    keys, shape = scenario.registry or extras.Registry(), cache_shape(scenario, layout)
    storage_mb = np.array(
        [kind.storage_mb for kind in (*scenario.device_types, *scenario.server_types)], float
    )
    return Registry(
        tally=np.zeros(1, _TALLY),
        stores=np.zeros(shape[0], _STORE),
        copies=np.zeros(shape, _COPY),
        application=application,
        capacity_bits=np.minimum(storage_mb, keys.cache_mb or np.inf) * BITS_PER_MB,
        container=np.zeros(1, CONTAINER),
        container_bits=(keys.container_mb or 0) * BITS_PER_MB,
        s_per_bit=1 / (keys.bandwidth_mbps * BITS_PER_MEGABIT),
        latency_s=float(keys.latency_s),
        eviction_rule=NO_RULE,
    )
