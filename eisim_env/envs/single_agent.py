"""The Gymnasium views: one learner sets every price, or one seller's."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from eisim_env.envs.display import RENDER_FPS, RENDER_MODES
from eisim_env.envs.game import PricingGame, Step
from eisim_env.envs.policy import as_policy, start_episode
from eisim_env.envs.view import GameView
from eisim_env.errors import InputError
from eisim_env.scenario import Source
from eisim_env.scenario.ignored import Use
from eisim_env.settings import tell_of_reset_options

Vector = NDArray[np.float32]
_RIVALS_PRICE = 0.01


class _SingleAgentEnv(GameView, gymnasium.Env[Vector, Vector]):
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        tell_of_reset_options(options)
        observations = self.game.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        self._begin()
        self._show_if_watched()
        return self._observation(observations), self._info()

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        return self._outcome(self.game.step(self._all_actions(action)))

    def _outcome(self, step: Step) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        self._show_if_watched()
        return self._observation(step.observations), self._reward(step), False, step.truncated, self._info()

    def _begin(self) -> None:
        pass

    def _all_actions(self, action: Vector) -> Any:
        return action

    def _observation(self, observations: Vector) -> Vector:
        raise NotImplementedError

    def _reward(self, step: Step) -> float:
        raise NotImplementedError

    def _info(self) -> dict[str, Any]:
        raise NotImplementedError


class JointEnv(_SingleAgentEnv):
    """One learner sets every seller's price, sees all their observations, and earns their total profit."""

    def __init__(
        self, scenario: Source = "paper-20", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(PricingGame(scenario, use=Use("joint"), **overrides), render_mode)
        sellers, one = len(self.game.agents), self.game.observation_space
        self.action_space = Box(-1, 1, (sellers,), np.float32)
        self.observation_space = Box(np.tile(one.low, sellers), np.tile(one.high, sellers))
        # Sellers that share a reward are counted once.
        groups = {"provider": self.game.layout.seller_provider, "shared": np.zeros(sellers, int)}
        group = groups.get(self.scenario.reward.scope, np.arange(sellers))
        self._reward_weights = 1 / np.bincount(group)[group]

    def _observation(self, observations: Vector) -> Vector:
        return observations.ravel()

    def _reward(self, step: Step) -> float:
        return float(step.rewards @ self._reward_weights)

    def _info(self) -> dict[str, Any]:
        figures = self.game.figures
        sums = ("profit", "revenue", "offloaded_mi", "offloaded_tasks")
        return {
            **{key: float(getattr(figures, key).sum()) for key in sums},
            **{key: float(getattr(figures, key).mean()) for key in ("price", "on_time_share")},
        }


class CentralizedEnv(JointEnv):
    """The centralized topology, whose one seller is the learner."""

    def __init__(
        self, scenario: Source = "paper-20", render_mode: str | None = None, **overrides: Any
    ) -> None:
        if (topology := overrides.setdefault("topology", "centralized")) != "centralized":
            raise InputError(f"topology: eisim/Centralized-v0 cannot be {topology!r}; use eisim/Joint-v0")
        super().__init__(scenario, render_mode, **overrides)


class SeatEnv(_SingleAgentEnv):
    """The learner is the seller `seat`. `rivals`, a price (0.01) or a policy, plays all the others."""

    def __init__(
        self,
        scenario: Source = "paper-20",
        render_mode: str | None = None,
        seat: int | str = 0,
        rivals: Any = None,
        **overrides: Any,
    ) -> None:
        super().__init__(
            PricingGame(scenario, use=Use("pricing", {"rivals": rivals}), **overrides), render_mode
        )
        agents = self.game.agents
        name = seat if seat in agents else f"seller_{seat}"
        if name not in agents:
            raise InputError(f"seat: there is no seat {seat!r}; the seats are 0 to {len(agents) - 1}")
        self.seat = agents.index(name)
        self.rivals = as_policy(_RIVALS_PRICE if rivals is None else rivals, self.game)
        self.action_space, self.observation_space = self.game.action_space, self.game.observation_space
        self._last_observations = np.zeros(0, np.float32)

    def _begin(self) -> None:
        start_episode(self.rivals, int(self.np_random.integers(2**31)))

    def _all_actions(self, action: Vector) -> Any:
        if not self._last_observations.size:
            raise gymnasium.error.ResetNeeded("call reset() first")
        actions = list(np.ravel(self.rivals.act(self._last_observations)))
        if len(actions) != len(self.game.agents):
            raise InputError(f"rivals: act() gave {len(actions)} actions for {len(self.game.agents)} sellers")
        actions[self.seat] = np.asarray(action).item() if np.size(action) == 1 else action
        return actions

    def _observation(self, observations: Vector) -> Vector:
        self._last_observations = observations
        return observations[self.seat].copy()

    def _reward(self, step: Step) -> float:
        return float(step.rewards[self.seat])

    def _info(self) -> dict[str, Any]:
        return self.game.infos()[self.seat]
