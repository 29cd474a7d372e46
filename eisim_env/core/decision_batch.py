"""The batch that runs any list of decisions, all copies in one compiled call."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from eisim_env.core import kernels
from eisim_env.core.batch import ALL, Batch, Due, Field
from eisim_env.core.control.channels import open_channels
from eisim_env.core.control.levels import Teams
from eisim_env.core.features import name_of
from eisim_env.core.memory import memory_of, refilled
from eisim_env.core.plan import LONGEST_STEP, GameFunction, Plan, Role
from eisim_env.core.sim import (
    BEGIN,
    ENDING,
    GO_ON,
    HAS_TERMINATIONS,
    KEPT_STEPS,
    MASK,
    NEEDS_PARTS,
    OF_MESSAGES,
    PRICE,
    PROGRESS,
    PURPOSE,
    READ,
    SHOW,
    STEP,
    Buffers,
    Me,
    Sim,
)
from eisim_env.core.spaces import action_dtype, choices_of
from eisim_env.core.stepping import Calls, call_envs, step_env
from eisim_env.core.threads import threads_for
from eisim_env.edge import Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.edge.builders.world import lengthened
from eisim_env.edge.engine.slot import DONE, run_slot
from eisim_env.edge.parts.agents import release
from eisim_env.edge.state.records import NONE
from eisim_env.errors import InputError
from eisim_env.jit.compiled import CACHE_LINE, LINK, aligned, link
from eisim_env.jit.structs import Namespace
from eisim_env.validation import quote, whole_number

_FEWEST_ENVS_FOR_ALL_MAPS = 16
_BLANK = np.zeros((), PROGRESS)


class EnvState:
    """One copy's episode: its simulation, and each decision's `me`."""

    simulation: Simulation
    sim: Sim
    is_reusable = False
    """Not while somebody may hold the simulation, nor after Ctrl-C has left its arrays half replaced."""

    def __init__(self) -> None:
        self.mes: dict[str, Me] = {}


class DecisionBatch(Batch):
    """Users' Python is called on the calling thread, for one copy after another.

    `games` has, for each decision, each copy as its policies and a user's functions see it.
    """

    def __init__(
        self,
        plan: Plan,
        games: Mapping[str, list[Any]],
        max_cycles: int,
        threads: int | None,
        *,
        by_group: bool,
    ) -> None:
        self.plan, self._games, count = plan, games, len(first := next(iter(games.values())))
        self.envs = [EnvState() for _ in first]
        self.progress = aligned(np.zeros(count, PROGRESS))
        self.progress["is_over"], self.progress["max_cycles"] = True, max_cycles
        self._links = np.zeros((count, len(plan.roles)), LINK)
        self._buffers = {name: _buffers_for(role, count) for name, role in plan.roles.items()}
        self._is_remote, talk = bool(plan.group_rows["is_remote"].any()), plan.scenario.communication
        columns = OF_MESSAGES + (talk.neighbours if talk else 0)
        self._heard = np.zeros(
            (count, len(plan.roles), plan.scenario.server_count * self._is_remote, columns), int
        )
        self._steps, self._queries = _calls(count), _calls(count)
        self._own_rows = {
            name: np.zeros((count, len(role.decision.agent_names), *space.shape), space.dtype)
            for name, role in plan.roles.items()
            if (space := role.observation_space)
        }
        """What a user's `observation_fn` has given."""
        groups = {name: role.group(len(plan.roles) == 1) for name, role in plan.roles.items()}
        devices = count * plan.scenario.device_count
        super().__init__(first, groups, threads_for(threads, count, devices), by_group=by_group)
        if count >= _FEWEST_ENVS_FOR_ALL_MAPS:
            sampler_of(plan.scenario).build_maps()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Links hold in one process, and for one object."""
        vars(self).update(state)
        for env, own in enumerate(self.envs):
            if own.mes:
                self._link(env)

    @property
    def is_over(self) -> NDArray[np.bool_]:
        return self.progress["is_over"]

    def games_of(self, group: str) -> list[Any]:
        return self._games[group]

    def begun(self, env: int) -> EnvState:
        if not self.envs[env].mes:
            raise ResetNeeded("call reset() first")
        return self.envs[env]

    def set_max_cycles(self, env: int, steps: int) -> None:
        progress = self.progress[env]
        was_cut_short = progress["is_over"] and progress["steps"] < progress["max_cycles"]
        progress["max_cycles"] = min(whole_number(steps, "max_cycles"), 2**63 - 1)
        progress["is_over"] = was_cut_short or progress["steps"] >= progress["max_cycles"]

    def start(self, env: int, seed: int, **options: Any) -> None:
        self._threads.wait()
        own, plan, progress = self.envs[env], self.plan, self.progress[env]
        last, is_reusable, max_cycles = own.mes, own.is_reusable, progress["max_cycles"]
        own.mes, own.is_reusable, self.progress[env] = {}, False, _BLANK
        progress["max_cycles"], progress["is_over"] = max_cycles, True
        if is_reusable:
            own.simulation.restart(seed)
        else:
            own.simulation = Simulation(plan.scenario, seed, plan.parts, is_controlled=plan.pauses)
        simulation = own.simulation
        simulation.shows_prices = plan.shows_prices
        progress["patience"] = plan.patience(simulation.scenario) if plan.waits_for_tasks else np.inf
        if not (is_reusable and own.sim.state is simulation.state):
            own.sim, last = self._sim_for(env, simulation), {}
        own.sim.prices.view(np.uint8).fill(0)  # field by field takes several times as long
        if not plan.opens_with_pricing:
            own.sim.prices["price"], own.sim.prices["position"] = plan.standing_prices(simulation)
        if simulation.drawn:
            positions = simulation.sampler.draws.positions(simulation.drawn)
            own.sim.drawn[: len(positions)] = positions
        if self._is_remote:
            open_channels(plan, own.sim, simulation.infrastructure)
        mes = {
            name: self._me_for(env, group, role, last.get(name))
            for group, (name, role) in enumerate(plan.roles.items())
        }
        try:
            own.mes, own.is_reusable = mes, True
            if mes != last:
                self._link(env)
            self._run(BEGIN, env)
            self._call_functions([env])
        except BaseException:
            own.mes, progress["is_over"] = {}, True
            raise

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        self.refuse_if_over(due)
        for name, rows in actions.items():
            self._buffers[name].actions[:, 0] = rows
        if not self.plan.has_functions:
            self._run(STEP, ALL if due is None else due)
            return
        had_ended = {name: buffers.terminated.copy() for name, buffers in self._buffers.items()}
        self._run(STEP, ALL if due is None else due)
        self._call_functions(np.arange(len(self))[ALL if due is None else due].tolist(), had_ended)

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        buffers = self._buffers[group]
        if field == "observations":
            rows = self._own_rows.get(group, buffers.observations.values)[envs].copy()
            shape = self.groups[group].row_space.shape
            return rows if rows.shape[2:] == shape else rows.reshape(rows.shape[:2] + shape)
        if field == "figures":
            return buffers.figures.values[envs].copy()
        if field == "adjacency":
            return np.array([self._adjacency(group, env) for env in range(len(self))[envs]])
        if field in ("states", "masks") and np.count_nonzero(self.is_over[envs]):
            for env in range(len(self))[envs]:
                self.begun(env)
        if field == "states":
            return self.plan.roles[group].state_of(
                buffers.observations.values[envs], buffers.hidden.values[envs, 0]
            )
        if field == "masks":
            self._ask(group, MASK, envs)
        rows = getattr(buffers, field)
        return rows[envs].copy()

    def feature(self, group: str, env: int, name: str) -> NDArray[np.float64]:
        """By agent and, for a feature of several numbers, by column. `name` may also be a column's."""
        role = self.plan.roles[group]
        known = role.known
        names = [name_of(each) for each in role.knows]
        self.begun(env)
        if name in known.names:
            column = known.names.index(name)
            code, columns = int(np.searchsorted(known.entries["first"], column, side="right")) - 1, column
        else:
            code = names.index(name_of(role.feature_named(name)))
            columns = slice(first := known.entries["first"][code], first + known.entries["width"][code])  # type: ignore[assignment]
        self._ask(group, READ + code, slice(env, env + 1))
        return self._buffers[group].any_feature.values[0, :, columns].copy()

    def teams(self, group: str, env: int) -> Teams:
        """For a decision of servers or sellers."""
        level: Any = self.plan.roles[group].level
        return cast(Teams, level.teams(self.begun(env).simulation.infrastructure))

    def heard_by(self, group: str) -> NDArray[np.int64]:
        """Its part of `Sim.heard`."""
        return self._heard[:, list(self.groups).index(group)]

    def observe_again(self, group: str, env: int) -> None:
        """After a change to what the features read."""
        self._ask(group, SHOW, slice(env, env + 1))
        self._call_functions([env])

    def _adjacency(self, group: str, env: int) -> NDArray[np.bool_]:
        """Agents of devices are neighbours while the same server is nearest. Any others all are."""
        own, role = self.begun(env), self.plan.roles[group]
        if role.level:
            return self.teams(group, env).adjacency
        agents, owners = len(role.decision.agent_names), own.mes[group].owners
        sites = own.sim.world.device_site[:, -1]
        if role.decision.agent == "device" and not len(owners) and agents == len(sites):
            owners = np.arange(agents)
        if role.decision.agent != "device" or not len(owners):
            return ~np.eye(agents, dtype=bool)
        is_there, plan = (owners >= 0) & (sites >= 0), own.simulation.infrastructure.map
        near = np.zeros((agents, len(plan.servers)), bool)
        near[owners[is_there], plan.nearest_server[sites[is_there]]] = True
        return np.asarray((near @ near.T) & ~np.eye(agents, dtype=bool))

    def _ask(self, group: str, word: int, envs: slice) -> None:
        calls, place = self._queries, list(self.groups).index(group)
        calls.is_asked[:] = False
        calls.links[envs], calls.is_asked[envs] = self._links[envs, place], True
        self._call(calls, word, 1)

    def _call(self, calls: Calls, word: int, threads: int) -> int:
        try:
            if threads == 1:
                return call_envs(calls, word, 1, 0)
            return sum(self._threads.each(functools.partial(call_envs, calls, word, threads)))
        except (IndexError, ValueError) as error:
            where = f"It arose in the compiled code of {' or '.join(self.plan.roles)}"
            error.add_note(f"{where}. With NUMBA_DISABLE_JIT=1, the traceback shows the line.")
            raise

    def _run(self, command: int, envs: Any) -> None:
        calls = self._steps
        calls.is_asked.fill(False)
        calls.answers.fill(DONE)
        calls.is_asked[envs] = True
        halted = self._call(calls, command, 1 if command == BEGIN else self.threads)
        while halted:
            for env in np.flatnonzero(calls.answers != DONE).tolist():
                self._help(env, calls.answers[env])
                calls.is_asked[env] = True
            halted = self._call(calls, GO_ON, self.threads)
        if self.plan.waits_for_tasks and (is_dry := self.progress["has_run_dry"]).any():
            if self.scenario.slots > LONGEST_STEP:
                raise InputError(
                    f"workload: no controlled device has had a task for {LONGEST_STEP:,} of market.slot_s, "
                    "which is the limit for a step"
                )
            if not self.progress["steps"][is_dry].all():
                is_dry[:] = False
                raise InputError(
                    f"workload: no controlled device has a task in {self.scenario.minutes:g} minutes"
                )

    def _help(self, env: int, answer: int) -> None:
        """Do what a kernel has halted for."""
        own, progress = self.envs[env], self.progress[env]
        if answer == NEEDS_PARTS:
            own.simulation.ask_parts()
        elif answer == HAS_TERMINATIONS:
            name, role = list(self.plan.roles.items())[progress["group"]]
            steps_left = progress["max_cycles"] - progress["steps"]
            slots_left = math.ceil(round(steps_left * (self.scenario.slots / self.plan.usual_steps()), 6))
            ending = self._buffers[name].lives[env] == ENDING
            role.decision.on_termination(own.simulation, own.mes[name], ending, slots_left)
        else:
            whole, own.mes, own.is_reusable = (own.mes, own.is_reusable), {}, False
            own.simulation.make_room()
            for me in whole[0].values():
                if hasattr(me, "tasks") and (extra := len(own.sim.world.tasks) - len(me.tasks)):
                    me.rebind(tasks=lengthened(me.tasks, extra))
            own.mes, own.is_reusable = whole

    def _link(self, env: int) -> None:
        own = self.envs[env]
        own.sim.slot_runner[0] = link(run_slot, own.sim.state)
        self._steps.links[env] = link(step_env, own.sim)
        if self.plan.group_rows["holds_tasks"].any():
            own.sim.task_releaser[0] = link(release, own.sim.world)
        for group, (role, me) in enumerate(zip(self.plan.roles.values(), own.mes.values(), strict=True)):
            self._links[env, group] = own.sim.groups["link"][group] = kernels.linked(
                role.decision, role.knows, me
            )

    def _sim_for(self, env: int, simulation: Simulation) -> Sim:
        sellers = simulation.infrastructure.sellers
        return Sim(
            state=simulation.state,
            world=simulation.world,
            env=env,
            progress=self.progress,
            groups=self.plan.group_rows.copy(),
            slot_runner=np.zeros(1, LINK),
            task_releaser=np.zeros(1, LINK),
            prices=np.zeros(sellers, PRICE),
            scales=self.plan.scales,
            drawn=np.zeros(len(simulation.drawn)),
            by_seller=np.zeros(sellers),
            by_device=np.zeros(len(simulation.world.devices)),
            purposes=np.zeros(0, PURPOSE),
            heard=self._heard,
            ordered_prices=np.zeros((KEPT_STEPS * self._is_remote, sellers)),
            has_python_parts=self.plan.parts.are_python,
            drains=simulation.infrastructure.scenario.drain,
        )

    def _me_for(self, env: int, group: int, role: Role, last: Me | None) -> Me:
        """The `last` episode's serves again if it can, since a new one takes longer than several steps."""
        own, decision, buffers = self.envs[env], role.decision, self._buffers[role.decision.name]
        buffers.observations.values[env] = role.observed.blank
        buffers.hidden.values[env] = role.hidden.blank
        buffers.earned[env] = buffers.lives[env] = buffers.terminated[env] = 0
        buffers.waiting[env] = NONE
        fields = {**role.numbers, **memory_of(decision, own.simulation)}
        if last and refilled(last, fields):
            return last
        label = re.sub(r"\W", "_", f"me_of_{type(decision).__module__}_{type(decision).__qualname__}")
        copies = {
            name: each.copy() if isinstance(each, np.ndarray) else each for name, each in fields.items()
        }
        return Namespace(label, sim=own.sim, buffers=buffers, group=group, **copies)

    def _call_functions(self, envs: list[int], had_ended: Mapping[str, np.ndarray] | None = None) -> None:
        """A user's functions are called whenever their group is due; `reward_fn` only after a step."""
        for env in envs if self.plan.has_functions else ():
            for row, (name, role) in zip(self.envs[env].sim.groups, self.plan.roles.items(), strict=True):
                game, space = self._games[name][env], role.observation_space
                if role.reward_fn and had_ended and row["is_shown"] and row["decisions"]:
                    rewards = rows_from(role.reward_fn, game, "reward_fn", ())
                    self._buffers[name].rewards[env] = np.where(had_ended[name][env], 0, rewards)
                if role.observation_fn and space:
                    rows = (
                        rows_from(role.observation_fn, game, "observation_fn", space.shape)
                        if row["is_shown"]
                        else None
                    )
                    if rows is not None or not had_ended:
                        self._own_rows[name][env] = np.clip(
                            0 if rows is None else rows, space.low, space.high
                        )


