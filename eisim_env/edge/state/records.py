"""The simulator's state, row by row.

Indices are unsigned where they can be: Numba spends several instructions on each that might be negative.
"""

from eisim_env.jit.compiled import record

NONE = -1

# Where a task is in its life. It passes through these in order, skipping some.
FREE, NEW, UPLOADING, TO_HEAD, TO_SERVER, AT_MACHINE, WAITING, RUNNING, RETURNING, DELIVERING, ENDED = range(
    11
)
# Off that path: it waits for a container, or is on its way to or from a peer. A row may also be a download.
COLD, TO_PEER, FROM_PEER, DOWNLOAD = range(11, 15)
# Where it was placed. A row of the last kind is no task, but a message or an inference.
TIERS = ("local", "edge", "cloud", "nowhere", "peer", "control")
LOCAL, EDGE, CLOUD, NOWHERE, PEER, CONTROL = range(len(TIERS))
# How it ended.
OUTCOMES = ("succeeded", "deadline", "resources", "device_dead", "mobility", "network", "server", "gave_up")
SUCCEEDED, LATE, NO_RESOURCES, DEVICE_DEAD, OUT_OF_RANGE, LOST_IN_NETWORK, SERVER_DOWN, GAVE_UP = range(
    len(OUTCOMES)
)
# What a device does with its tasks, unless it names a server.
CHOOSE_LOCAL, CHOOSE_BY_RULE = -1, -2
# In place of a seller or a server.
PEERS = -2

# Among a task's flags: its result is to stay on its server; it has met a server without its container; it
# fetches the results that it needs; it has been sent in this slot, and may collide.
KEEPS_RESULT, FORWARDED, GATHERING, CONTENDS = 1, 2, 4, 8
NO_CONTAINER = 65_535
# Rows that are no tasks have numbers of their own, which order their events after the tasks' of one moment.
FIRST_DOWNLOAD, FIRST_SIGNAL, MOST_NUMBERS = 2 << 29, 3 << 29, 1 << 29

# Two cache lines.
TASK = record(
    created_s="f8",
    length_mi="f8",
    input_bits="f8",
    output_bits="f8",
    container_bits="f8",
    deadline_s="f8",
    due_s="f8",  # when its next step happens; while it waits, when it began to
    price="f8",
    queue_s="f8",
    execution_s="f8",
    energy_j="f8",  # drawn from the device
    transmission_s="f4",
    number="u4",  # in order of creation
    leg_bandwidth_mbps="f4",  # summed over the links of the transfer under way
    device="u4",
    machine="u4",
    next="i4",  # in a machine's queue or the list of free rows; for a task that an agent placed, the step
    operator="i4",  # the query operator that awaits its result, NONE, or below that its place in a job
    leg_links="u2",
    seller="i2",
    site="u2",  # where its data is, or is about to be
    container="u2",  # that a server needs for it, under a registry
    flags="u1",
    stage="u1",
    tier="u1",
    outcome="u1",
)

HARDWARE = record(
    cores="u4",
    bandwidth_mbps="f4",  # of a device's access link; here, it keeps a row within two cache lines
    mips="f8",
    core_s_per_mi="f8",  # 1 / f
    machine_s_per_mi="f8",  # 1 / (n f)
    ram_bits="f8",
    storage_bits="f8",
    idle_w="f8",
    max_w="f8",
    busy_j_per_mi="f8",  # on top of idle power
    # The battery and the access link, for a device.
    battery_j="f8",  # at the start; infinite on mains power
    s_per_bit="f8",
    latency_s="f8",
    send_j_per_bit="f8",
    receive_j_per_bit="f8",
    station_receive_j_per_bit="f8",
    station_send_j_per_bit="f8",
)

# Servers come first, then the cloud if there is one, then the devices.
MACHINE = record(
    waiting_mi="f8",
    waiting_bits="f8",
    started_mi="f8",  # less what was cut short
    stopped_s="f8",  # when it went down or died; infinite while it is up
    down_s="f8",  # in outages that are over
    hardware="u4",
    first_core="u4",
    waiting="i4",
    front="u4",
    back="u4",
    is_up="?",
)
# A machine's cores are padded to whole blocks with ones that are never free. `eight_at_most` searches one.
CORE_BLOCK = 8

