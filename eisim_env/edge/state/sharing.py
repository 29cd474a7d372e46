"""The state of what is shared, row by row."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Records, record
from eisim_env.jit.structs import Struct

UP, DOWN = range(2)

_NODE = {"key": "f8", "number": "u4", "child": "i4", "next": "i4", "previous": "i4"}
# One for each row of the task pool: a node in the heap of what holds the task.
MEMBER = record(
    **_NODE,
    place="i4",
    lane="i4",
    latency_s="f8",  # follows once its link has sent it
    bits="f8",  # that the radio has yet to send
    arrived_s="f8",  # at a machine with shared cores
    weight="f8",  # its share of its place, where the usual one is 1
    throttle="f4",  # the share of its device's frequency, or of its transmit power
    target="i4",  # the server that an agent chose; later, the core that runs it
)
# Likewise, in the heap of the times at which held tasks give up. The key is infinite outside it.
TIMEOUT = record(**_NODE)

# What can ring an alarm: a machine, a link, a direction of a cell, a battery, or the heap of timeouts.
PLACE = record(
    front="i4",
    count="i4",
    capacity="i4",  # how many it serves at full speed
    rings_late="?",  # for a link: only once its latency has passed too
    is_silent="?",  # for a device's cores: it never rings; see `engine/horizon.py`
    served_s="f8",  # what each of its members would have had since it was last empty
    since_s="f8",  # as of then
    keys_s="f8",  # its members' keys times their weights, added up
    due_s="f8",
    alarm_s="f8",  # of its one event that counts
    weight="f8",  # of all its members
)
# `bits` are the containers of its tasks.
CPU = record(lane_tasks="i8", lane_mi="f8", watts="f8", watt_keys_s="f8", bits="f8")
# One device's tasks in order of arrival, of which only the `active` one is in a place.
LANE = record(front="i4", active="i4", waiting="i8", waiting_bits="f8")

TRANSMITTER = record(watts="f8", since_s="f8", bits_per_s="f8", work_s="f8")
CHANNEL = record(
    tuned="i8",  # the count of ticks for which the next three hold
    up_snr="f8",  # at full power
    up_bits_per_s="f8",
    down_bits_per_s="f8",
    x_m="f8",  # where its gains were found
    y_m="f8",
    site="i8",
)
FADING = record(real_part="f8", imaginary_part="f8")
CELL = record(
    x_m="f8",
    y_m="f8",
    heard_w="f8",  # from other cells' devices, over the last tick
    sent_w="f8",
    heard_j="f8",  # in the tick under way
    sent_j="f8",
)
AIR_CURSOR = record(
    slot_start_s="f8",
    tick="i8",  # in the slot
    ticks="i8",  # in the episode
    tuned_s="f8",
    is_tuned="?",
    shadowing_stream="u8",
)

# What users' rules see.
WAITER = record(
    time_s="f8",
    created_s="f8",
    deadline_s="f8",
    length_mi="f8",
    input_bits="f8",
    price="f8",
    device="i8",
    server="i8",
)
PATH = record(
    time_s="f8",
    distance_m="f8",
    x_m="f8",
    y_m="f8",
    path_gain="f8",
    shadowing="f8",
    fading="f8",
    device="i8",
    site="i8",
)


class Disciplines(Struct):
    shares_radio: bool
    shares_servers: bool
    shares_devices: bool
    shares_by_device: bool
    by_deadline: bool
    drops_late: bool
    has_timeouts: bool
    time_slots: float
    """In a price slot, under slotted time."""
    queue_rule: int
    """The address of a user's rule, or 0."""
    channel_model: int
    # Where each kind begins among the places, which machines lead, and among the lanes, which radios lead.
    first_link: int
    first_access: int
    first_cell: int
    first_battery: int
    first_server_lane: int
    first_container_lane: int


class Physics(Struct):
    up_hz: float
    down_hz: float
    noise_w_per_hz: float
    device_send_w: float
    device_receive_w: float
    station_send_w: float
    gain_at_1_m: float
    exponent: float
    """Of the squared distance."""
    min_distance_m2: float
    shadowing_nepers: float
    fades: bool
    correlation: float
    tick_s: float


class Air(Struct):
    """It has no devices and no cells unless the radio is shared."""

    physics: Physics
    cursor: Records
    stream: Records
    channels: Records
    fadings: Records
    transmitters: Records
    """By lane."""
    cells: Records
    heard: NDArray[np.int32]
    """For each site: itself, and then the cells that disturb it."""
    shadowings: NDArray[np.float64]
    """From each device to the sites that its own hears, as are `gains`."""
    gains: NDArray[np.float64]
    is_wireless: NDArray[np.bool_]
    """By type of device: whether it is on the shared radio."""
    paths_m: NDArray[np.float64]
    path: Records


class Sharing(Struct):
    disciplines: Disciplines
    members: Records
    timeouts: Records
    places: Records
    lanes: Records
    cpus: Records
    core_w: NDArray[np.float64]
    """What the latest task on each core of a device draws."""
    cpu_weights: NDArray[np.float64]
    """By edge server and device. It is empty while all shares are equal, as is the next."""
    air_weights: NDArray[np.float64]
    """By device."""
    has_new_weights: NDArray[np.bool_]
    air: Air
    waiter: Records
