"""The PettingZoo views of any game."""

import abc
import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from eisim_env.core.actions import checked_actions
from eisim_env.core.batch import Field
from eisim_env.core.game import Game
from eisim_env.core.spaces import unflattened
from eisim_env.envs.meaning import labelled, meaning_of
from eisim_env.envs.view import View
from eisim_env.errors import InputError

ByAgent = dict[str, Any]


class _Signpost(abc.ABCMeta):
    def __repr__(cls) -> str:
        """Stable-Baselines3 refuses an environment by printing its class, and asks it nothing first."""
        return f"<PettingZoo environment {cls.__name__}; for SB3, use eisim_env.adapters.sb3.make_vec_env>"


class ParallelGameEnv(View, ParallelEnv, metaclass=_Signpost):
    """Each row of each of the game's groups is an agent. With `mask_in_infos`, infos hold an `action_mask`.

    Where agents are not all due in every step, each info says whether its agent `is_due`. The others'
    actions are ignored, and may be left out.
    """

    def __init__(self, game: Game, render_mode: str | None = None, *, mask_in_infos: bool = False) -> None:
        super().__init__(game, render_mode)
        self.groups = groups = self._batch.groups
        if mask_in_infos and not any(group.has_masks for group in groups.values()):
            raise InputError("mask_in_infos: these actions are continuous, and have no masks")
        self.metadata = {**self.metadata, "name": f"eisim_{self._name}"}
        self._group_of = {agent: group for group in groups.values() for agent in group.agents}
        self.possible_agents: list[str] = list(self._group_of)
        self.agents: list[str] = []
        # A space for each agent, so that seeding one leaves the others alone.
        self.observation_spaces = {
            agent: copy.deepcopy(own.observation_space) for agent, own in self._group_of.items()
        }
        self.action_spaces: ByAgent = {}
        for name, group in groups.items():
            meaning = meaning_of(self._batch.games_of(name)[self._index])
            self.action_spaces |= {agent: labelled(group.action_space, meaning) for agent in group.agents}
        self.np_random = np.random.default_rng()
        """For wrappers. The game does not draw from it."""
        self.mask_in_infos = mask_in_infos
        self._can_end = any(group.can_end for group in groups.values())
        self._tells_due = not all(group.is_always_due for group in groups.values())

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
        self._start(seed, options)
        if seed is not None:
            self.np_random = np.random.default_rng([seed, 1])
        self.agents = list(self.possible_agents)
        return self._observations(), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Take a step, and return the observations, rewards, terminations, truncations and infos by agent.

        Args:
            actions: One for each of `agents`. If one is wrong or missing, nothing moves.
        """
        self._batch.move_one(self._index, self._checked(actions))
        terminations = self._by_agent("terminated") if self._can_end else dict.fromkeys(self.agents, False)
        truncated = bool(self._batch.is_over[self._index])
        truncations = dict.fromkeys(self.agents, truncated)
        result = (self._observations(), self._by_agent("rewards"), terminations, truncations, self._infos())
        if truncated or any(terminations.values()):
            self.agents = [agent for agent in self.agents if not (truncated or terminations[agent])]
        self._show_if_watched()
        return result

    def action_masks(self) -> ByAgent:
        """For each agent with discrete actions, those that are worth taking now."""
        masked = [name for name, group in self.groups.items() if group.has_masks] or list(self.groups)
        games = [self._batch.games_of(name)[self._index] for name in masked]
        return {
            agent: row for game in games for agent, row in zip(game.agents, game.action_masks(), strict=True)
        }

    def check_action(self, agent: str, action: Any) -> None:
        checked_actions((group := self._group_of[agent]).action_space, [action], [agent], group.words)

    @property
    def _name(self) -> str:
        return str(self.game.name)

    def _observations(self) -> ByAgent:
        rows: list[Any] = []
        for name, group in self.groups.items():
            own = self._read(name, "observations")
            rows.extend(
                own
                if group.row_space is group.observation_space
                else (unflattened(group.observation_space, row) for row in own)
            )
        return self._of_live(rows)

    def _infos(self) -> ByAgent:
        infos: list[dict[str, Any]] = []
        for name, group in self.groups.items():
            own = [
                dict(zip(group.figure_names, row, strict=True))
                for row in self._read(name, "figures").tolist()
            ]
            for info, mask in (
                zip(own, self._read(name, "masks"), strict=True)
                if self.mask_in_infos and group.has_masks
                else ()
            ):
                info["action_mask"] = mask.astype(np.int8)
            for info, is_due in (
                zip(own, self._read(name, "is_due").tolist(), strict=True) if self._tells_due else ()
            ):
                info["is_due"] = is_due
            infos += own
        return self._of_live(infos)

    def _by_agent(self, field: Field) -> ByAgent:
        values = []
        for name in self.groups:
            values += self._read(name, field).tolist()
        return self._of_live(values)

    def _of_live(self, rows: list[Any]) -> ByAgent:
        """For the agents that took part in the step."""
        everyone = dict(zip(self.possible_agents, rows, strict=True))
        return (
            everyone
            if len(everyone) == len(self.agents)
            else {agent: everyone[agent] for agent in self.agents}
        )

    def _checked(self, actions: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """A row for every agent, if there is an action for each that must act, and for no stranger."""
        if not (agents := self.agents):
            raise ResetNeeded("no episode is under way; call reset()")
        if not isinstance(actions, Mapping):
            raise InputError(f"actions: expected a dict from agent to action; got {type(actions).__name__}")
        if list(actions) != agents:
            for stranger in actions.keys() - set(agents):
                raise InputError(
                    f"{stranger}: there is no such agent; the agents are {agents[0]} to {agents[-1]}"
                )
            for agent, is_due in self._by_agent("is_due").items():
                if is_due and agent not in actions:
                    raise InputError(f"{agent}: no action was given for this agent")
        checked = {}
        for name, group in self.groups.items():
            rows = [actions.get(agent, group.idle_action) for agent in group.agents]
            checked[name] = checked_actions(group.action_space, rows, group.agents, group.words)
        return checked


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
        "adjacency",
        "edge_index",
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
