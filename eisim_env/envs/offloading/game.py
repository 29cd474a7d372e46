"""The offloading game on arrays, one row per device agent. The pricing game runs underneath."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike, NDArray

from eisim_env.core.actions import checked_actions
from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Figures, Game, Outcome
from eisim_env.edge import Simulation
from eisim_env.edge.family import family_of
from eisim_env.edge.records import CHOOSE_LOCAL
from eisim_env.envs.offloading import rendering
from eisim_env.envs.offloading.actions import WORDS, Menu
from eisim_env.envs.offloading.agents import agent_names, devices_with_tasks, spread_evenly
from eisim_env.envs.offloading.ledger import DeviceFigures, Ledger
from eisim_env.envs.offloading.observations import Observer, feature_names, offer_feature
from eisim_env.envs.offloading.outcome import outcome_of
from eisim_env.envs.offloading.sellers import Sellers, keys_read_by
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario, Source
from eisim_env.validation import quote

_DEFAULT_AGENTS = 20


def fixed_menu(scenario: Scenario, count_agents: Callable[[Scenario], int]) -> Menu:
    """Refuses draws that would change the agents or their actions."""
    family = family_of(scenario)
    family.require_same("the number of agents", lambda episode: count_agents(episode.scenario))
    family.require_same("the devices' actions", lambda episode: ", ".join(["local", *Menu(episode).names]))
    return Menu(family.draw(0)[1].infrastructure)


class Step(NamedTuple):
    observations: NDArray[np.float32]
    rewards: NDArray[np.float64]
    terminated: NDArray[np.bool_]
    """True from the step in which a device's battery runs out. After that step its reward is 0."""
    truncated: bool
    seller_rewards: NDArray[np.float64]


