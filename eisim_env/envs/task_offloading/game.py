"""The two games in which agents place each task. The pricing game's simulation runs underneath."""

import bisect
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Figures, Game, Outcome
from eisim_env.edge import Simulation
from eisim_env.edge.family import family_of
from eisim_env.edge.records import NONE
from eisim_env.edge.slot import NEEDS_ROOM, run_slot
from eisim_env.envs.offloading import rendering
from eisim_env.envs.offloading.agents import agent_names, devices_with_tasks, spread_evenly
from eisim_env.envs.offloading.game import fixed_menu
from eisim_env.envs.offloading.sellers import Sellers, keys_read_by
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.envs.task_offloading.actions import Controls
from eisim_env.envs.task_offloading.desk import COST, ESTIMATE, FIGURES, Desk, add_jobs, build_desk
from eisim_env.envs.task_offloading.estimates import estimate_orders
from eisim_env.envs.task_offloading.observations import feature_names
from eisim_env.envs.task_offloading.outcome import outcome_of, per_task
from eisim_env.envs.task_offloading.stepping import PAUSED, close_episode, run_step
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records, address_of
from eisim_env.scenario import Scenario, Source
from eisim_env.scenario.keys.workload import Application

# In price slots, of which some 10,000 pass in a second.
_LONGEST_USUAL_STEP, _LONGEST_STEP = 20_000, 50_000

_MENU_KEYS = ("offloading.device_agents", "offloading.nearest", "offloading.prices")


