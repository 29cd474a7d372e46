"""A step: the agents that are due act, and each copy runs on until some are due again."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.control.loop import begin_inferences, note_arrivals, send_reports, take_arrivals
from eisim_env.core.ops.clock import is_last_step
from eisim_env.core.sim import ACT, BEGIN, HAS_TERMINATIONS, NEEDS_PARTS, PAY, REPORT, STEP, Sim
from eisim_env.core.triggers import AFTER_PRICES, AT_INTERVALS, ON_TASKS
from eisim_env.edge.engine.prefetching import ahead_of_step
from eisim_env.edge.engine.slot import DONE, NEEDS_ROOM, PAUSED, PUBLISHED, time_s
from eisim_env.edge.measures.usage import MOST_DRAINING_SLOTS, is_busy
from eisim_env.edge.parts.agents import dismiss_agents
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.world import World
from eisim_env.jit.compiled import (
    Record,
    Records,
    call_linked,
    inline,
    kernel,
    optional,
    signed,
    subroutine,
    take_flag,
)
from eisim_env.jit.structs import Struct

# Where a step stands. It goes on from there once Python has done what it halted for.
_ACTING, _RUNNING, _REPORTING, _PAYING = range(4)
# Where a slot stands.
_CLOSED, _HAS_PARTS, _OPEN = range(3)
_LATEST_ROUNDING = 1 + 2.0**-50  # a task of the same moment may have its time rounded up


class Calls(Struct):
    """A call of a kernel for each copy."""

    links: Records
    is_asked: NDArray[np.bool_]
    answers: NDArray[np.int64]


@kernel
def call_envs(calls: Calls, word: int, threads: int, thread: int) -> int:
    """Returns how many are not DONE.

    A thread begins with its own share, which is still in its core's cache, and then helps the others from
    the far end of theirs.
    """
    count, halted = len(calls.links), 0
    first, end = count * thread // threads, count * (thread + 1) // threads
    for turn in range(count):
        env = first + turn if first + turn < end else (end + count - 1 - turn) % count
        if calls.is_asked[env] and take_flag(calls.is_asked, env):
            calls.answers[env] = call_linked(calls.links[env], word)
            halted += calls.answers[env] != DONE
    return halted


@kernel
def step_env(sim: Sim, command: int) -> int:
    """BEGIN an episode, take a STEP, or GO_ON after any answer but DONE."""
    progress = sim.progress[sim.env]
    if command == BEGIN:
        for index in range(len(sim.groups)):
            group = sim.groups[index]
            group.decisions = group.reports = group.acted = group.read = 0
        _arrive(sim, signed(DONE))
    elif command == STEP:
        _begin_step(sim)
    answer = _call_groups(sim) if progress.phase != _RUNNING else signed(DONE)
    while answer == DONE and (progress.phase != _REPORTING or not _is_anyone_shown(sim)):
        if progress.phase != _RUNNING:
            take_arrivals(sim.world, sim)
            _plan_pause(sim.world, sim)
            progress.phase = _RUNNING
        answer = _run(sim)
        if answer != NEEDS_ROOM and answer != NEEDS_PARTS:
            _arrive(sim, answer)
            answer = _call_groups(sim)
    if answer == DONE:
        progress.is_over = _ends(sim)
    return answer


@inline
def _begin_step(sim: Sim) -> None:
    progress = sim.progress[sim.env]
    progress.is_over, progress.phase, progress.group = True, _ACTING, 0
    ahead_of_step(sim.world)
    if _counts(sim):
        progress.steps, progress.idle_slots = progress.steps + 1, 0
        sim.world.cursor[0].logged = 0
        for index in range(len(sim.groups)):
            sim.groups[index].read = 0
        if sim.drains and is_last_step(sim):
            sim.world.cursor[0].closed_s = _next_decision_s(sim)


@subroutine
def _call_groups(sim: Sim) -> int:
    """Each decision acts or reports in turn, until one halts."""
    progress, answer = sim.progress[sim.env], signed(DONE)
    while answer == DONE and progress.group < len(sim.groups):
        group = sim.groups[progress.group]
        if progress.phase != _ACTING:
            answer = call_linked(group.link, PAY if progress.phase == _PAYING else REPORT)
            progress.phase = _PAYING if answer == HAS_TERMINATIONS else _REPORTING
        elif group.is_due:
            answer = call_linked(group.link, ACT)
            if group.is_remote:
                begin_inferences(sim.world, sim, progress.group)
            group.decisions += answer == DONE
        progress.group += answer == DONE
    return answer


@inline
def _run(sim: Sim) -> int:
    progress, only_publishes = sim.progress[sim.env], False
    if progress.stage == _CLOSED:
        progress.stage = _HAS_PARTS
        if sim.has_python_parts:
            return NEEDS_PARTS
    if progress.stage == _HAS_PARTS:
        progress.stage = _OPEN
        for seller in range(len(sim.prices)):
            sim.state.ledger.sellers[seller].price = sim.prices[seller].price
            sim.prices[seller].open_position = sim.prices[seller].position
        for index in range(len(sim.groups)):
            only_publishes |= sim.groups[index].kind == AFTER_PRICES
    return call_linked(sim.slot_runner[0], signed(only_publishes))


@subroutine
def _arrive(sim: Sim, answer: int) -> None:
    """The simulator has stopped: who is due, who is paid, and who observes?"""
    progress = sim.progress[sim.env]
    progress.phase, progress.group, progress.points = _REPORTING, 0, progress.points + 1
    progress.now_s = _paused_s(sim.world) if answer == PAUSED else time_s(sim.state)
    if answer == DONE:
        progress.stage, progress.idle_slots = _CLOSED, progress.idle_slots + 1
        progress.has_run_dry = progress.idle_slots > progress.patience
        for seller in range(len(sim.prices)):
            sim.prices[seller].last_position = sim.prices[seller].open_position
    for index in range(len(sim.groups)):
        group = sim.groups[index]
        group.is_due = group.is_measured = _is_its_moment(sim, group, answer)
        if group.is_remote:
            _follow_reports(sim, index, answer)
    if sim.drains and (progress.draining_slots > 0 or _ends(sim)):
        _drain(sim)
    ends = _ends(sim)
    for index in range(len(sim.groups)):
        group = sim.groups[index]
        group.is_shown = group.is_due or ends
        if (sim.drains and ends) or not group.is_remote:
            group.is_measured = group.is_shown
        group.is_paid = group.decisions > 0 and (
            answer == DONE if group.kind <= AFTER_PRICES else group.is_measured
        )


@inline
def _follow_reports(sim: Sim, index: int, answer: int) -> None:
    """Under `control`, servers report at the decision's moment, and its agents are due after a wait."""
    group, progress = sim.groups[index], sim.progress[sim.env]
    group.is_measured &= progress.draining_slots == 0
    if group.is_measured:
        send_reports(sim.world, sim, index)
    group.is_due = answer == PAUSED and _waited_s(sim, group) <= progress.now_s
    if group.is_due:
        note_arrivals(sim.world, sim, index)


