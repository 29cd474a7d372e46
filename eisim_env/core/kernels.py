"""A decision's functions as one kernel, which does for all its agents what the stepping asks for."""

import functools
import math
from collections.abc import Sequence
from typing import Any, cast

import numba

from eisim_env.core import ops
from eisim_env.core.decision import COMPILED, Decision
from eisim_env.core.features import Feature, Table, has_columns
from eisim_env.core.mistakes import cause_of
from eisim_env.core.sim import (
    ACT,
    ENDED,
    ENDING,
    HAS_TERMINATIONS,
    KEPT_STEPS,
    LIVE,
    MASK,
    PAY,
    READ,
    REPORT,
    Me,
    Sim,
)
from eisim_env.core.triggers import ON_TASKS
from eisim_env.edge.engine.slot import DONE, NEEDS_ROOM
from eisim_env.edge.measures.estimates import Order
from eisim_env.edge.state.records import NONE
from eisim_env.edge.state.world import World
from eisim_env.errors import InputError
from eisim_env.jit.cache import reachable
from eisim_env.jit.compiled import (
    checked,
    copy_rows,
    inline,
    is_compiled,
    kernel,
    link,
    optional,
    signed,
    subroutine,
    uncached_kernel,
)

_OURS = "eisim_env."


def linked(decision: Decision, features: tuple[Feature, ...], me: Me) -> tuple[int, int]:
    """The `LINK` to the decision's kernel, which is compiled when it is first needed."""
    try:
        return link(_kernel_of(cast(Any, type(decision)), features, decision.timing.holds_tasks), me)
    except (numba.errors.NumbaError, NotImplementedError) as error:
        raise InputError(f"{type(decision).__name__}: {cause_of(error, me)}") from error


@functools.cache
def _kernel_of(kind: Any, features: tuple[Feature, ...], holds_tasks: bool) -> Any:
    hooks = {name: getattr(kind, name) for name in COMPILED}
    own = [each for root in (*hooks.values(), *features) for each in reachable(root)]
    theirs = [each for each in own if not each.__module__.startswith(_OURS)]
    for function in (*hooks.values(), *features, *theirs):
        if not is_compiled(function):
            checked(function)
    act_all, pay = _acting(hooks["act"], _place_locally if holds_tasks else _nothing), _paying(hooks)
    follow = _following(hooks) if kind.overrides("task_began") or kind.overrides("task_ended") else _nothing
    settle, fill, mask = _settling(hooks, kind.overrides("on_termination")), _filling(features), hooks["mask"]

    def serve(me: Me, command: int) -> int:
        sim, buffers, env = me.sim, me.buffers, me.sim.env
        group = sim.groups[me.group]
        if command == ACT:
            return act_all(sim, me)
        if command == MASK:
            for agent in range(buffers.masks.shape[1]):
                buffers.masks[env, agent] = True
                mask(sim, me, agent, buffers.masks[env, agent])
            return DONE
        if command == REPORT:
            follow(sim, me, signed(0))
            if group.is_paid and settle(sim, me):
                return HAS_TERMINATIONS
        if command == REPORT or command == PAY:  # noqa: SIM109
            pay(sim, me)
        if command >= READ:
            fill(sim, me, buffers.any_feature, signed(0), command - READ, command - READ + 1)
        elif group.is_measured:
            fill(sim, me, buffers.figures, env, signed(0), len(buffers.figures.entries))
            for table in (buffers.observations, buffers.hidden):
                fill(sim, me, table, env, signed(0), len(table.entries))
        elif not group.is_remote:
            buffers.figures.values[env] = 0.0
        return DONE

    serve.__name__ = kind.name
    return (uncached_kernel if theirs else kernel)(serve)


def _acting(act: Any, finish: Any) -> Any:
    def act_all(sim: Sim, me: Me) -> int:
        buffers, env, group = me.buffers, sim.env, sim.groups[me.group]
        actions, first, end = buffers.actions[env], group.acted, buffers.actions.shape[2]
        if group.ordered_agent != NONE:
            first, end = group.ordered_agent, group.ordered_agent + 1
        elif group.is_remote:
            copy_rows(actions[1 + group.decisions % KEPT_STEPS], actions[0])
            return DONE
        for agent in range(first, end):
            if group.holds_tasks and sim.world.cursor[0].free_task == NONE:  # a task may be split
                group.acted = agent
                return NEEDS_ROOM
            if (group.is_remote or buffers.is_due[env, agent]) and not buffers.terminated[env, agent]:
                act(sim, me, agent, actions[group.ordered_row, agent])
            finish(sim, me, agent)
        group.acted = 0
        return DONE

    return inline(act_all)