class TaskOffloadingGame(Game):
    """Offloading task by task on arrays, with a row for each device. `DevicesEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes.
        max_cycles: The steps in an episode, in place of the scenario's `minutes`.
        device_agents: How many devices are controlled; all by default. The others follow the paper's rule.
        nearest: Among how many sellers an agent chooses.
        controls: What it chooses beside the place: any of `share`, `power` and `frequency`.
        sellers: A price or a pricing policy.
        **options: Keys of the scenario, and the keywords of `PricingGame`.
    """

    name = "task_offloading"
    fixed_keys = ("offloading.nearest", "task_offloading.controls", "market.reference_price")
    default_options: ClassVar[dict[str, Any]] = {
        "frames": 1,
        "discount": 0.8,
        "gae_lambda": 1,
        "learning_rate": 3e-3,
        "epochs": 2,
    }
    default_steps, default_markets = 40_000, 4
    reads: tuple[str, ...] = (*_MENU_KEYS, "task_offloading")
    _pace: ClassVar[Literal["slots", "serial"]] = "slots"
    scenario: Scenario
    _desk: Desk | None

    def __init__(
        self,
        scenario: Source = "one-cell",
        *,
        max_cycles: int | None = None,
        device_agents: int | None = None,
        nearest: int | None = None,
        controls: Any = None,
        sellers: Any = None,
        **options: Any,
    ) -> None:
        if isinstance(sellers, str) or options.get("reward_fn") is not None:
            key = "sellers" if isinstance(sellers, str) else "reward_fn"
            raise InputError(f"{key}: sellers do not learn in this game; give sellers a price or a policy")
        keys = {
            "offloading.device_agents": device_agents,
            "offloading.nearest": nearest,
            "task_offloading.controls": [controls] if isinstance(controls, str) else controls,
        }
        options |= {key: value for key, value in keys.items() if value is not None}
        reads = (*self.reads, *keys_read_by(sellers))
        given = [
            name for name, value in (("sellers", sellers), ("max_cycles", max_cycles)) if value is not None
        ]
        self.pricing = PricingGame(scenario, reads=reads, given=given, is_steered=True, **options)
        self.scenario = scenario = self.pricing.scenario
        self.sellers = Sellers(self.pricing, sellers)
        self._has_own_tasks = options.get("task_source") is not None
        self._slot_s = scenario.task_offloading.slot_s if self._pace == "slots" else 0.0
        self._check_workload()
        super().__init__(scenario, max_cycles=self._usual_steps() if max_cycles is None else max_cycles)
        self.agents = self._agents_in(scenario)
        self.menu = fixed_menu(scenario, lambda episode: len(self._agents_in(episode)))
        self.controls = Controls(self.menu.size, scenario.task_offloading.controls)
        self.feature_names, self.action_names = feature_names(self.menu.names), ["local", *self.menu.names]
        self.action_space = self.controls.space
        self.observation_space = Box(0, 1, (len(self.feature_names),), np.float32)
        self._has_run_dry, self._desk = False, None
        self._patience = self._patience_in(scenario)
        if not (self._slot_s or self._has_own_tasks):  # a step waits for a task
            family_of(scenario).require_same("tasks to place", lambda each: _has_tasks(each.scenario))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_run_step"}

    @property
    def simulation(self) -> Simulation:
        return self.pricing.simulation

    @property
    def desk(self) -> Desk:
        if self._desk is None:
            raise ResetNeeded("call reset() first")
        return self._desk

    @property
    def is_over(self) -> bool:
        return self.steps >= self.max_cycles or self._has_run_dry

    def begin(self, seed: int) -> None:
        self.sellers.reset(seed, self.pricing.reset(seed))
        simulation = self.simulation
        self.menu, has_tasks = self.menu.on(simulation.infrastructure), devices_with_tasks(self.pricing)
        for group in simulation.workload.queries.groups:
            has_tasks[group.devices] = False
        self.devices = spread_evenly(has_tasks, _controlled(simulation.scenario))
        """The controlled devices' numbers among all."""
        self._desk = build_desk(
            simulation, self.devices, self.menu.table, self._slot_s, len(self.feature_names)
        )
        self.desk.orders[:], self._has_run_dry = self.controls.orders(0), False
        if self.scenario.draws:
            self._patience = self._patience_in(simulation.scenario)
        vars(self).pop("_run_step", None)
        self.pricing.open_slot(self.sellers.announced)
        self._run(has_orders=False)
        if self._has_run_dry:
            raise InputError(
                f"workload: no controlled device has a task in {self.scenario.minutes:g} minutes"
            )

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        self.controls.write(actions, self.desk.orders)
        self._run(has_orders=True)
        if self.is_over:
            close_episode(self.desk, self.simulation.time_s)
        costs, team_share = self.desk.figures[COST], self.scenario.task_offloading.team_share
        return (
            (team_share - 1) * costs - team_share * costs.sum() if team_share and self._slot_s else 0 - costs
        )

    def observe(self) -> NDArray[np.float32]:
        return self.desk.observations.copy()

    def action_masks(self) -> NDArray[np.bool_]:
        """Without a task, only `local`. A task for a seller that is not available runs locally."""
        return super().action_masks() if self.controls.names else self.desk.masks.copy()

    def action_for(
        self, place: ArrayLike, share: ArrayLike = 1, power: ArrayLike = 1, frequency: ArrayLike = 1
    ) -> np.ndarray:
        """The action for an order. Arrays give an array of actions.

        Args:
            place: Where the task goes, as an index into `action_names`.
            share: How much of it is sent there. The rest runs locally.
            power: Of sending, as a share of the device's most.
            frequency: Of the local CPU, likewise.
        """
        return self.controls.actions_for(self.controls.orders(place, share, power, frequency))

    def estimates(
        self, place: ArrayLike, share: ArrayLike = 1, power: ArrayLike = 1, frequency: ArrayLike = 1
    ) -> Records:
        """By agent and order: the `cost`, `delay_s`, `energy_j` and `drift` that its device expects, and
        whether the place `is_available`. Zeros without a task.

        Args:
            place, share, power, frequency: The orders, as for `action_for`.
        """
        orders = self.controls.orders(place, share, power, frequency).ravel()
        found = np.zeros((len(self.agents), len(orders)), ESTIMATE)
        estimate_orders(self.desk, orders, found)
        return found

    def step_figures(self) -> Figures:
        return dict(zip(FIGURES, self.desk.figures.copy(), strict=True))

    def summary(self) -> dict[str, Any]:
        """The whole simulation's summary, with the agents' figures."""
        sums = dict(zip(FIGURES, self.desk.totals.sum(axis=1).tolist(), strict=True))
        return {**self.pricing.summary(), "cost": sums["cost"], **per_task(sums), "agents": sums}

    def outcome(self, episode: Episode) -> Outcome:
        return outcome_of(episode)

    def frame(self) -> Frame:
        return rendering.draw_frame(self._scene())

    def describe(self) -> str:
        return rendering.describe(self._scene())

    def _scene(self) -> rendering.Scene:
        choices, cost = self.desk.choices[self.devices], self.desk.totals[COST].sum()
        return rendering.Scene(self.simulation, self.devices, choices, cost)

    @functools.cached_property
    def _run_step(self) -> Callable[[bool], int]:
        return functools.partial(run_step, self.desk, address_of(run_slot, self.desk.state))

    def _run(self, has_orders: bool) -> None:
        slots = 0
        while (status := self._run_step(has_orders)) != PAUSED:
            has_orders = False
            if status == NEEDS_ROOM:
                self.pricing.make_room()
                add_jobs(self.desk)
            elif not self._slot_s and (slots := slots + 1) > max(self._patience, self.scenario.slots):
                self._has_run_dry, self.desk.shown[:], self.desk.observations[:] = True, NONE, 0
                return
            elif slots > max(self._patience, _LONGEST_STEP):
                raise InputError(
                    f"workload: no controlled device has had a task for {slots - 1:,} of market.slot_s, "
                    "which is the limit for a step"
                )
            else:
                self.sellers.announce(self.pricing.observe(), None)
                self.pricing.open_slot(self.sellers.announced)

    def _agents_in(self, scenario: Scenario) -> list[str]:
        return agent_names(scenario, scenario.device_count)[: None if self._slot_s else 1]

    def _patience_in(self, scenario: Scenario) -> float:
        """In price slots. Where tasks keep coming, the chance of waiting so long for one is e^-30."""
        slot_s, rate = scenario.market.slot_s, self._tasks_per_s(scenario)
        step_s = self._slot_s or (1 / rate if rate else 0)
        if step_s <= _LONGEST_USUAL_STEP * slot_s:
            return 30 * step_s / slot_s
        if not self._slot_s and scenario.full_workload.task_trace:
            return 0
        cause = (
            f"task_offloading.slot_s: a step lasts {step_s:g} s"
            if self._slot_s
            else f"workload: by rate_per_s and demand.level, a task comes every {step_s:.3g} s"
        )
        raise InputError(
            f"{cause}, which is {step_s / slot_s:.3g} of market.slot_s; the limit is {_LONGEST_USUAL_STEP:,}"
        )

    def _applications(self, scenario: Scenario) -> list[Application]:
        every = () if self._has_own_tasks else scenario.full_workload.applications
        return [each for each in every if isinstance(each, Application) and each.share_pct]

    def _check_workload(self) -> None:
        applications = self._applications(self.scenario)
        if not (applications or self._has_own_tasks or self.scenario.full_workload.task_trace):
            raise InputError(
                "workload: it has only queries, and these agents place independent tasks; add an "
                "application, or use eisim/offloading-v1"
            )
        for each in applications:
            if (rate := each.tasks_per_s(self.scenario.demand.level)) * self._slot_s > 1 + 1e-9:
                raise InputError(
                    f"task_offloading.slot_s: a device places one task in {self._slot_s:g} s, but the "
                    f"rate_per_s of '{each.name}' gives it {rate:g} a second; shorten the slot"
                )
            if self.scenario.drop_late and not each.period_s and self._slot_s > each.deadline_s:
                raise InputError(
                    f"task_offloading.slot_s: {self._slot_s:g} is longer than the deadline_s of "
                    f"'{each.name}', so under drop_late tasks would be dropped before their agent sees them"
                )

    def _usual_steps(self) -> int:
        """The slots in `minutes`, or the tasks that the controlled devices usually have in that time."""
        scenario, duration_s = self.scenario, 60 * self.scenario.minutes
        if self._slot_s:
            return max(math.ceil(round(duration_s / self._slot_s, 9)), 1)
        trace, rate = scenario.full_workload.task_trace, self._tasks_per_s(scenario)
        controlled = _controlled(scenario)
        if self._has_own_tasks:  # at a guess, one a second
            return max(round(controlled * duration_s), 1)
        traced = bisect.bisect_left(trace.time_s, duration_s) if trace else 0
        return max(round(rate * duration_s + traced * controlled / scenario.device_count), 1)

    def _tasks_per_s(self, scenario: Scenario) -> float:
        """That applications usually give the controlled devices, together."""
        applications, controlled = self._applications(scenario), _controlled(scenario)
        shares = [each.share_pct / 100 for each in applications]
        rates = [each.tasks_per_s(scenario.demand.level) for each in applications]
        generating = sum(kind.share_pct / 100 for kind in scenario.device_types if kind.generates_tasks)
        busy = min(controlled, scenario.device_count * generating * sum(shares))
        return busy * float(np.average(rates, weights=shares)) if applications else 0.0


def _has_tasks(scenario: Scenario) -> str:
    workload = scenario.full_workload
    has_any = workload.task_trace or any(isinstance(each, Application) for each in workload.applications)
    return "present" if has_any else "absent"


def _controlled(scenario: Scenario) -> int:
    return scenario.offloading.device_agents or scenario.device_count


class NextTaskGame(TaskOffloadingGame):
    """One agent places the tasks of all controlled devices, each at the moment when it arises."""

    name, plays_like = "next_task", TaskOffloadingGame.name
    default_options: ClassVar[dict[str, Any]] = {
        "frames": 1,
        "discount": 0.97,
        "gae_lambda": 0.9,
        "learning_rate": 3e-3,
    }
    default_steps, default_markets = 200_000, 16
    reads = (*_MENU_KEYS, *(f"task_offloading.{key}" for key in ("controls", "weights", "ceiling", "prepay")))
    _pace = "serial"