def rows_from(
    function: GameFunction, game: Any, role: str, shape: tuple[int, ...] | None
) -> NDArray[np.float64]:
    """What a user's function returns, as a row of that shape for each agent. None takes any."""
    result, agents = function(game), len(game.agents)
    try:
        rows = np.array(result, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{role}: must return an array with a row per agent; got {quote(result)}") from None
    shape = (agents, *((max(rows.size // agents, 1),) if shape is None else shape))
    if rows.shape[:1] != shape[:1] or rows.size != np.prod(shape):
        raise InputError(f"{role}: must return an array of shape {shape}, a row per agent; got {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError(f"{role}: returned NaN or infinity")
    return rows.reshape(shape)


def _calls(num_envs: int) -> Calls:
    return Calls(
        links=np.zeros(num_envs, LINK),
        is_asked=np.zeros(num_envs, np.bool_),
        answers=np.zeros(num_envs, np.int64),
    )


def _buffers_for(role: Role, num_envs: int) -> Buffers:
    shape = (num_envs, len(role.decision.agent_names))
    return Buffers(
        actions=np.zeros(
            (num_envs, 1 + KEPT_STEPS * role.is_remote, shape[1]), action_dtype(role.action_space)
        ),
        observations=role.observed.observed(*shape),
        figures=role.figures.exact(*shape),
        hidden=role.hidden.observed(num_envs, 1),
        any_feature=role.known.exact(1, shape[1]),
        rewards=np.zeros(shape),
        earned=np.zeros(shape),
        lives=np.zeros(shape, np.uint8),
        terminated=np.zeros(shape, np.bool_),
        is_due=np.zeros(shape, np.bool_),
        masks=np.zeros((*shape, sum(choices_of(role.action_space))), np.bool_),
        waiting=np.zeros(shape, np.int64),
        scratch=np.zeros((num_envs, role.known.entries["width"].max() + CACHE_LINE // 8)),
    )