def _following(hooks: dict[str, Any]) -> Any:
    began, ended = hooks["task_began"], hooks["task_ended"]

    def follow(sim: Sim, me: Me, _: int) -> None:
        world, group = sim.world, sim.groups[me.group]
        for index in range(group.read, world.cursor[0].logged):
            task, note = world.log[index], world.log_notes[index]
            agent = signed(me.owners[task.device])
            if agent == NONE or (group.holds_tasks and task.operator >= 0):
                continue
            if note.has_ended:
                ended(sim, me, agent, task, signed(note.row))
            else:
                began(sim, me, agent, task, signed(note.row))
        group.read = world.cursor[0].logged

    return inline(follow)


def _settling(hooks: dict[str, Any], halts: bool) -> Any:
    settle, terminated = hooks["settle"], hooks["terminated"]

    def settle_all(sim: Sim, me: Me) -> bool:
        """Returns whether Python must hear of terminations."""
        lives, is_news = me.buffers.lives[sim.env], False
        settle(sim, me)
        for agent in range(len(lives)):
            if lives[agent] == LIVE and terminated(sim, me, agent):
                lives[agent], is_news = ENDING, True
        return is_news and halts

    return inline(settle_all)


def _paying(hooks: dict[str, Any]) -> Any:
    reward = hooks["reward"]

    def pay(sim: Sim, me: Me) -> None:
        buffers, env, group = me.buffers, sim.env, sim.groups[me.group]
        agents, total = buffers.rewards.shape[1], 0.0
        for agent in range(agents if group.is_paid else 0):
            if buffers.lives[env, agent] != ENDED:
                own = reward(sim, me, agent)
                buffers.earned[env, agent] += (1 - group.team_share) * own
                total += own
        if not math.isfinite(total):
            raise ValueError("reward: it is NaN or infinite")
        for agent in range(agents):
            earned, is_due = buffers.earned[env, agent], group.is_due
            life = buffers.lives[env, agent]
            if group.is_paid and life != ENDED:
                earned += group.team_share * total / agents
                buffers.lives[env, agent] = LIVE if life == LIVE else ENDED
            if group.holds_tasks and group.is_shown:
                buffers.waiting[env, agent] = _oldest_task(sim.world, agent)
                is_due &= group.kind != ON_TASKS or buffers.waiting[env, agent] != NONE
            has_ended = buffers.lives[env, agent] == ENDED
            is_told = is_due or (group.is_shown and (has_ended or ops.is_last_step(sim)))
            buffers.rewards[env, agent], buffers.earned[env, agent] = (
                (earned, 0.0) if is_told else (0.0, earned)
            )
            buffers.is_due[env, agent] = is_due
            buffers.terminated[env, agent] |= is_told and has_ended

    return inline(pay)


def _filling(features: Sequence[Feature]) -> Any:
    read = _reading(features)

    def fill(sim: Sim, me: Me, table: Table, env: int, first: int, end: int) -> None:
        for index in range(first, end):
            entry, has_nan = table.entries[index], False
            row = me.buffers.scratch[sim.env, : entry.width]
            low = table.low[entry.first :]
            high = table.high[entry.first :]
            for agent in range(table.values.shape[1]):
                read(sim, me, entry.code, agent, row)
                values = table.values[env, agent, entry.first :]
                for column in range(len(row)):
                    has_nan |= math.isnan(row[column])
                    values[column] = min(max(row[column], low[column]), high[column])
            if has_nan and high[0] < math.inf:  # a figure may be NaN
                raise ValueError("a feature is NaN")

    return subroutine(fill)


def _reading(features: Sequence[Feature]) -> Any:
    """One branch for each feature. It is written as text, since Numba cannot loop over functions."""
    lines = ["def read(sim, me, code, agent, row):"]
    for code, function in enumerate(features):
        call = f"feature_{code}(sim, me, agent"
        lines += [
            f"    if code == {code}:",
            f"        row[:] = 0.0; {call}, row)" if has_columns(function) else f"        row[0] = {call})",
        ]
    scope: dict[str, Any] = {
        "__name__": __name__,
        **{f"feature_{code}": each for code, each in enumerate(features)},
    }
    exec("\n".join(lines), scope)
    return subroutine(scope["read"])


@inline
def _nothing(sim: Sim, me: Me, agent: int) -> None:
    pass


@inline
def _place_locally(sim: Sim, me: Me, agent: int) -> None:
    """Or the agent would be due again at once. Nor may a task wait for one that has ended."""
    is_left = sim.groups[me.group].kind == ON_TASKS or me.buffers.terminated[sim.env, agent]
    if is_left and ops.has_task(sim, me, agent):
        _release(sim.world, sim, me, agent)


@optional("agents")
def _release(world: World, sim: Sim, me: Me, agent: int) -> None:
    ops.place(sim, me, agent, Order(signed(ops.LOCAL), 0.0, 1.0, 1.0))


@optional("agents")
def _oldest_task(world: World, agent: int) -> int:
    return signed(world.sharing.lanes[world.agents.first_inbox + agent].front)
