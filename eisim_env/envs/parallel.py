"""The PettingZoo views of any game."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from eisim_env.core.game import Game
from eisim_env.envs.meaning import labelled, meaning_of
from eisim_env.envs.view import View
from eisim_env.errors import InputError
from eisim_env.settings import warn_of_reset_options

ByAgent = dict[str, Any]


class ParallelGameEnv(View, ParallelEnv):
    """Each row of the game is an agent. With `mask_in_infos`, each info also holds an `action_mask`."""

    def __init__(self, game: Game, render_mode: str | None = None, *, mask_in_infos: bool = False) -> None:
        super().__init__(game, render_mode)
        if mask_in_infos and game.action_space.shape:
            raise InputError("mask_in_infos: these actions are continuous, and have no masks")
        self.metadata = {**self.metadata, "name": f"eisim_{game.name}"}
        self.possible_agents: list[str] = []
        self.agents: list[str] = []
        self.observation_spaces: ByAgent = {}
        self.action_spaces: ByAgent = {}
        self.np_random = np.random.default_rng()
        """For wrappers. The game does not draw from it."""
        self.mask_in_infos = mask_in_infos
        self._add_agents(game, game.observation_space)

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        """Start an episode, and return the observations and infos by agent.

        Args:
            seed: Draws the episode: its devices, tasks and failures, and any drawn keys. Without one, the
                next of a series that the last seed began.
            options: There are none; any that is given gets a warning.
        """
        warn_of_reset_options(options)
        observations = self.game.reset(seed)
        if seed is not None:
            self.np_random = np.random.default_rng([seed, 1])
        self.agents = list(self.possible_agents)
        self._show_if_watched()
        return self._by_agent(self._observations(observations)), self._by_agent(self._infos())

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Take a step, and return the observations, rewards, terminations, truncations and infos by agent.

        Args:
            actions: One for each of `agents`. If one is wrong or missing, nothing moves.
        """
        observations, rewards, ended = self._step(self._in_order(actions))
        terminations = self._by_agent(ended) if any(ended) else dict.fromkeys(self.agents, False)
        truncated = self.game.is_over
        result = (
            self._by_agent(self._observations(observations)),
            self._by_agent(rewards),
            terminations,
            dict.fromkeys(self.agents, truncated),
            self._by_agent(self._infos()),
        )
        if truncated or any(ended):
            self.agents = [agent for agent in self.agents if not (truncated or terminations[agent])]
        self._show_if_watched()
        return result

    def action_masks(self) -> ByAgent:
        """For discrete actions: those that are worth taking now, for each of the game's agents."""
        return dict(zip(self.game.agents, self.game.action_masks(), strict=True))

    def check_action(self, agent: str, action: Any) -> None:
        self.game.checked_actions([action], [agent])

    def _add_agents(self, game: Game, observation_space: Space[Any]) -> None:
        """A space for each agent, so that seeding one leaves the others alone."""
        meaning = meaning_of(game)
        self.possible_agents += game.agents
        self.observation_spaces |= {agent: copy.deepcopy(observation_space) for agent in game.agents}
        self.action_spaces |= {agent: labelled(game.action_space, meaning) for agent in game.agents}

    def _step(self, actions: list[Any]) -> tuple[Any, list[float], list[bool]]:
        step = self.game.step(actions)
        return step.observations, step.rewards.tolist(), self.game.terminated().tolist()

    def _observations(self, rows: Any) -> Any:
        return rows

    def _infos(self) -> list[dict[str, Any]]:
        return self._infos_of(self.game)

    def _infos_of(self, game: Game) -> list[dict[str, Any]]:
        infos: list[dict[str, Any]] = game.infos()
        has_masks = self.mask_in_infos and not game.action_space.shape
        for info, mask in zip(infos, game.action_masks(), strict=True) if has_masks else ():
            info["action_mask"] = mask.astype(np.int8)
        return infos

    def _by_agent(self, rows: Any) -> ByAgent:
        """For the agents that took part in the step."""
        everyone = dict(zip(self.possible_agents, rows, strict=True))
        return (
            everyone
            if len(everyone) == len(self.agents)
            else {agent: everyone[agent] for agent in self.agents}
        )

    def _in_order(self, actions: Mapping[str, Any]) -> list[Any]:
        """An action for every row, if there is one for each live agent and for nobody else."""
        agents = self.agents
        if not agents:
            raise ResetNeeded("no episode is under way; call reset()")
        if not isinstance(actions, Mapping):
            raise InputError(f"actions: expected a dict from agent to action; got {type(actions).__name__}")
        try:
            ordered = [actions[agent] for agent in agents]
        except KeyError as missing:
            raise InputError(f"{missing.args[0]}: no action was given for this agent") from None
        if len(actions) > len(agents):
            stranger = next(agent for agent in actions if agent not in agents)
            raise InputError(
                f"{stranger}: there is no such agent; the agents are {agents[0]} to {agents[-1]}"
            )
        if len(agents) == len(self.possible_agents):
            return ordered
        idle = np.zeros(self.game.action_space.shape, int)
        return [actions.get(agent, idle) for agent in self.possible_agents]


class _TurnByTurn(parallel_to_aec_wrapper):
    """PettingZoo's converter, which would otherwise hide `summary()` and the like."""

    _SHOWN = (
        "game",
        "scenario",
        "summary",
        "action_for_price",
        "price_for_action",
        "max_cycles",
        "action_masks",
    )

    def step(self, action: Any) -> None:
        """Refuse a wrong action on its own turn: once stored, it would fail every later step."""
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            self.env.check_action(agent, action)
        super().step(copy.copy(action))

    def __getattr__(self, name: str) -> Any:
        if name in self._SHOWN:
            return getattr(self.env, name)
        raise AttributeError(f"the environment has no attribute '{name}'")


class TurnBasedEnv(OrderEnforcingWrapper):
    """The AEC form of a parallel environment: the step is taken once the last agent has acted."""

    def __init__(self, parallel: ParallelEnv) -> None:
        super().__init__(_TurnByTurn(parallel))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "max_cycles":
            self.unwrapped.max_cycles = value
        else:
            super().__setattr__(name, value)
