"""Everything that the kernels read and write, under one name."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.clusters.records import Clusters
from eisim_env.edge.peers.records import Peers
from eisim_env.edge.registry.records import Registry
from eisim_env.edge.sharing.records import Sharing
from eisim_env.jit.compiled import Records, inline, signed
from eisim_env.jit.structs import Struct


class Shortcuts(Struct):
    """Which may be taken. `shortcuts.py` says what each is, and when it is sound."""

    access_ahead: bool
    routes_ahead: bool
    completions_ahead: bool
    arrivals_in_runs: bool
    pruned_offers: bool
    memory_bound: bool
    timing_wheel: bool
    late_links: bool


class Settings(Struct):
    first_device: np.uint32
    """The machine of device 0."""
    queued_links: bool
    pay_on_time: bool
    heads_allocate: bool
    orchestrator_allocates: bool
    allocate_by_free_cores: bool
    buffer_bits: float
    give_up_after_s: float
    slot_s: float
    ticks_per_s: float
    offloading_rule: int
    """The address of a user's rule, or 0."""
    allocation_rule: int


class World(Struct):
    """Row types are in `records`. `cursor`, `tally`, `option` and `candidate` have one row."""

    settings: Settings
    shortcuts: Shortcuts
    cursor: Records
    heap: Records
    wheel: Records
    notches_taken: NDArray[np.uint64]
    """One bit for each notch of the wheel."""
    tasks: Records
    hardware: Records
    machines: Records
    core_free_s: NDArray[np.float64]
    core_bits: NDArray[np.float64]
    """The container of each core's latest task."""
    devices: Records
    radios: Records
    outlooks: Records
    device_site: NDArray[np.int32]
    """Each device's access point at each mobility tick of the slot."""
    links: Records
    routes: Records
    """By server and site."""
    servers: Records
    members: NDArray[np.uint32]
    """Servers grouped by seller, each head first."""
    first_member: NDArray[np.uint32]
    offers: Records
    """The offers worth a look, grouped by site. A last group is the orchestrator's shortlist."""
    first_offer: NDArray[np.uint32]
    books: Records
    site_demand_mi: NDArray[np.float64]
    """Work created at each site in the slot; the last entry is for devices out of range."""
    tally: Records
    tiers: Records
    outcomes: NDArray[np.int64]
    """By tier and outcome."""
    latency_counts: NDArray[np.int64]
    log: Records
    """Copies of the tasks of logged devices as they ended, and of followed ones as they entered the pool."""
    log_notes: Records
    sharing: Sharing
    """None in the lean simulator, as are the next three."""
    peers: Peers
    registry: Registry
    clusters: Clusters
    option: Records
    candidate: Records


@inline
def members_of(first_member: NDArray[np.uint32], seller: int) -> range:
    """Places in `world.members`."""
    return range(signed(first_member[seller]), signed(first_member[seller + 1]))
