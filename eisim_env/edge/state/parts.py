"""The state of each part that can be switched off."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct

PAUSE = record(time_s="f8", is_paused="?", follows_each_task="?")


class Agents(Struct):
    inbox: NDArray[np.int64]
    """By device: the lane in which its new tasks wait for an agent, or NONE."""
    first_inbox: int
    """Among the lanes."""
    pause: Records


PEERS_CURSOR = record(
    price="f8",
    listed_tick="i8",  # for which the grids hold, or NONE
    work_j="f8",  # that peers have spent on tasks that have ended
)
# It covers the area, and lists the peers of one type. It has about as many cells as it lists peers.
PEER_GRID = record(peers="i8", first_cell="i8", columns="i8", rows="i8", cell_m="f8")
NEIGHBOUR = record(
    next="i4",  # in its cell
    is_present="?",
    is_listed="?",
    transfers_j="f8",  # spent on the data of others
)


class Peers(Struct):
    cursor: Records
    devices: Records
    reserve_j: Floats
    """By type of device; infinite for one that does not offer its cores."""
    grids: Records
    """By type of device."""
    first_in_cell: NDArray[np.int32]
    paths_m: Floats
    width_m: float
    height_m: float
    range_m: float
    price: float
    s_per_bit: float
    latency_s: float
    send_j_per_bit: float
    receive_j_per_bit: float


ABSENT, COMING, HELD = range(3)
CONTAINER_COPY = record(bits="f8", used_s="f8", fetched_s="f8", uses="i8", turn="i8", state="u1")
CONTAINER_STORE = record(
    capacity_bits="f8", held_bits="f8", downloads="i8", slot_hits="f8", slot_lookups="f8"
)
REGISTRY_TALLY = record(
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
    """There is a container for each application, and one for devices that have none."""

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


REGROUPING = record(time_s="f8", server="i8", seller="i8", is_head="?")
CLUSTERS_CURSOR = record(next_regrouping="i8", balanced_s="f8", moves="i8", new_heads="i8", is_asked="?")


class Clusters(Struct):
    cursor: Records
    schedule: Records
    asked: NDArray[np.int64]
    """By edge server, the seller that it gets as the next slot opens, if the cursor says so; or NONE."""
    heads: NDArray[np.int64]
    """By seller."""
    demand_mi: Floats
    """By site: the work created there since the last balancing."""
    first_seller: NDArray[np.int64]
    """By edge server, as the episode began."""
    nearest_server: NDArray[np.int64]
    """By site."""
    replaces_heads: bool
    balance_every_s: float
    balance_gap: float
