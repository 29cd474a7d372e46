"""The offloading game on arrays, one row per device agent. The pricing game runs underneath."""

import bisect
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray

from eisim_env.edge import Simulation
from eisim_env.edge.records import CHOOSE_LOCAL
from eisim_env.envs.game import PricingGame
from eisim_env.envs.offloading.actions import Menu
from eisim_env.envs.offloading.bounded_costs import BoundedLedger
from eisim_env.envs.offloading.costs import DeviceFigures, Ledger
from eisim_env.envs.offloading.observations import Observer, feature_names
from eisim_env.envs.offloading.sellers import Sellers
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.validation import quote
from eisim_env.workloads.population import NO_APPLICATION

_DEFAULT_AGENTS = 20
_LEDGERS = (Ledger, BoundedLedger)


class Step(NamedTuple):
    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    """True from the step in which a device's battery runs out. After that step its reward is 0."""
    truncated: bool
    seller_rewards: NDArray[np.float64]


class OffloadingGame:
    """`device_agents` and `nearest` set those keys under `offloading`. `options` go to `PricingGame`.

    `version` chooses the reward: that of `eisim/offloading-v0`, or of `eisim/offloading-v1`.
    """

    def __init__(
        self,
        scenario: Source = "paper-20",
        *,
        device_agents: int | None = None,
        nearest: int | None = None,
        sellers: Any = None,
        version: int = 0,
        **options: Any,
    ) -> None:
        if isinstance(version, bool) or version not in range(len(_LEDGERS)):
            raise InputError(f"version: should be 0 or 1 (got {quote(version)})")
        self.version = int(version)
        self._has_own_tasks = options.get("task_source") is not None
        keys = {"offloading.device_agents": device_agents, "offloading.nearest": nearest}
        options |= {key: value for key, value in keys.items() if value is not None}
        self.pricing = PricingGame(scenario, **options)
        self.scenario = scenario = self.pricing.scenario
        self.sellers = Sellers(self.pricing, sellers)
        for name, is_used in (("reward_fn", self.sellers.learn), ("observation_fn", sellers is not None)):
            if options.get(name) is not None and not is_used:
                raise InputError(
                    f"{name}: it is the sellers', and would have no effect unless sellers='learn'"
                )
        count = scenario.offloading.device_agents or min(_DEFAULT_AGENTS, scenario.device_count)
        if count > scenario.device_count:
            raise InputError(
                f"offloading.device_agents: {count} is more than the {scenario.device_count} devices"
            )
        self.agents = [f"device_{index}" for index in range(count)]
        self.menu = Menu(scenario)
        self.feature_names = feature_names(self.menu.names)
        self.action_names = ["local", *self.menu.names]
        self.action_space: Discrete = Discrete(self.menu.size)
        self.observation_space = Box(0, 1, (len(self.feature_names),), np.float32)
        market, seen = self.pricing.state_space, np.ones(count * len(self.feature_names), np.float32)
        prices = np.ones(len(self.pricing.agents), np.float32)
        self.state_space = Box(
            np.concatenate([market.low, -prices, 0 * seen]), np.concatenate([market.high, prices, seen])
        )

    @property
    def simulation(self) -> Simulation:
        return self.pricing.simulation

    @property
    def max_cycles(self) -> int:
        return self.pricing.max_cycles

    @max_cycles.setter
    def max_cycles(self, steps: int) -> None:
        self.pricing.max_cycles = steps

    @property
    def figures(self) -> DeviceFigures:
        """The last slot's figures for each agent."""
        return self._ledger.slot

    @property
    def totals(self) -> DeviceFigures:
        """Each agent's figures, added up over the episode so far."""
        return self._ledger.totals

    def reset(self, seed: int | None = None) -> NDArray[np.float32]:
        """Start an episode. Without a seed, it gets the next of a series that the last seed began."""
        self.sellers.reset(seed, self.pricing.reset(seed))
        self.devices = _spread_evenly(self._has_tasks(), len(self.agents))
        """Each agent's number among all devices."""
        self.choices = np.full(len(self.agents), CHOOSE_LOCAL)
        """The server that each agent chose in the last step, or a negative number."""
        self._ledger = _LEDGERS[self.version](self.simulation, self.devices)
        self._observer = Observer(self.simulation, self.devices)
        return self._open_slot()

    def step(self, actions: ArrayLike, seller_actions: ArrayLike | None = None) -> Step:
        """Run one price slot. `seller_actions` set the next slot's prices, in place of a policy."""
        simulation, ledger = self.simulation, self._ledger
        next_prices = None if seller_actions is None else self.pricing.checked_actions(seller_actions)
        self.choices = self.menu.choices(self._sites, self.menu.columns(actions, self.agents))
        simulation.direct(self.devices, self.choices)
        market = self.pricing.step(self.sellers.announced)
        ledger.close_slot(slots_left=self.max_cycles - simulation.slot)
        self.sellers.announce(market.observations, next_prices)
        return Step(
            self._open_slot(), 0 - ledger.slot.cost, ~ledger.is_alive, market.truncated, market.rewards
        )

    def infos(self) -> list[dict[str, float]]:
        """A fresh, flat dict of the last slot's figures for each agent."""
        return _by_agent(self.figures)

    def state(self) -> NDArray[np.float32]:
        """The pricing game's state, the announced prices as actions, then every agent's observation."""
        parts: list[np.ndarray] = [self.pricing.state(), self.sellers.announced, self._observations.ravel()]
        return np.concatenate(parts, dtype=np.float32)

    def summary(self) -> dict[str, Any]:
        """The whole simulation's summary, with the agents' costs."""
        summary, totals = self.pricing.summary(), self.totals
        cost, tasks = float(totals.cost.sum()), float(totals.tasks_generated.sum())
        return {
            **summary,
            "cost": cost,
            "cost_per_task": cost / tasks if tasks else 0.0,
            "device_agents": {
                agent: {"device": device, **figures}
                for agent, device, figures in zip(
                    self.agents, self.devices.tolist(), _by_agent(totals), strict=True
                )
            },
        }

    def _has_tasks(self) -> NDArray[np.bool_]:
        """A user's source replaces the trace, and may give tasks to any device that generates them."""
        population, trace = self.simulation.population, self.scenario.full_workload.task_trace
        if self._has_own_tasks:
            return np.array([kind.generates_tasks for kind in self.scenario.device_types])[population.type]
        has_tasks = population.application != NO_APPLICATION
        if trace is not None:
            end_s = max(self.max_cycles, self.scenario.slots) * self.scenario.market.slot_s
            has_tasks[list(trace.device[: bisect.bisect_left(trace.time_s, end_s)])] = True
        return has_tasks

    def _open_slot(self) -> NDArray[np.float32]:
        offers = self.simulation.announce(self.pricing.price_for_action(self.sellers.announced))
        self._sites = self.simulation.device_sites(self.devices)
        servers = self.menu.servers_at(self._sites)
        self._observations = self._observer.observe(offers, self._sites, servers, self._ledger.battery_j)
        return self._observations.copy()


def _spread_evenly(has_tasks: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    """Devices are numbered type by type, so the first few would all be alike. Those with tasks come first."""
    busy = np.flatnonzero(has_tasks)
    if len(busy) < count:
        return np.sort(np.append(busy, np.flatnonzero(~has_tasks)[: count - len(busy)]))
    return busy[np.arange(count) * len(busy) // count]


def _by_agent(figures: DeviceFigures) -> list[dict[str, float]]:
    return [dict(zip(figures._fields, row, strict=True)) for row in np.transpose(figures).tolist()]
