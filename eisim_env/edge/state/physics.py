"""The state of the network, of mobility, of outages and of the market."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.edge.state.records import BOOK
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.workloads.parameters import Parameters

# Directed links come in pairs: `link ^ 1` runs the other way.
LINK = record(
    latency_s="f8",
    s_per_bit="f8",
    j_per_bit="f8",
    free_s="f8",
    bandwidth_mbps="f4",
    to="u4",
    next_out="i4",
    is_up="?",
)
# The way from a site to a server: its first link, and sums over all its links.
ROUTE = record(latency_s="f8", s_per_bit="f8", j_per_bit="f4", bandwidth_mbps="f4", hops="i4", link="i4")


class Graph(Struct):
    links: Records
    first_out: NDArray[np.int64]
    """Each site's first outgoing link; `next_out` leads to the others."""
    routes: Records
    """By server and site."""
    latency_s: NDArray[np.float64]
    """The routes' latencies by site and server, the order in which offers read them."""
    server_site: NDArray[np.int64]
    queue: NDArray[np.int64]
    is_queued: NDArray[np.bool_]


class Map(Struct):
    """An episode copies it as it begins. A cloud is the last server, on a site of its own."""

    servers: Records
    server_hardware: NDArray[np.int64]
    server_xy_m: NDArray[np.float64]
    members: NDArray[np.uint32]
    first_member: NDArray[np.uint32]
    graph: Graph
    nearest_server: NDArray[np.int64]
    """For each site, the edge server with the least latency, and then the fewest hops."""
    nearest_seller: NDArray[np.int64]
    outages: Records
    regroupings: Records
    registry_site: int


# Within a squared distance of `sure_m2`, a position is in range and no other site can be as near.
SITE = record(x_m="f8", y_m="f8", sure_m2="f8")


class Coverage(Struct):
    """A grid over the area. Each cell lists the few sites that can be the nearest to a point in it."""

    sites: Records
    """One more row, where no position is sure, stands for being out of range."""
    candidates: NDArray[np.uint32]
    first_candidate: NDArray[np.uint32]
    """One more cell, for positions off the grid, lists every site."""
    columns: int
    rows: int
    cells_per_m: float
    range_m: float


WALKER = record(
    x_m="f8",
    y_m="f8",
    x_mps="f8",
    y_mps="f8",
    until_s="f8",
    stream="u8",
    draws="i8",
    device_type="i4",
    is_walking="?",
    visits_hot_spots="?",
)
WALK_PARAMETERS = record(speed_mps="f8", min_pause_s="f8", max_pause_s="f8", min_walk_s="f8", max_walk_s="f8")


class MobilityState(Struct):
    """The built-in model."""

    walkers: Records
    walk_parameters: Records
    parameters: Parameters
    stream: Records


FAILURE_PATTERN = record(mean_up_s="f8", mean_down_s="f8")
OUTAGE_CURSOR = record(heap_events="i8", has_wishes="?")


class Outages(Struct):
    cursor: Records
    changes: Records
    """A heap."""
    open_outages: NDArray[np.int64]
    """By part."""
    off_since_s: NDArray[np.float64]
    """By server; NaN unless it is switched off."""
    is_wanted: NDArray[np.bool_]
    """By server. Switches follow this when the simulation goes on."""
    patterns: Records
    """Of links and of servers; zeros for those that do not fail at random."""
    links: int
    stream: Records


class SlotFigures(NamedTuple):
    """What happened in the last slot, with one number per seller in each field.

    Attributes:
        price, profit, revenue: Unscaled.
        offloaded_mi, offloaded_tasks: What devices sent to it.
        on_time_share: Of its tasks that ended in the slot; 1 when none did.
        load: The work done in the slot over what its cores can do in one.
        waiting_tasks, servers_up: As the slot leaves them.
        queue_s: The waiting work over the capacity that is up.
        demand_mi: The work that devices created, wherever it went, at the sites to which it is nearest.
    """

    price: Floats
    profit: Floats
    revenue: Floats
    offloaded_mi: Floats
    offloaded_tasks: Floats
    on_time_share: Floats
    load: Floats
    waiting_tasks: Floats
    queue_s: Floats
    servers_up: Floats
    demand_mi: Floats


FIGURES = record(**dict.fromkeys(SlotFigures._fields, "f8"))
# `idle_j`, `busy_j` and `done_mi` run from the episode's start to the last slot's end.
SELLER = record(
    **dict.fromkeys(("price", "servers", "cores", "mips", "j_per_mi"), "f8"),
    **dict.fromkeys(("idle_j", "busy_j", "done_mi", "profit"), "f8"),
    total=BOOK,
)
LEDGER_CURSOR = record(speeds="i8")


class Ledger(Struct):
    cursor: Records
    sellers: Records
    """The last is the cloud."""
    figures: Records
    """Of the last slot."""
    nearest_seller: NDArray[np.int64]
    """For each site."""
    cost_per_j: float
    keys: Floats
    """Scratch space with an entry for each server, as is `order`."""
    order: NDArray[np.int64]
