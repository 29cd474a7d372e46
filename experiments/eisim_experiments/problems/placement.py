"""An agent moves CEP operators between VMs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from gymnasium.spaces import Box

from eisim_agents.placement import BASELINES
from eisim_env.envs.placement import PlacementEnv, PlacementScenario, load_placement_scenario
from eisim_env.envs.placement.rendering import draw_frame
from eisim_env.files.documents import write_document
from eisim_experiments.training.problem import Baseline, Outcome, Problem


class Placer:
    """The environment as an `Arena` with one row."""

    agents: Sequence[str] = ("placer",)

    def __init__(self, env: PlacementEnv) -> None:
        self._env, self.max_cycles = env, env.max_cycles
        self.observation_space, self.action_space = cast(Box, env.observation_space), env.action_space

    def reset(self, seed: int) -> np.ndarray:
        self.steps: list[dict[str, float]] = []
        self._observation, _ = self._env.reset(seed=seed)
        return self._observation[np.newaxis]

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._observation, reward, _, _, info = self._env.step(actions)
        self.steps.append({"time_s": self._env.snapshot.time_s, "reward": reward, **info})
        return self._observation[np.newaxis], np.array([reward])

    def state(self) -> np.ndarray:
        return self._observation


class Placement(Problem):
    score = "reward"
    algorithms = ("sb3-ppo",)
    default_options: ClassVar[dict[str, Any]] = {
        "discount": 0.8,
        "gae_lambda": 0.8,
        "learning_rate": 2e-3,
        "epochs": 5,
        "entropy_bonus": 0.002,
    }
    arena: Placer

    def __init__(self, scenario: PlacementScenario) -> None:
        self._env = PlacementEnv(scenario)
        self.arena = Placer(self._env)

    @staticmethod
    def load_scenario(source: Any, /, **overrides: Any) -> PlacementScenario:
        return load_placement_scenario(source, **overrides)

    @staticmethod
    def save_scenario(scenario: PlacementScenario, path: Path) -> None:
        write_document(path, scenario.model_dump(mode="json"))

    def outcome(self) -> Outcome:
        summary, steps = self._env.summary(), self.arena.steps
        totals = {
            name: float(summary[name]) for name in ("reward", "on_time_pct", "lost_pct", "rent", "moves")
        }
        agents = {name: np.array([totals[name]]) for name in ("rent", "moves", "reward")}
        return Outcome(
            totals, agents, {name: np.array([[step[name]] for step in steps]) for name in steps[0]}
        )

    def baselines(self) -> dict[str, Baseline]:
        def on_this_env(kind: type) -> Baseline:
            return lambda _: kind(self._env)

        return {name: on_this_env(kind) for name, kind in BASELINES.items()}

    def frame(self) -> np.ndarray:
        return draw_frame(self._env)


PROBLEM = Placement
