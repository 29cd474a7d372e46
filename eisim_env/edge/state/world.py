"""Everything that kernels read and write: the event loop's `World`, within an episode's `State`."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.state.parts import Agents, Clusters, Control, Jobs, Peers, Registry
from eisim_env.edge.state.physics import Coverage, Graph, Ledger, MobilityState, Outages
from eisim_env.edge.state.sharing import Sharing
from eisim_env.jit.compiled import Records, inline, record, signed
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Namespace, Struct
from eisim_env.workloads.mix import Sources
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.population import PopulationState
from eisim_env.workloads.query_state import Flow


class Shortcuts(Struct):
    """Which may be taken. `builders/switches.py` says what each is, and which parts keep it."""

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
    switches: Namespace
    """By part: whether it is on, or None if it is left out of the compiled code."""
    shortcuts: Shortcuts
    cursor: Records
    heap: Records
    wheel: Records
    buckets_taken: NDArray[np.uint64]
    """One bit for each bucket of the wheel."""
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
    """Read it through `accounts.latency_counts`."""
    log: Records
    """Copies of the tasks of logged devices as they ended, and of followed ones as they entered the pool."""
    log_notes: Records
    sharing: Sharing
    """None if it is left out, as are the next six."""
    agents: Agents
    peers: Peers
    registry: Registry
    clusters: Clusters
    jobs: Jobs
    control: Control
    option: Records
    candidate: Records


# How far the slot under way has come. It goes on from there once an array that was too short has grown.
CLOSED, DRAWING, LISTING, SIMULATING = range(4)
CLOCK = record(slot="i8", now_s="f8", walked_until_s="f8", phase="u1", has_paths="?")


class State(Struct):
    clock: Records
    parameters: Parameters
    world: World
    flow: Flow
    sources: Sources
    population: PopulationState
    mobility: MobilityState
    coverage: Coverage
    graph: Graph
    outages: Outages
    ledger: Ledger
    positions_m: Floats
    """At the last slot's last tick."""
    paths_m: Floats
    """By device and tick. They are the coming slot's if the clock `has_paths`."""
    ticks_s: Floats
    """The times of those ticks."""
    tick_s: float
    hands_over: bool
    shares_routes: bool


@inline
def members_of(first_member: NDArray[np.uint32], seller: int) -> range:
    """Places in `world.members`."""
    return range(signed(first_member[seller]), signed(first_member[seller + 1]))