DEVICE = record(
    w_delay="f8",
    w_energy="f8",
    w_price="f8",
    max_price="f8",
    committed_j="f8",  # to tasks, drawn yet or not; idle power comes on top
    early_s="f8",  # a download that was taken ahead of the clock, and is part of `committed_j`, happens then
    early_j="f4",
    awaited="i4",  # offloaded tasks that have not ended
    hardware="u2",
    choice="i2",
    has_offloaded="?",
    is_logged="?",
    is_followed="?",  # its tasks are also logged as they enter the pool
    outlasts_slot="?",
)
RADIO = record(uplink_free_s="f8", downlink_free_s="f8", unsent_j="f8")
# The sums of a device's arrivals in the slot.
OUTLOOK = record(
    length_mi="f8",
    bits="f8",
    query_tasks="f8",  # the most that its query can have under way: one for each vertex
)

# What a server, or the cluster that it heads, publishes for the slot.
SERVER = record(
    price="f8",
    queue_s="f8",
    s_per_mi="f8",
    speed_rank="u4",
    seller="i4",
    site="u4",
    on_offer="?",
)
# An offer as it looks from one site.
OFFER = record(price="f8", delay_s="f8", s_per_mi="f8", server="u4")

# A seller's figures for the slot under way. The last row is the cloud's. The one before it is the peers',
# for the whole episode.
BOOK = record(offloaded_tasks="f8", offloaded_mi="f8", revenue="f8", ended="f8", on_time="f8")

TIER_TALLY = record(
    placed="i8",
    started="i8",
    queue_s="f8",
    execution_s="f8",
    latency_s="f8",
    transmission_s="f8",
    network_s="f8",
)
TALLY = record(
    not_generated="i8",
    local_mi="f8",
    legs="i8",
    leg_bandwidth_mbps="f8",
    traffic_bits="f8",
    access_j="f8",
    backbone_j="f8",
    largest_container_bits="f8",
    largest_output_bits="f8",
    uncounted_bin="u8",  # the latest delivery's in `latency_counts`
)

CURSOR = record(
    slot_start_s="f8",
    slot_end_s="f8",
    clock_s="f8",  # no event is earlier
    horizon_s="f8",  # prices, routes and servers stay as they are until then
    parts_s="f8",  # when a part next has a step of its own
    closed_s="f8",  # no task arises from then on, but those of jobs that have begun
    per_reference_price="f8",
    ideal_offer=OFFER,  # as cheap as the cheapest, as fast as the fastest, and with no delay
    bucket_mask="i8",  # the part of the wheel in use
    next_arrival="u4",
    run="i8",  # how many more arrivals may be taken ahead of the events
    free_task="i8",
    heap_events="i8",
    wheel_events="i8",
    wheel_s="f8",  # the time of the wheel's earliest event
    first_bucket="u8",
    buckets_per_s="f8",
    scheduled="i8",  # since the episode began
    scheduled_before="i8",  # by the start of the slot
    logged="i8",
    created="i8",
    has_weak_devices="?",  # some may not outlast the slot
    has_stopped="?",  # a machine has stopped, and the events of its tasks are still to be brought forward
)
LOG_NOTE = record(row="i4", has_ended="?")  # the row in the pool; NONE for a task that ended at once

EVENT = record(time_s="f8", subject="i4", rank="u4")

# What users' rules see.
OPTION = record(
    delay_s="f8",
    energy_j="f8",
    price="f8",
    length_mi="f8",
    deadline_s="f8",
    battery_j="f8",
    w_delay="f8",
    w_energy="f8",
    w_price="f8",
    device="i8",
    server="i8",
    peer="i8",
)
CANDIDATE = record(
    waiting_tasks="i8",
    waiting_mi="f8",
    free_cores="i8",
    cores="i8",
    mips="f8",
    latency_s="f8",
    length_mi="f8",
    server="i8",
    has_container="?",
)
