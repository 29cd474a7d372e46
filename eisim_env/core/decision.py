"""A decision: who acts, when, what an action does, what is seen and what is earned."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium import Space
from pydantic import Field

from eisim_env.core import map_picture, ops
from eisim_env.core.display import Frame
from eisim_env.core.features import Feature
from eisim_env.core.game import Episode, Game, Outcome, Traits
from eisim_env.core.triggers import ON_TASKS, EverySlot, Trigger
from eisim_env.edge import Simulation
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record
from eisim_env.scenario import Scenario
from eisim_env.scenario.overrides import value_at
from eisim_env.validation import Model, quote, validate
from eisim_env.workloads.expected import usual_tasks

OBSERVATIONS = "observations"
"""In `Decision.state`, it stands for those of all agents, end to end."""
COMPILED = ("act", "reward", "settle", "mask", "terminated", "task_began", "task_ended")


class TeamConfig(Model):
    """A base for the `Config` of a decision whose agents work together.

    Args:
        team_share: This share of an agent's reward is the mean over all agents, and the rest is its own.
            The default is 1, a fully shared reward.
    """

    team_share: Annotated[float, Field(ge=0, le=1)] = 1.0


class Decision(Traits):
    """What agents of one kind decide in the edge simulator. It is written for one agent in one copy.

    A subclass lists `features`, and writes `agents`, `action_space`, `act` and `reward`. The functions that
    take `sim` are compiled, and reach the simulator through `eisim_env.ops`. `me` has the numbers of `Config`
    and whatever `memory` gives. The other methods are plain Python.

    Attributes:
        when: `EverySlot()`, `Every(seconds)` or `OnTask()`.
        agent: What its agents are called, as in `server` for `server_0`. A decision with one `server` or
            `seller` for each in the scenario follows `topology`, `levels` and `control`.
        features: What an agent observes: functions of `(sim, me, agent)`, such as `ops.is_up`.
        figures: Such functions for the infos and logs.
        state: Such functions, read for agent 0, that a centralised critic sees, and `OBSERVATIONS`.
        requires: Scenario keys that must be on, such as `registry`, or a mapping of keys to their values.
        Config: A `Model` whose fields are its own keywords. A `TeamConfig` adds a shared reward.
        scenario_name: The preset that it plays unless it is given another.
        price: What sellers charge while no decision sets prices; the going price when left out.
        task_memory: A structured dtype. `me.tasks` then has such a record for each row of the task pool.

    Args:
        scenario, given: The environment gives these: its scenario, and the keywords that replace its parts.
    """

    when: ClassVar[Trigger] = EverySlot()
    agent: ClassVar[str] = "agent"
    features: ClassVar[Sequence[Feature]] = ()
    figures: ClassVar[Sequence[Feature]] = ()
    state: ClassVar[Sequence[Feature | str]] = (OBSERVATIONS, ops.market, ops.drawn)
    requires: ClassVar[Collection[str]] = ()
    scenario_name: ClassVar[str] = "district"
    price: ClassVar[float | None] = None
    task_memory: ClassVar[np.dtype[Any] | None] = None
    keys: ClassVar[tuple[str, ...]] = ()
    """The scenario keys that are the config of a built-in decision."""
    keywords: ClassVar[Mapping[str, str]] = {}
    """Short names for such keys."""
    sets_prices: ClassVar[bool] = False
    shows_prices: ClassVar[bool] = True
    """Pictures and texts show prices and profit if any decision in the environment has this."""
    interval_key: ClassVar[str] = "when"
    """What messages call its interval."""

    class Config(Model):
        pass

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        for key in sorted(self.requires):
            if (
                isinstance(self.requires, Mapping)
                and (found := value_at(scenario, key)) != self.requires[key]
            ):
                cause = f"{self.name} needs it to be {quote(self.requires[key])}"
                raise InputError(f"{key}: {cause}, and {scenario.name} has {quote(found)}")
            if not value_at(scenario, key):
                raise InputError(f"{key}: {self.name} needs it, and {scenario.name} has it off")
        self.scenario, self.given = scenario, given
        self.config: Any = validate(
            self.Config, scenario.decisions.get(self.name, {}), f"decisions.{self.name}"
        )
        if not isinstance(trigger := self.trigger(scenario), Trigger):
            raise InputError(f"when: must be EverySlot(), Every(seconds) or OnTask(); got {quote(trigger)}")
        self.timing = trigger.timing(scenario)
        if (level := scenario.levels.get(self.name)) and level.every_s:
            self.timing = self.timing.every(level.every_s, scenario, f"levels.{self.name}.every_s")
        agents = self.agents(scenario)
        if not isinstance(agents, Iterable):
            agents = [f"{self.agent}_{number}" for number in range(agents)]
        self.agent_names = list(agents)

    def agents(self, scenario: Scenario) -> int | Sequence[str]:
        """How many there are, or their names.

        Args:
            scenario: It has `server_count`, `seller_count` and `device_count`.
        """
        raise InputError(f"{type(self).__name__}: a Decision needs a method agents(self, scenario)")

    def action_space(self, scenario: Scenario) -> Space[Any]:
        """One agent's: a `Box`, `Discrete`, `MultiDiscrete`, `MultiBinary` or a `Dict` of these.

        Args:
            scenario: The environment's.
        """
        raise InputError(f"{type(self).__name__}: a Decision needs a method action_space(self, scenario)")

    @staticmethod
    def act(sim: ops.Sim, me: ops.Me, agent: int, action: Any) -> None:
        """Carry out one agent's action.

        Args:
            sim, me, agent: As everywhere.
            action: A number for a `Discrete` or a `Box` of one; an array; or for a `Dict`, a record.
        """

    @staticmethod
    def reward(sim: ops.Sim, me: ops.Me, agent: int) -> float:
        """What the agent has earned since the last call. Rewards add up until it is next due.

        It is called as each price slot closes, or for a decision that acts within slots, whenever it is due.

        Args:
            sim, me, agent: As everywhere.
        """
        return 0.0

    @staticmethod
    def settle(sim: ops.Sim, me: ops.Me) -> None:
        """Work out, once and before them, what all agents' rewards need.

        Args:
            sim, me: As everywhere.
        """

    @staticmethod
    def mask(sim: ops.Sim, me: ops.Me, agent: int, allowed: np.ndarray) -> None:
        """Say which discrete actions are not worth taking now. One that is taken anyway still reaches `act`.

        Args:
            sim, me, agent: As everywhere.
            allowed: A row of True, with a flag for each value of each whole number in an action.
        """

    @staticmethod
    def terminated(sim: ops.Sim, me: ops.Me, agent: int) -> bool:
        """Whether the agent has ended for good. After this period's reward, it no longer acts or earns.

        Args:
            sim, me, agent: As everywhere.
        """
        return False

    @staticmethod
    def task_began(sim: ops.Sim, me: ops.Me, agent: int, task: Record, row: int) -> None:
        """Take note of a new task of a device that the agent owns, unless it ended at once.

        Args:
            sim, me, agent: As everywhere.
            task, row: As it was then, and its row in the pool.
        """

    @staticmethod
    def task_ended(sim: ops.Sim, me: ops.Me, agent: int, task: Record, row: int) -> None:
        """Take note of the end of such a task. Both are called in order of time, before `settle`.

        Args:
            sim, me, agent: As everywhere.
            task, row: As it ended, and the row that it had; -1 if it ended at once.
        """

    def memory(self, simulation: Simulation) -> Mapping[str, Any]:
        """Arrays and numbers for `me`, by name, for each episode. Compiled code gets copies of the arrays.

        An array `owners` says, for each device, which agent answers for its tasks, or -1. Without it, a lone
        agent owns all devices, and with an agent for each device, agent i owns device i.

        Args:
            simulation: The episode's, which has just begun. All chance should come from its `seed`.
        """
        return {}

    def observation_space(self, scenario: Scenario) -> Space[Any] | None:
        """In place of the features' `Box`, any space with as many numbers. The features fill it in order.

        Args:
            scenario: The environment's.
        """
        return None

    def baselines(self) -> dict[str, Any]:
        """Policies, by name, that evaluation plays beside the learned one."""
        return {}

    def summary(self, simulation: Simulation, me: ops.Me) -> dict[str, Any]:
        """What the decision adds to the simulator's metrics, ready for JSON.

        Args:
            simulation, me: The episode's.
        """
        return {}

    def trigger(self, scenario: Scenario) -> Trigger:
        """For a `when` that depends on the config."""
        return self.when

    def observed(self, scenario: Scenario) -> Sequence[Feature | str]:
        """For observations that depend on the config: some of `features`, or their names."""
        return self.features

    def usual_steps(self, scenario: Scenario) -> int:
        """Those in the scenario's `minutes`."""
        if self.timing.kind != ON_TASKS:
            return self.timing.steps_in(scenario)
        return usual_tasks(scenario, self.owned_devices(scenario), "task_source" in self.given)

    def owned_devices(self, scenario: Scenario) -> int:
        return scenario.device_count

    def on_termination(self, simulation: Simulation, me: ops.Me, agents: np.ndarray, slots_left: int) -> None:
        """Python's turn once some `agents` have terminated, before their last reward."""

    def outcome(self, game: Any, episode: Episode) -> Outcome:
        return Game.outcome(game, episode)

    def metrics(self, summary: Mapping[str, Any]) -> dict[str, float]:
        return {name: value for name, value in summary.items() if isinstance(value, int | float)}

    def frame(self, simulation: Simulation, me: ops.Me) -> Frame:
        return map_picture.draw_frame(simulation)

    def describe(self, simulation: Simulation, me: ops.Me) -> str:
        return map_picture.describe(simulation)

    @classmethod
    def overrides(cls, name: str) -> bool:
        return getattr(cls, name) is not getattr(Decision, name)
