"""A scenario and a list of decisions, checked against each other. All copies of an environment share one."""

import collections
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_env.core.batch import Group
from eisim_env.core.control.levels import SELLER, Level
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.features import Columns, Feature, name_of
from eisim_env.core.mistakes import check_signatures
from eisim_env.core.prices import PriceScale, going_price, scales_of
from eisim_env.core.sim import GROUP
from eisim_env.core.spaces import as_box, check_space
from eisim_env.core.triggers import AFTER_PRICES, BEFORE_PRICES, ON_TASKS
from eisim_env.edge import Parts, Simulation
from eisim_env.edge.builders.sampler import sampler_of
from eisim_env.edge.state.records import NONE
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.validation import quote, suggest
from eisim_env.workloads.expected import tasks_per_s

GameFunction = Callable[[Any], Any]
# In price slots, of which some 10,000 pass in a second.
LONGEST_USUAL_STEP, LONGEST_STEP = 20_000, 50_000
RESERVED_NAMES = (
    "sim",
    "buffers",
    "group",
    "tasks",
    "fields",
    "replace",
    "rebind",
    "address",
    "missing_parts",
)
Standing = tuple[Any, Any]
"""Prices, and their positions on the price scale."""


@dataclasses.dataclass
class Role:
    """A decision in an environment, with what a user has put in place of its own parts."""

    decision: Decision
    features: Sequence[Feature | str] | None = None
    observation_fn: GameFunction | None = None
    observation_space: Box | None = None
    reward_fn: GameFunction | None = None
    is_fixed: bool = False
    """Its agents follow a fixed policy, so its steps do not count."""
    level: Level | None = None
    """Where it is taken, if its agents are the servers or the sellers."""

    def __post_init__(self) -> None:
        decision, label = self.decision, type(self.decision).__name__
        if not decision.agent_names:
            raise InputError(f"{label}.agents: there must be at least one")
        scenario = decision.scenario
        if self.level and len(decision.agent_names) != getattr(scenario, f"{self.level.agent}_count"):
            self.level = None
        self.is_remote = bool(scenario.control and self.level and not self.is_fixed)
        self._check_functions()
        given = self.features or decision.observed(decision.scenario)
        hidden: list[Any] = [each for each in decision.state if each != OBSERVATIONS]
        every = (*decision.features, *decision.figures, *hidden, *(each for each in given if callable(each)))
        self.knows: tuple[Feature, ...] = tuple(dict.fromkeys(every))
        check_signatures(type(decision), self.knows)
        chosen = [self.feature_named(each) if isinstance(each, str) else each for each in given]
        self.observed, self.figures, self.hidden, self.known = (
            Columns(each, self.knows, decision) for each in (chosen, decision.figures, hidden, self.knows)
        )
        if not self.observed.names:
            raise InputError(
                f"features: {quote([name_of(each) for each in chosen])} leaves an agent nothing to observe"
            )
        self.hidden_first = None
        """How many hidden columns come before the observations in the state, if it has those."""
        if OBSERVATIONS in decision.state:
            self.hidden_first = int(self.hidden.entries["width"][: decision.state.index(OBSERVATIONS)].sum())
        check_space(action_space := decision.action_space(decision.scenario), f"{label}.action_space")
        self.action_space = action_space
        self.numbers = {
            name: number for name, value in decision.config if (number := _as_number(value)) is not None
        }
        """Those of its config."""
        for name in sorted(self.numbers.keys() & {*RESERVED_NAMES, "owners"}):
            raise InputError(f"{label}.Config: the name '{name}' in me is the core's; choose another")

    @property
    def feature_names(self) -> list[str]:
        if space := self.observation_space:
            return [f"observation_{index}" for index in range(space.shape[0])]
        return self.observed.names

    def feature_named(self, name: str) -> Feature:
        """One of the decision's own."""
        known = {name_of(each): each for each in reversed(self.knows)}
        if name not in known:
            raise InputError(f"observation.features: unknown feature '{name}'; {suggest(name, known)}")
        return known[name]

    def state_of(self, observations: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """From arrays by copy."""
        if (first := self.hidden_first) is None:
            return hidden.copy()
        return np.concatenate(
            [hidden[:, :first], observations.reshape(len(hidden), -1), hidden[:, first:]], 1
        )

    def group(self, is_alone: bool) -> Group:
        decision, seen = self.decision, self.observed
        own = decision.observation_space(decision.scenario) if self.features is None else None
        if own is not None:
            check_space(own, label := f"{type(decision).__name__}.observation_space")
            if (size := as_box(own).low.size) != len(seen.names):
                raise InputError(f"{label}: it has {size} numbers, and the features give {len(seen.names)}")
            seen.low[:], seen.high[:] = as_box(own).low.ravel(), as_box(own).high.ravel()
        low, high = (
            self.state_of(
                np.tile(getattr(seen, end), len(decision.agent_names)), getattr(self.hidden, end)[np.newaxis]
            )[0]
            for end in ("low", "high")
        )
        return Group(
            decision.agent_names,
            self.observation_space or (seen.space() if own is None else own),
            self.action_space,
            Box(low.astype(np.float32), high.astype(np.float32)),
            self.figures.names,
            decision.words,
            can_end=decision.overrides("terminated"),
            is_always_due=is_alone and (decision.timing.kind != ON_TASKS or len(decision.agent_names) == 1),
            feature_names=self.feature_names,
        )

    def _check_functions(self) -> None:
        for role in ("observation_fn", "reward_fn"):
            if not ((function := getattr(self, role)) is None or callable(function)):
                raise InputError(f"{role}: must be a function of the game; got {quote(function)}")
        if (space := self.observation_space) is not None:
            if not (isinstance(space, Box) and len(space.shape) == 1):
                raise InputError(f"observation_space: must be a Box with one axis; got {space}")
            if self.observation_fn is None:
                raise InputError("observation_space: it describes an observation_fn, and none is given")


class Plan:
    """`prices` stand while no decision sets them; None is the going price.

    `scenario` is that of the simulated world. Only its topology can differ from what was `asked` for.
    """

    def __init__(
        self,
        asked: Scenario,
        scenario: Scenario,
        roles: Sequence[Role],
        parts: Parts,
        prices: Standing | None,
    ) -> None:
        self.asked, self.scenario, self.parts, self.prices = asked, scenario, parts, prices
        self.roles = {role.decision.name: role for role in roles}
        self.price_scale, self.scales = PriceScale(scenario), scales_of(scenario)
        decisions = [role.decision for role in roles]
        if len(self.roles) < len(roles):
            raise InputError(
                f"game: a decision is listed twice in {', '.join(each.name for each in decisions)}"
            )
        if len(holders := [each.name for each in decisions if each.timing.holds_tasks]) > 1:
            raise InputError(f"game: {' and '.join(holders)} would both place the same tasks; choose one")
        remote = [role for role in roles if role.is_remote]
        self.shortest_remote_s = min((role.decision.timing.seconds for role in remote), default=np.inf)
        for role in remote:
            self._check_remote(role)
        self.pauses = bool(remote) or any(each.timing.kind > AFTER_PRICES for each in decisions)
        self.has_functions = any(role.observation_fn or role.reward_fn for role in roles)
        self.shows_prices = any(each.shows_prices for each in decisions)
        self.opens_with_pricing = not remote and any(
            each.sets_prices and each.timing.kind == BEFORE_PRICES for each in decisions
        )
        self.group_rows = np.zeros(len(roles), GROUP)
        for row, role in zip(self.group_rows, roles, strict=True):
            row["kind"], row["seconds"], row["slots"], row["holds_tasks"] = role.decision.timing
            row["agents"], row["counts_steps"] = len(role.decision.agent_names), not role.is_fixed
            row["team_share"] = (
                config.team_share if isinstance(config := role.decision.config, TeamConfig) else 0
            )
            row["is_remote"], row["ordered_agent"] = role.is_remote, NONE
            row["sends_prices"] = role.is_remote and role.decision.agent == SELLER
        self._counted = [role.decision for role in roles if not role.is_fixed]
        self.waits_for_tasks = all(each.timing.kind == ON_TASKS for each in self._counted)
        taken: set[str] = set()
        for each in decisions:
            if taken & set(each.agent_names):
                each.agent_names = [f"{each.name}_{number}" for number in range(len(each.agent_names))]
            taken |= set(each.agent_names)
            sampler_of(scenario).require_same("the number of agents", functools.partial(_count_agents, each))
        self.patience(scenario)

    def _check_remote(self, role: Role) -> None:
        keys: Any = self.scenario.control
        name, timing = role.decision.name, role.decision.timing
        if (keys.wait_s or 0) >= timing.seconds > 0:
            raise InputError(f"control.wait_s: must be shorter than a step of {name}, {timing.seconds:g} s")
        causes = {
            "tasks cannot wait for its orders": timing.holds_tasks,
            "observation_fn would read what has not been reported; use features": role.observation_fn,
            "its sellers announce prices with the devices' step": role.decision.sets_prices
            and timing.kind == AFTER_PRICES,
            "its clusters change": self.scenario.topology == "hybrid"
            and (self.scenario.reclustering or self.parts.cluster_rule),
        }
        for cause in (cause for cause, holds in causes.items() if holds):
            raise InputError(f"control: {name} cannot have it, since {cause}")

    def standing_prices(self, simulation: Simulation) -> Standing:
        scale = self.price_scale
        return self.prices or scale.standing(scale.nearest(going_price(simulation.state.parameters)))

    def usual_steps(self) -> int:
        """The moments in the scenario's `minutes` at which any agent that counts is due."""
        steps, by_kind = 0, collections.defaultdict(list)
        for each in self._counted:
            kind = None if self.roles[each.name].is_remote else each.timing.kind
            by_kind[kind].append((each.usual_steps(self.scenario), each.timing.seconds))
        for own in by_kind.values():
            moments = (np.arange(count) * seconds for count, seconds in own)
            steps += own[0][0] if len(own) == 1 else len(np.unique(np.concatenate([*moments]).round(9)))
        return steps

    def patience(self, scenario: Scenario) -> float:
        """The price slots after which a step gives up waiting for a task, with an episode's own values."""
        slot_s = scenario.market.slot_s
        first = min(self._counted, key=lambda each: each.timing.seconds or np.inf)
        step_s, cause = first.timing.seconds, f"{first.interval_key}: a step lasts {first.timing.seconds:g} s"
        if first.timing.kind == ON_TASKS:
            rate = 0 if self.parts.task_source else tasks_per_s(scenario, first.owned_devices(scenario))
            step_s = 1 / rate if rate else 0
            cause = f"workload: by rate_per_s and demand.level, a task comes every {step_s:.3g} s"
        if step_s > LONGEST_USUAL_STEP * slot_s:
            if not (first.timing.kind == ON_TASKS and scenario.full_workload.task_trace):
                slots = f"{step_s / slot_s:.3g} of market.slot_s"
                raise InputError(f"{cause}, which is {slots}; the limit is {LONGEST_USUAL_STEP:,}")
            step_s = 0
        # Where tasks keep coming, the chance of waiting so long for one is e^-30.
        return (
            max(30 * step_s / slot_s, min(scenario.slots, LONGEST_STEP))
            if first.timing.kind == ON_TASKS
            else np.inf
        )


def _as_number(value: Any) -> Any:
    """A list of numbers becomes an array. Anything else is for Python alone."""
    if isinstance(value, list | tuple) and all(isinstance(each, int | float) for each in value):
        return np.array(value)
    return value if isinstance(value, int | float) else None


def _count_agents(decision: Decision, infrastructure: Any) -> int:
    agents = decision.agents(infrastructure.scenario)
    return int(agents) if isinstance(agents, int | np.integer) else len(agents)
