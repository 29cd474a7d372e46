"""The PettingZoo views: every seller is an agent."""

import copy
from collections.abc import Mapping
from typing import Any

from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from eisim_env.envs.display import RENDER_FPS, RENDER_MODES
from eisim_env.envs.game import PricingGame, checked_action
from eisim_env.envs.view import GameView
from eisim_env.errors import InputError
from eisim_env.scenario import Source

ByAgent = dict[str, Any]


class PricingEnv(GameView, ParallelEnv):
    """One step is one price slot."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, game: PricingGame, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self.metadata = {**self.metadata, "name": f"eisim_{game.scenario.topology}_v0"}
        self.possible_agents = list(game.agents)
        self.agents: list[str] = []
        # A space for each agent, so that seeding one leaves the others alone.
        self.observation_spaces = {agent: copy.deepcopy(game.observation_space) for agent in game.agents}
        self.action_spaces = {agent: copy.deepcopy(game.action_space) for agent in game.agents}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[ByAgent, ByAgent]:
        observations = self.game.reset(seed)
        self.agents = list(self.possible_agents)
        self._show_if_watched()
        return self._by_agent(observations), self._by_agent(self.game.infos())

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        step = self.game.step(in_agent_order(actions, self.agents))
        if step.truncated:
            self.agents = []
        self._show_if_watched()
        return (
            self._by_agent(step.observations),
            self._by_agent(step.rewards.tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, step.truncated),
            self._by_agent(self.game.infos()),
        )

    def check_action(self, agent: str, action: Any) -> None:
        checked_action(agent, action)

    def _by_agent(self, rows: Any) -> ByAgent:
        return dict(zip(self.possible_agents, rows, strict=True))


def in_agent_order(actions: Mapping[str, Any], agents: list[str]) -> list[Any]:
    """The actions as a list, once it is sure that there is one for each agent and for nobody else."""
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
        raise InputError(f"{stranger}: there is no such agent; the agents are {agents[0]} to {agents[-1]}")
    return ordered


class _TurnByTurn(parallel_to_aec_wrapper):
    """PettingZoo's converter, which would otherwise hide `summary()` and the like."""

    def step(self, action: Any) -> None:
        """Refuse a wrong action on its own turn: once stored, it would fail every later step."""
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            self.env.check_action(agent, action)
        super().step(copy.copy(action))

    def __getattr__(self, name: str) -> Any:
        if name in ("game", "scenario", "summary", "action_for_price", "price_for_action", "max_cycles"):
            return getattr(self.env, name)
        raise AttributeError(f"the environment has no attribute '{name}'")


class TurnBasedEnv(OrderEnforcingWrapper):
    """The AEC form of a parallel environment: the slot runs once the last agent has acted."""

    def __init__(self, parallel: ParallelEnv) -> None:
        super().__init__(_TurnByTurn(parallel))

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "max_cycles":
            self.unwrapped.max_cycles = value
        else:
            super().__setattr__(name, value)


def parallel_env(
    source_or_scenario: Source = "paper-20",
    *,
    max_cycles: int | None = None,
    render_mode: str | None = None,
    **overrides: Any,
) -> PricingEnv:
    """The pricing game as a PettingZoo parallel environment.

    `overrides` are keys of the scenario, or replacements for parts of the model: `observation_fn` (with
    `observation_space`), `reward_fn`, `task_source`, `mobility_model`, `offloading_rule`, `allocation_rule`.
    """
    if "scenario" in overrides and source_or_scenario != "paper-20":
        raise InputError("scenario: it is given twice, as the first argument and as a keyword")
    source = overrides.pop("scenario", source_or_scenario)
    return PricingEnv(PricingGame(source, max_cycles=max_cycles, **overrides), render_mode)


def env(source_or_scenario: Source = "paper-20", **options: Any) -> TurnBasedEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return TurnBasedEnv(parallel_env(source_or_scenario, **options))
