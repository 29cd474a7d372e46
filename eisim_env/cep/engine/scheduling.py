"""Ticks, iterations and the choice of the vertex to run next (the paper's Algorithm 4)."""

import numpy as np

from eisim_env.cep.engine import hosting, streams, windows
from eisim_env.cep.engine.activations import activate, generate
from eisim_env.cep.engine.state import INDEX, NONE, Inputs, State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.flow_control import PRODUCER, SAME_INSTANT_S, WINDOW
from eisim_env.jit.compiled import Record, inline, kernel, subroutine
from eisim_env.jit.rules import NO_RULE, call_rule

IDLE = -1.0
_SPENT = 1e-3
"""A budget below this many instructions is rounding noise."""


@inline
def need(state: State, vertex: Record, now: float) -> float:
    """The instructions that a vertex could use now, or `IDLE`."""
    if not (vertex.waiting > 0.0 or vertex.draining or vertex.holds_results) or vertex.paused_until > now:
        return IDLE
    space = streams.room(state.edges, vertex)
    events = vertex.waiting if vertex.kind == WINDOW else min(vertex.waiting, space)
    instructions = events * vertex.ipe
    if instructions > 1.0 or (events > NEGLIGIBLE and (vertex.ipe <= 1.0 or vertex.draining)):
        return instructions if vertex.share > 0.0 or vertex.ipe == 0.0 else IDLE
    return 0.0 if vertex.kind == WINDOW and _wakes_without_input(state, vertex, space, now) else IDLE


@inline
def _wakes_without_input(state: State, vertex: Record, space: float, now: float) -> bool:
    """Input wakes a window. None may come to one that holds results back, or whose query was removed."""
    can_release = min(vertex.queue.length, space) > NEGLIGIBLE
    if vertex.draining:
        return can_release or windows.is_due(state.windows[vertex.window], now)
    return can_release and now - vertex.waiting_since >= 2 * state.run[0].tick_s


@inline
def oldest_birth(state: State, vertex: Record, now: float) -> float:
    """When the oldest set that waits at a vertex entered its query."""
    earliest, index = now, vertex.first_input
    head = vertex.queue.head if vertex.kind == PRODUCER else NONE
    while head != NONE or index != NONE:
        if head != NONE:
            earliest = min(earliest, state.sets[head].timestamp - state.sets[head].latency)
            head = NONE
        else:
            head, index = state.edges[index].inbox.head, state.edges[index].next_input
    return earliest


@inline
def priority(state: State, index: int, turn: int, now: float) -> float:
    vertex, candidate = state.vertices[index], state.arguments[0].candidate
    candidate.vertex = index
    candidate.waiting = vertex.waiting
    candidate.ipe = vertex.ipe
    candidate.age_s = now - oldest_birth(state, vertex, now)
    candidate.time_s = now
    candidate.turn = turn
    return call_rule(state.run[0].scheduling_rule, candidate)


@inline
def next_ready(state: State, vm: Record, cursor: int, now: float) -> tuple[int, float]:
    """The first vertex with work from the cursor on, or the one that the user's rule ranks highest."""
    chosen, chosen_need, highest = NONE, 0.0, -np.inf
    position = cursor
    for turn in range(vm.last - vm.first):
        if position == vm.last:
            position = vm.first
        instructions = need(state, state.vertices[state.order[INDEX(position)]], now)
        if instructions != IDLE:
            if state.run[0].scheduling_rule == NO_RULE:
                return position, instructions
            rank = priority(state, state.order[position], turn, now)
            if chosen == NONE or rank > highest:
                chosen, chosen_need, highest = position, instructions, rank
        position += 1
    return chosen, chosen_need


@subroutine
def schedule(state: State, vm: Record, start: float, length: float, speed: float) -> None:
    """Spend one iteration's instructions. A message that falls due inside a slice cuts it in two."""
    run = state.run[0]
    budget = speed * length * vm.cores
    seconds_per_instruction = 1.0 / speed
    least = 1.0 if run.dynamic else 0.0  # or a tiny share would be granted over and over
    left, now, cursor = budget, start, int(vm.first)
    next_due = start if run.delivers_within_tick and vm.networked else np.inf
    index, granted = INDEX(0), IDLE
    while left > _SPENT or not run.dynamic:
        if next_due <= now + SAME_INSTANT_S:
            next_due = streams.deliver(state, vm, now + SAME_INSTANT_S, 0.0)
        if granted == IDLE:
            position, wanted = next_ready(state, vm, cursor, now) if run.dynamic else (cursor, np.inf)
            if position == vm.last:
                return
            if position == NONE:
                left -= (next_due - now) * speed
                now = next_due
                continue
            index, cursor = state.order[position], position + 1
            granted = min(wanted, max(state.vertices[index].share * budget, least), max(left, 0.0))
        spent = min(granted, (next_due - now) * speed)
        end = now + spent * seconds_per_instruction
        if state.vertices[index].paused_until <= now:
            activate(state, state.vertices[index], spent, now, end)
        granted = granted - spent if spent < granted else IDLE
        left -= spent
        now = end


@inline
def run_vm(state: State, inputs: Inputs, index: int, tick: int) -> None:
    run, vm = state.run[0], state.vms[index]
    start, row = tick * run.tick_s, tick - inputs.first_tick
    length = min(run.tick_s, run.duration - start) / run.iterations
    busy_before = vm.busy_instructions
    if vm.shares_host:
        hosting.begin_turn(state, vm)
    speed = inputs.speeds[row, index] * vm.pace
    for iteration in range(run.iterations):
        now = start + iteration * length
        for position in range(vm.first, vm.last):
            vertex = state.vertices[state.order[position]]
            if vertex.kind == PRODUCER:
                arrived = inputs.arrivals[row * run.iterations + iteration, vertex.column]
                generate(state, vertex, 0.0 if vertex.draining else arrived, now)
        if speed > 0.0:
            schedule(state, vm, now, length, speed)
    if vm.shares_host:
        busy_speed = (vm.busy_instructions - busy_before) / (length * run.iterations)
        hosting.end_turn(state, vm, busy_speed, inputs.speeds[row, index] * vm.cores)
    if vm.discards:
        streams.discard_leftovers(state, vm, start + length * run.iterations)


@kernel
def advance(state: State, inputs: Inputs, stop_tick: int) -> None:
    """Run up to `stop_tick`, or until the pool of sets must grow.

    One group of VMs runs all its ticks before the next begins, so that its vertices stay in the CPU's cache.
    """
    run = state.run[0]
    for group in state.groups:
        while group.tick < stop_tick:
            if run.free_sets < run.headroom_sets:
                return
            if group.shares_hosts:
                hosting.open_tick(state, group)
            for position in range(group.first, group.last):
                index = state.grouped_vms[position]
                vm = state.vms[index]
                if vm.networked:
                    budget = inputs.speeds[group.tick - inputs.first_tick, index] * run.tick_s * vm.cores
                    streams.deliver(state, vm, group.tick * run.tick_s + SAME_INSTANT_S, budget * vm.pace)
            for position in range(group.first, group.last):
                run_vm(state, inputs, state.grouped_vms[position], group.tick)
            group.tick += 1
    run.tick = stop_tick