class OffloadingGame(Game):
    """Offloading by slot on arrays, with a row for each device agent. `OffloadingEnv` has the contract.

    Args:
        scenario: Anything that `load_scenario` takes.
        device_agents: How many devices are agents; 20 by default. The others follow the paper's rule.
        nearest: Among how many sellers an agent chooses; 3 by default.
        sellers: A price, a price for each seller, a pricing policy, or `learn`. By default, the scenario's
            `offloading.prices`.
        version: Of the reward, as in the id. There is only 1.
        **options: Keys of the scenario, and the keywords of `PricingGame`.
    """

    name = "offloading_v1"
    fixed_keys = ("offloading.nearest", "market.reference_price")
    # The state holds the sellers' queues and arrivals, whoever sets the prices.
    reads = ("offloading", "observation.normalize", "observation.queue_scale", "observation.arrival_scale")
    default_options: ClassVar[dict[str, Any]] = {"learning_rate": 3e-3, "epochs": 4}
    default_steps, default_markets = 6000, 4

    def __init__(
        self,
        scenario: Source = "congested",
        *,
        device_agents: int | None = None,
        nearest: int | None = None,
        sellers: Any = None,
        version: int = 1,
        **options: Any,
    ) -> None:
        if isinstance(version, bool) or version != 1:
            raise InputError(f"version: must be 1, not {quote(version)}; under version 0, losing tasks paid")
        keys = {"offloading.device_agents": device_agents, "offloading.nearest": nearest}
        options |= {key: value for key, value in keys.items() if value is not None}
        reads, given = (*self.reads, *keys_read_by(sellers)), [] if sellers is None else ["sellers"]
        self.pricing = PricingGame(scenario, reads=reads, given=given, **options)
        super().__init__(scenario := self.pricing.scenario, max_cycles=self.pricing.max_cycles)
        self.sellers = Sellers(self.pricing, sellers)
        for name, is_used in (("reward_fn", self.sellers.learn), ("observation_fn", sellers is not None)):
            if options.get(name) is not None and not is_used:
                raise InputError(
                    f"{name}: it is the sellers', and would have no effect unless sellers='learn'"
                )
        self.agents = agent_names(scenario, _DEFAULT_AGENTS)
        self.menu = fixed_menu(scenario, lambda episode: len(agent_names(episode, _DEFAULT_AGENTS)))
        self.feature_names = feature_names(self.menu.names)
        self.action_names = ["local", *self.menu.names]
        self.action_space = Discrete(self.menu.size)
        self.observation_space = Box(0, 1, (len(self.feature_names),), np.float32)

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

    def begin(self, seed: int) -> None:
        self.sellers.reset(seed, self.pricing.reset(seed))
        self.menu = self.menu.on(self.simulation.infrastructure)
        self.devices = spread_evenly(devices_with_tasks(self.pricing), len(self.agents))
        """Each agent's number among all devices."""
        self.choices = np.full(len(self.agents), CHOOSE_LOCAL)
        """The server that each agent chose in the last step, or a negative number."""
        self._ledger = Ledger(self.simulation, self.devices)
        self._observer = Observer(self.simulation, self.devices)
        self._open_slot()

    def step(self, actions: ArrayLike, seller_actions: ArrayLike | None = None) -> Step:  # type: ignore[override]
        """Run one price slot.

        Args:
            actions: One for each device agent. `rule` leaves its tasks to the paper's rule.
            seller_actions: They set the next slot's prices, in place of the sellers' policy.
        """
        self._next_prices = None if seller_actions is None else self.pricing.checked_actions(seller_actions)
        step = super().step(actions)
        return Step(step.observations, step.rewards, self.terminated(), step.truncated, self._seller_rewards)

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        self.choices = self._as_now_headed(self.menu.choices(self._sites, actions))
        self.simulation.direct(self.devices, self.choices)
        market = self.pricing.step(self.sellers.announced)
        self._ledger.close_slot(slots_left=self.max_cycles - self.steps)
        self.sellers.announce(market.observations, self._next_prices)
        self._seller_rewards = market.rewards
        self._open_slot()
        return 0 - self.figures.cost

    def observe(self) -> NDArray[np.float32]:
        return self._observations.copy()

    def terminated(self) -> NDArray[np.bool_]:
        return ~self._ledger.is_alive

    def checked_actions(self, actions: Any, agents: list[str] | None = None) -> np.ndarray:
        return checked_actions(self.action_space, actions, agents or self.agents, WORDS)

    def action_masks(self) -> NDArray[np.bool_]:
        """False for a seller that is not available, in whose place the tasks would run locally."""
        available = offer_feature(self._observations, "available") > 0
        return np.column_stack([np.ones(len(available), bool), available])

    def step_figures(self) -> Figures:
        return dict(zip(DeviceFigures._fields, np.array(self.figures), strict=True))

    @property
    def state_space(self) -> Box:
        market, seen, prices = (
            self.pricing.state_space,
            super().state_space,
            np.ones(len(self.pricing.agents), np.float32),
        )
        return Box(
            np.concatenate([market.low, -prices, seen.low]), np.concatenate([market.high, prices, seen.high])
        )

    def state(self) -> NDArray[np.float32]:
        """The pricing game's state, the announced prices on their scale, then every agent's observation."""
        return np.concatenate(
            [self.pricing.state(), self.sellers.positions, super().state()], dtype=np.float32
        )

    def summary(self) -> dict[str, Any]:
        """The whole simulation's summary, with the agents' costs."""
        summary, totals = self.pricing.summary(), self.totals
        cost, tasks = float(totals.cost.sum()), float(totals.tasks_generated.sum())
        return {
            **summary,
            "cost": cost,
            "cost_per_task": cost / tasks if tasks else 0.0,
            "device_agents": {
                agent: {"device": device, **dict(zip(totals._fields, row, strict=True))}
                for agent, device, row in zip(
                    self.agents, self.devices.tolist(), np.transpose(totals).tolist(), strict=True
                )
            },
        }

    def outcome(self, episode: Episode) -> Outcome:
        return outcome_of(episode, self.scenario.market.slot_s)

    def frame(self) -> Frame:
        return rendering.draw_frame(self._scene())

    def describe(self) -> str:
        return rendering.describe(self._scene())

    def _scene(self) -> rendering.Scene:
        return rendering.Scene(self.simulation, self.devices, self.choices, self.totals.cost.sum())

    def _as_now_headed(self, servers: np.ndarray) -> np.ndarray:
        """The menu names each cluster by its first head."""
        simulation = self.simulation
        if not simulation.can_regroup:
            return servers
        heads = simulation.heads[simulation.infrastructure.layout.server_seller]
        return np.where((servers >= 0) & (servers < len(heads)), heads.take(servers, mode="clip"), servers)

    def _open_slot(self) -> None:
        offers = self.simulation.announce(self.pricing.price_for_action(self.sellers.announced))
        self._sites = self.simulation.device_sites(self.devices)
        servers = self._as_now_headed(self.menu.servers_at(self._sites))
        self._observations = self._observer.observe(offers, self._sites, servers, self._ledger.battery_j)