@inline
def _waited_s(sim: Sim, group: Record) -> float:
    if group.reports == group.decisions or not group.is_remote:
        return np.inf
    return float(group.decisions * group.seconds + sim.progress[sim.env].wait_s)


@inline
def _next_moment_s(group: Record) -> float:
    return float((group.reports if group.is_remote else group.decisions) * group.seconds)


@inline
def _next_decision_s(sim: Sim) -> float:
    """As a step begins. Agents that wait for tasks have no next one that could be foreseen."""
    now_s, next_s = sim.progress[sim.env].now_s, np.inf
    for index in range(len(sim.groups)):
        group = sim.groups[index]
        if group.counts_steps:
            next_s = min(next_s, (group.decisions + group.is_due) * group.seconds)
    return max(next_s / _LATEST_ROUNDING**2, now_s * _LATEST_ROUNDING)


@inline
def _drain(sim: Sim) -> None:
    """The last step goes on, slot by slot and without the agents, until every task has ended."""
    progress = sim.progress[sim.env]
    if progress.draining_slots == 0:
        dismiss_agents(sim.world, progress.now_s)
    goes_on = is_busy(sim.world) and progress.draining_slots < MOST_DRAINING_SLOTS
    progress.draining_slots = progress.draining_slots + 1 if goes_on else 0
    for index in range(len(sim.groups)):
        sim.groups[index].is_due = not goes_on and sim.groups[index].counts_steps


@inline
def _is_its_moment(sim: Sim, group: Record, answer: int) -> bool:
    if group.kind == AT_INTERVALS:
        return answer == PAUSED and _next_moment_s(group) <= sim.progress[sim.env].now_s
    if group.kind == ON_TASKS:
        return answer == PAUSED and _has_waiting_tasks(sim.world, group)
    is_its_phase = answer == (PUBLISHED if group.kind == AFTER_PRICES else DONE)
    return bool(is_its_phase and sim.state.clock[0].slot % group.slots == 0)


@inline
def _counts(sim: Sim) -> bool:
    counts = False
    for index in range(len(sim.groups)):
        counts |= sim.groups[index].is_due and sim.groups[index].counts_steps
    return counts


@inline
def _ends(sim: Sim) -> bool:
    progress = sim.progress[sim.env]
    return bool(is_last_step(sim) and (_counts(sim) or progress.has_run_dry) and not progress.draining_slots)


@inline
def _is_anyone_shown(sim: Sim) -> bool:
    is_shown = False
    for index in range(len(sim.groups)):
        is_shown |= sim.groups[index].is_shown
    return is_shown


@optional("agents")
def _plan_pause(world: World, sim: Sim) -> None:
    pause_s = np.inf
    for index in range(len(sim.groups)):
        group = sim.groups[index]
        if sim.progress[sim.env].draining_slots:
            break
        pause_s = min(pause_s, _waited_s(sim, group) * _LATEST_ROUNDING)
        if group.kind == AT_INTERVALS:
            pause_s = min(pause_s, _next_moment_s(group) * _LATEST_ROUNDING)
        elif group.kind == ON_TASKS and _has_waiting_tasks(world, group):
            pause_s = min(pause_s, sim.progress[sim.env].now_s)
    world.agents.pause[0].time_s = pause_s


@optional("agents")
def _paused_s(world: World) -> float:
    return float(world.agents.pause[0].time_s)


@optional("agents")
def _has_waiting_tasks(world: World, group: Record) -> bool:
    first, has_any = world.agents.first_inbox, False
    for lane in range(first, first + group.agents):
        has_any |= world.sharing.lanes[lane].front != NONE
    return has_any
