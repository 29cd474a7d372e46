"""Everything that a running simulation holds, as arrays of records."""

from typing import NamedTuple

import numpy as np

from eisim_env.cep.event_sets import EVENT_SET_FIELDS
from eisim_env.jit.compiled import Records, record
from eisim_env.jit.routines import Floats

# Unsigned positions spare each look-up the test for a negative index.
INDEX = np.uint32
NONE = 2**32 - 1

SET = record(**EVENT_SET_FIELDS, due=np.float64, next=INDEX)
QUEUE = record(length=np.float64, head=INDEX, tail=INDEX)

VERTEX = record(
    waiting=np.float64,
    ipe=np.float64,
    share=np.float64,  # of its VM's instructions
    paused_until=np.float64,
    waiting_since=np.float64,  # when events last came to its empty queues
    kind=np.int8,
    shedding=np.int8,
    draining=np.bool_,  # its query was removed
    is_dissolved=np.bool_,  # a replica that was removed
    discards=np.bool_,
    holds_back=np.bool_,
    holds_results=np.bool_,  # a window whose `queue` is not empty
    is_down=np.bool_,
    is_retired=np.bool_,  # it was removed, and holds nothing
    vm=INDEX,
    first_input=INDEX,
    first_output=INDEX,
    bound=np.float64,
    shedding_rule=np.int64,
    received=np.float64,
    processed=np.float64,
    dropped=np.float64,
    queue=QUEUE,  # a producer's own events, or a window's results that did not fit downstream
    event_bytes=np.float64,
    # What one event adds to a total at a producer; what a total is worth at a consumer
    total_weight=np.float64,
    # Consumers
    latency_sum=np.float64,
    source_events=np.float64,
    # Producers
    column=INDEX,
    backlog=np.float64,
    carry=np.float64,
    deferred=np.float64,
    # Vertices that discard: the events processed in the last tick, and up to its end
    per_tick=np.float64,
    processed_before=np.float64,
    lost=np.float64,
    part=np.float64,  # of the input of all its replicas
    original=INDEX,  # the first of those
    # Windows
    window=np.int32,  # -1 for the other kinds
)

WINDOW_STATE = record(
    next_closing=np.float64,
    advance=np.float64,
    output=np.float64,
    combination_rule=np.int64,
    results=np.float64,
    shed=np.float64,
    lost_state=np.float64,
    first_set=np.int32,
    slots=np.int32,
    inputs=np.int32,
    current_slot=np.int32,
)

EDGE = record(
    selectivity=np.float64,  # `whole_selectivity` times `part`
    part=np.float64,  # that of its target
    credit=np.float64,
    reported_credit=np.float64,  # as of the receiver's last turn
    inbox=QUEUE,
    source=INDEX,
    target=INDEX,
    next_input=INDEX,
    next_output=INDEX,
    link=INDEX,  # NONE within a VM
    place=INDEX,  # among a window's inputs; the edges from one vertex's replicas have the same
    transit=QUEUE,
    whole_selectivity=np.float64,
)

VM = record(
    cores=np.float64,
    busy_instructions=np.float64,
    first=np.int32,  # its vertices are order[first:last]
    last=np.int32,
    networked=np.bool_,
    discards=np.bool_,  # one of its vertices does
    is_down=np.bool_,
    shares_host=np.bool_,  # with VMs that can together ask for more than it has
    host=INDEX,
    site=INDEX,  # 0 unless a link names its site
    speed=np.float64,  # of all the cores that it uses, in instructions a second
    pace=np.float64,  # the share of that which its host gives it in the tick
    appetite=np.float64,  # the share that it used in the last tick; infinite if it could have used more
)

# In instructions a second. The last two are for the VMs that are yet to run in the tick.
HOST = record(speed=np.float64, left=np.float64, asked=np.float64)

GROUP = record(tick=np.int64, first=np.int32, last=np.int32, shares_hosts=np.bool_)
"""The VMs `grouped_vms[first:last]`, which have nothing to do with any other."""

LINK = record(delay=np.float64, seconds_per_byte=np.float64, busy_until=np.float64)

RUN = record(
    tick=np.int64,
    tick_s=np.float64,
    duration=np.float64,
    iterations=np.int64,
    dynamic=np.bool_,
    delivers_within_tick=np.bool_,
    scheduling_rule=np.int64,
    activations=np.int64,
    first_free=INDEX,
    free_sets=np.int64,
    reserved_sets=np.int64,  # one for each queue, so that an empty queue can always take a set
    headroom_sets=np.int64,  # what a tick may need
)

# What users' rules are given.
CANDIDATE = record(
    vertex=np.int64, waiting=np.float64, ipe=np.float64, age_s=np.float64, time_s=np.float64, turn=np.int64
)
ARRIVAL = record(count=np.float64, waiting=np.float64, bound=np.float64, age_s=np.float64, time_s=np.float64)
MOST_COMBINED_INPUTS = 16
CONTENTS = record(count=np.float64, counts=(np.float64, MOST_COMBINED_INPUTS), time_s=np.float64)
RULE_ARGUMENTS = record(candidate=CANDIDATE, arrival=ARRIVAL, contents=CONTENTS)


class State(NamedTuple):
    run: Records
    vertices: Records
    windows: Records
    edges: Records
    vms: Records
    hosts: Records
    links: Records
    site_links: np.ndarray
    """`[site, site]`: the link from the one to the other."""
    order: np.ndarray
    groups: Records
    grouped_vms: np.ndarray
    sets: Records
    arguments: Records


class Inputs(NamedTuple):
    """What comes from outside during a block of ticks."""

    first_tick: int
    arrivals: Floats
    """`[iteration, column]`: events since the iteration before."""
    speeds: Floats
    """`[tick, vm]`: instructions per second of one core."""
