"""The state of each part that can be switched off."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.workloads.arrivals import ARRIVAL

PAUSE = record(time_s="f8", is_paused="?", follows_each_task="?")


class Agents(Struct):
    inbox: NDArray[np.int64]
    """By device: the lane in which its new tasks wait for an agent, or NONE."""
    first_inbox: int
    """Among the lanes."""
    pause: Records
    uplinks: Records
    """By site, where senders can collide."""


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


# What has a container.
KINDS_OF_CONTAINERS = ("application", "service", "device", "operator")
PER_APPLICATION, PER_SERVICE, PER_DEVICE, PER_OPERATOR = range(4)
ABSENT, COMING, HELD = range(3)
CONTAINER_COPY = record(
    bits="f8",
    used_s="f8",
    fetched_s="f8",
    uses="i8",
    requests="i8",  # the uses by tasks that no other server has passed on
    turn="i8",
    source="i8",  # the server from which it is coming, or NONE for the registry
    state="u1",
)
CONTAINER_STORE = record(
    capacity_bits="f8",
    held_bits="f8",
    downloads="i8",
    slot_hits="f8",
    slot_lookups="f8",
    copies="i8",  # that it holds or downloads
    copy_s="f8",  # plus `copies` times the time, this is their summed time so far
)
REGISTRY_TALLY = record(
    site="i8",
    turns="i8",  # orders the uses
    hits="i8",
    misses="i8",  # each begins a download
    cold_starts="i8",  # tasks that had to wait for one
    forwarded="i8",  # tasks that went on to another edge server
    to_cloud="i8",
    refused="i8",  # tasks whose container no server had
    asked="i8",  # downloads that are yet to begin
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
    asked: NDArray[np.int64]
    """Rows of a server and a container."""
    nearest_server: NDArray[np.int64]
    """By site."""
    rankings: NDArray[np.int64]
    """The services from the most popular down: for each edge server's surroundings, and then everywhere."""
    up_to_rank: Floats
    """The share of requests that go to a rank or a better one."""
    streams: Records
    """For the rankings, and for the requests."""
    per: int
    forwards: bool
    holding_w: float
    local_share: float
    swaps_per_slot: float
    container_bits: float
    """0 for the size that the task gives."""
    s_per_bit: float
    latency_s: float
    eviction_rule: int


JOB = record(
    began_s="f8",
    due_s="f8",  # the latest of its tasks' deadlines
    ended_s="f8",
    left_mi="f8",
    tasks_left="i8",
    device="i8",
    has_begun="?",
    has_failed="?",  # a task of it gave no result
)
JOB_TASK = record(
    arrival=ARRIVAL,  # at its earliest time, and once it is ready, with what its device must send
    due_s="f8",
    rank_mi="f8",  # the work on the longest path from it to the job's end
    kept_bits="f8",  # of its input, on servers
    gathered_j="f8",
    job="i4",
    awaited="i4",
    first_before="i4",
    befores="i4",
    gathered="i4",
    first_after="i4",
    afters="i4",
    server="i4",  # on which its result has stayed, or NONE
    is_cancelled="?",
)
JOBS_CURSOR = record(heap_events="i8", open_jobs="i8")


class Jobs(Struct):
    """A task of the pool whose `operator` is -2 or less stands for the row -2 - `operator` of `tasks`."""

    cursor: Records
    jobs: Records
    tasks: Records
    befores: NDArray[np.int64]
    afters: NDArray[np.int64]
    ready: Records
    """A heap of the tasks that need no more results."""
    keeps_results: bool


# A cell's uplink: how many have sent in the slot that began at `at_s`, and until when an earlier one sends.
UPLINK = record(at_s="f8", senders="i8", busy_until_s="f8", attempts="i8", collisions="i8")

# A standing connection from one server to another or, with `length_mi`, an inference on the target.
CHANNEL = record(
    source="i8",
    target="i8",
    bits="f8",
    length_mi="f8",
    deadline_s="f8",
    arrived="i8",  # the latest stamp that has come through, or NONE
    pauses="?",  # the loop, as a stamp arrives
)
CONTROL_TALLY = record(asked="i8", begun="i8", sent="i8", lost="i8", bits="f8", inferences="i8", run_s="f8")


class Control(Struct):
    tally: Records
    channels: Records
    outbox: NDArray[np.int64]
    """A ring of rows with a channel and a stamp."""
    prices: Floats
    """By edge server, the latest price that has reached it; NaN where it is simply its seller's."""
    unbilled_j: Floats
    """By edge server, what inference has drawn, where sellers pay only for the energy of tasks."""
    overhead_s: float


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
