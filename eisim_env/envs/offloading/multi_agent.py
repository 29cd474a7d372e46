"""The PettingZoo views of the offloading game."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from eisim_env.envs.display import RENDER_FPS, RENDER_MODES
from eisim_env.envs.game import checked_action
from eisim_env.envs.multi_agent import ByAgent, TurnBasedEnv, in_agent_order
from eisim_env.envs.offloading.actions import LOCAL
from eisim_env.envs.offloading.game import OffloadingGame
from eisim_env.envs.offloading.rendering import describe, draw_frame
from eisim_env.envs.view import View
from eisim_env.scenario import Source


class OffloadingEnv(View[OffloadingGame], ParallelEnv):
    """One step is one price slot. The agents are the devices, followed by the sellers if they learn."""

    metadata: dict[str, Any] = {  # noqa: RUF012
        "name": "eisim_offloading_v0",
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }

    def __init__(self, game: OffloadingGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self.metadata = {**self.metadata, "name": f"eisim_offloading_v{game.version}"}
        self._sellers = game.pricing.agents if game.sellers.learn else []
        self.possible_agents = [*game.agents, *self._sellers]
        self.agents: list[str] = []
        self.observation_spaces = self._spaces(game.observation_space, game.sellers.observation_space)
        self.action_spaces = self._spaces(game.action_space, game.pricing.action_space)

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        observations = self.game.reset(seed)
        self.agents = list(self.possible_agents)
        self._show_if_watched()
        return self._observations(observations), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        ordered, devices = in_agent_order(actions, self.agents), len(self.game.agents)
        if len(ordered) < len(self.possible_agents):
            ordered = [actions.get(agent, LOCAL) for agent in self.possible_agents]
        step = self.game.step(ordered[:devices], ordered[devices:] or None)
        terminations = self._by_agent(step.terminated.tolist(), [False] * len(self._sellers))
        result = (
            self._observations(step.observations),
            self._by_agent(step.rewards.tolist(), step.seller_rewards.tolist()),
            terminations,
            dict.fromkeys(self.agents, step.truncated),
            self._infos(),
        )
        self.agents = [] if step.truncated else [agent for agent in self.agents if not terminations[agent]]
        self._show_if_watched()
        return result

    def check_action(self, agent: str, action: Any) -> None:
        if agent in self._sellers:
            checked_action(agent, action)
        else:
            self.game.menu.columns([action], [agent])

    def action_for_price(self, price: ArrayLike) -> NDArray[np.float32]:
        """The seller's action that sets this price per MI."""
        return np.atleast_1d(self.game.pricing.action_for_price(price))

    def price_for_action(self, action: ArrayLike) -> float:
        return self.game.pricing.price_for_action(action).item()

    def render(self) -> Any:
        return self._display.render(lambda: draw_frame(self.game), lambda: describe(self.game))

    def _spaces(self, of_device: Space[Any], of_seller: Space[Any]) -> ByAgent:
        """A space for each agent, so that seeding one leaves the others alone."""
        spaces = dict.fromkeys(self.game.agents, of_device) | dict.fromkeys(self._sellers, of_seller)
        return {agent: copy.deepcopy(space) for agent, space in spaces.items()}

    def _observations(self, of_devices: NDArray[np.float32]) -> ByAgent:
        return self._by_agent(of_devices, self.game.sellers.observe() if self._sellers else ())

    def _infos(self) -> ByAgent:
        return self._by_agent(self.game.infos(), self.game.pricing.infos() if self._sellers else ())

    def _by_agent(self, of_devices: Any, of_sellers: Any) -> ByAgent:
        """For the agents that took part in the step."""
        rows = dict(zip(self.game.agents, of_devices, strict=True))
        if self._sellers:
            rows.update(zip(self._sellers, of_sellers, strict=True))
        return rows if len(rows) == len(self.agents) else {agent: rows[agent] for agent in self.agents}


def parallel_env(
    scenario: Source = "paper-20", *, render_mode: str | None = None, **options: Any
) -> OffloadingEnv:
    """The offloading game as a PettingZoo parallel environment.

    `options` are `version`, `device_agents`, `nearest`, `sellers`, and those of `eisim_env.parallel_env`.
    """
    return OffloadingEnv(OffloadingGame(scenario, **options), render_mode)


def env(scenario: Source = "paper-20", **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(scenario, **options))
