"""Decisions as a `Game`: how keywords become a plan and a batch, and what one copy of it offers."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.batch import Batch
from eisim_env.core.control.controllers import Controllers
from eisim_env.core.control.stack import layers_for, layers_of
from eisim_env.core.decision import Decision
from eisim_env.core.decision_batch import DecisionBatch, EnvState, rows_from
from eisim_env.core.display import Frame
from eisim_env.core.features import LARGEST
from eisim_env.core.game import Episode, Outcome, Traits
from eisim_env.core.policies import own_copy, playing
from eisim_env.core.wrappers import FixedPolicies
from eisim_env.edge import Simulation, summarize
from eisim_env.edge.task_log import task_columns
from eisim_env.envs.batch_game import BatchGame
from eisim_env.envs.planning import plan_for, scenario_for
from eisim_env.envs.policy import for_batch
from eisim_env.errors import InputError
from eisim_env.scenario import Layout, Scenario, build_layout

_VIEWS: dict[type[Decision], type["DecisionGame"]] = {}


class DecisionGame(BatchGame):
    """Decisions on arrays, with a row for each agent of the first. It is what `env.game` gives.

    Args:
        scenario: Anything that `load_scenario` takes; by default the first decision's preset.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        **options: Keys of the scenario, the fields of a decision's `Config`, and these keywords.
            `features` lists what agents observe: names, or functions marked with `ops.feature`.
            `observation_fn` and `reward_fn` are functions of this game that return a row for each agent, and
            `observation_space` is the `Box` of one such observation; by default its bounds are a million.
            With several decisions, each of these four may be a dict by the decision's name.
            `sellers` sets prices where no decision does: a price, one for each seller, a policy, or `learn`.
            The classes `task_source` and `mobility_model`, the function `cluster_rule`, and the compiled
            `offloading_rule`, `allocation_rule`, `queue_rule`, `channel_model` and `eviction_rule` replace
            parts of the simulator.
    """

    decisions: ClassVar[tuple[type[Decision], ...]]
    is_list: ClassVar[bool] = False
    scenario: Scenario
    decision: Any
    feature_names: list[str]
    _engine: DecisionBatch

    def __init_subclass__(cls, **options: bool) -> None:
        if "decisions" in vars(cls):
            for trait in Traits.__annotations__:
                setattr(cls, trait, vars(cls).get(trait, getattr(cls.decisions[0], trait)))
            if cls.__module__ != __name__:
                _VIEWS[cls.decisions[0]] = cls
        super().__init_subclass__(is_as_built="decisions" in vars(cls))

    def __init__(self, scenario: Any = None, *, max_cycles: int | None = None, **options: Any) -> None:
        self.plan, self._sellers = plan_for(self.decisions, scenario, max_cycles, options)
        self.scenario, self.price_scale = self.plan.asked, self.plan.price_scale
        steps = self.plan.usual_steps() if max_cycles is None else max_cycles
        self._assemble([self], 1, steps)
        unknown = {
            name: role.observation_fn
            for name, role in self.plan.roles.items()
            if role.observation_fn and not role.observation_space
        }
        if unknown:
            self._engine.start(0, 0)
            for name, function in unknown.items():
                shape = rows_from(function, self.of_group(name).unwrapped, "observation_fn", None).shape[1:]
                self.plan.roles[name].observation_space = Box(-LARGEST, LARGEST, shape, np.float32)
            self._assemble([self], 1, steps)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A class that `game_of` has made has no name under which it could be imported."""
        if type(self).__module__ != __name__:
            return super().__reduce_ex__(protocol)
        return _blank, (self.decisions, self.is_list), vars(self)

    @classmethod
    def load_scenario(cls, source: Any, /, **overrides: Any) -> Scenario:
        return scenario_for(cls.decisions, source, overrides)

    def batch_of(self, games: list[Self], threads: int | None) -> Batch:
        return self._assemble(games, threads, self.max_cycles)

    def of_group(self, name: str) -> Any:
        """The same copy, with a row for each agent of another of its decisions.

        Args:
            name: That decision's.
        """
        return self._batch.games_of(name)[self._index]

    @property
    def simulation(self) -> Simulation:
        """Of the episode under way. It stays that episode's after the next reset."""
        self._running.is_reusable = False
        return self._running.simulation

    @property
    def memory(self) -> Any:
        """The decision's `me` in the episode under way."""
        return self._running.mes[self._group]

    @property
    def unwrapped(self) -> Any:
        """The same copy as its decision is written: without heads, delays or messages. It may be itself."""
        return self._engine.games_of(self._group)[self._index]

    @property
    def members(self) -> NDArray[np.int64] | None:
        """Where an agent acts for several servers, their numbers by agent and place; -1 for none."""
        for layer in layers_of(self._batch, self._group):
            if isinstance(layer, Controllers):
                self._engine.begun(self._index)
                return layer.members[self._group][self._index].copy()
        return None

    @property
    def layout(self) -> Layout:
        """Where maps are drawn, it is that of the episode under way."""
        return (
            self._running.simulation.infrastructure.layout
            if self.has_begun
            else build_layout(self.plan.scenario)
        )

    @property
    def price_level(self) -> float:
        """Of the episode under way."""
        return float(self._running.sim.state.parameters.numbers["price_level"][0])

    @property
    def slots_run(self) -> int:
        return self._running.simulation.slot

    @property
    def has_begun(self) -> bool:
        return bool(self._engine.envs[self._index].mes)

    @property
    def steps(self) -> int:
        self._engine.begun(self._index)
        return int(self._engine.progress["steps"][self._index])

    @property
    def max_cycles(self) -> int:
        return int(self._engine.progress["max_cycles"][self._index])

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self._engine.set_max_cycles(self._index, steps)

    def feature(self, name: str) -> NDArray[np.float64]:
        """A feature's value for every agent, whether or not it is part of the observation.

        Args:
            name: One of the decision's features or figures, such as `load` in pricing, or one of its columns.
        """
        return self._engine.feature(self._group, self._index, name)

    def ended_tasks(self) -> dict[str, np.ndarray]:
        """The agents' tasks that ended in the last step, as the columns of the task log and two more.

        `agent` is the row of its agent. `step` is that in which the agent placed it, from 0, or -1 if it
        ended before the agent saw it. With several decisions, it counts this decision's steps alone.
        """
        simulation, owners, timing = self._running.simulation, self.memory.owners, self.decision.timing
        if not len(owners):
            raise InputError(
                f"ended_tasks: the agents of {self._group} own no devices; give `owners` in memory()"
            )
        tasks = simulation.ended_tasks()
        tasks = tasks[(owners[tasks["device"]] >= 0) & ((tasks["operator"] < 0) | (not timing.holds_tasks))]
        steps = tasks["next"] if timing.holds_tasks else tasks["created_s"] // timing.seconds
        return {
            "agent": owners[tasks["device"]],
            "step": steps.astype(np.int64),
            **task_columns(simulation, tasks),
        }

    def summary(self) -> dict[str, Any]:
        """The simulator's metrics so far, and what each decision adds."""
        own, summary = self._running, summarize(self._running.simulation)
        for name, role in reversed(self.plan.roles.items()):
            summary |= role.decision.summary(own.simulation, own.mes[name])
        return summary

    def outcome(self, episode: Episode) -> Outcome:
        if (members := self.members) is not None:  # so that the return is that of all servers, as elsewhere
            sizes = (members >= 0).sum(axis=1)[[self.agents.index(agent) for agent in episode.agents]]
            episode = episode._replace(rewards=episode.rewards * sizes)
        return self.decision.outcome(self, episode)

    def metrics(self) -> dict[str, float]:
        return self.decision.metrics(self.summary())

    def baselines(self) -> dict[str, Any]:
        return self.decision.baselines()

    def frame(self) -> Frame:
        return self.decision.frame(self._running.simulation, self.memory)

    def describe(self) -> str:
        return self.decision.describe(self._running.simulation, self.memory)

    def action_for_price(self, price: ArrayLike) -> np.ndarray:
        return self.price_scale.action_for_price(price)

    def price_for_action(self, action: ArrayLike) -> NDArray[np.float64]:
        return self.price_scale.price_for_action(action)

    @property
    def _running(self) -> EnvState:
        return self._engine.begun(self._index)

    def _assemble(self, first: Sequence["DecisionGame"], threads: int | None, max_cycles: int) -> Batch:
        plan, (name, *others), layers = self.plan, self.plan.roles, layers_for(self.plan)
        games = {name: list(first), **{other: self._views(other, len(first)) for other in others}}
        inner = {name: self._views(name, len(first)) for name in games} if layers else games
        shown = [name for name, role in plan.roles.items() if not role.is_fixed]
        engine = DecisionBatch(plan, inner, max_cycles, threads, by_group=self.is_list or len(shown) > 1)
        batch: Any = engine
        _place(inner, engine, engine, plan.roles)
        if self._sellers is not None:
            with playing("sellers"):
                sellers = own_copy(self._sellers) if first[0] is not self else self._sellers
                batch = FixedPolicies(batch, "pricing", for_batch(sellers, inner["pricing"]), "sellers")
            _place(inner, engine, batch, shown)
        if layers:
            for layer in layers:
                batch = layer(batch, engine)
            batch.games, batch.scenario, batch.own_games = (
                games[name],
                plan.asked,
                {each: games[each] for each in shown},
            )
            _place(games, engine, batch, shown)
        return cast(Batch, batch)

    def _views(self, group: str, count: int) -> list[Any]:
        plan = self.plan
        games = [_blank((type(plan.roles[group].decision),), False) for _ in range(count)]
        for game in games:
            game.plan, game.scenario, game.price_scale = plan, plan.asked, plan.price_scale
        return games


def _place(
    games: Mapping[str, list[Any]], engine: DecisionBatch, batch: Batch, groups: Iterable[str]
) -> None:
    for name in groups:
        for env, game in enumerate(games[name]):
            game._engine, game.decision = engine, engine.plan.roles[name].decision
            game.score, game.feature_names = game.decision.score, batch.groups[name].feature_names
            game.take_place(batch, name, env)


@functools.cache
def game_of(decisions: Any, is_list: bool) -> type[DecisionGame]:
    """The class of `env.game` for those decisions. One that builds on a decision of ours has its helpers."""
    first = decisions[0]
    base = next((_VIEWS[kind] for kind in first.__mro__ if kind in _VIEWS), DecisionGame)
    if not is_list and getattr(base, "decisions", None) == decisions:
        return base
    name = (
        "+".join(game_of((each,), False).name for each in decisions) + "+" * (len(decisions) == 1)
        if is_list
        else first.name
    )
    members = {
        "decisions": decisions,
        "is_list": is_list,
        "name": name,
        "__module__": __name__,
        "__doc__": first.__doc__,
    }
    return type(first.__name__, (base,), members)


def _blank(decisions: Any, is_list: bool) -> Any:
    kind = game_of(decisions, is_list)
    return kind.__new__(kind)
