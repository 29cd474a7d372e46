"""Devices choose where their tasks run, at the scenario's fixed prices."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import Space

from eisim_agents.offloading import BASELINES
from eisim_env.envs.offloading import OffloadingGame
from eisim_env.envs.offloading.costs import DeviceFigures
from eisim_env.envs.offloading.rendering import draw_frame
from eisim_env.scenario import Scenario
from eisim_experiments.training.problem import Baseline, Outcome, Problem


class Devices:
    """The game as an `Arena`. A device that has died keeps its row, with no further reward."""

    def __init__(self, game: OffloadingGame) -> None:
        self.game = game
        self.agents: Sequence[str] = game.agents
        self.observation_space, self.max_cycles = game.observation_space, game.max_cycles
        self.action_space: Space[Any] = game.action_space

    def reset(self, seed: int) -> np.ndarray:
        self.slots: list[DeviceFigures] = []
        return self.game.reset(seed)

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = self.game.step(actions)
        self.slots.append(self.game.figures)
        return step.observations, step.rewards

    def state(self) -> np.ndarray:
        return self.game.state()


class Offloading(Problem):
    score = "reward"
    algorithms = ("sb3-ppo",)
    default_options: ClassVar[dict[str, Any]] = {"learning_rate": 3e-3, "epochs": 4}
    fixed_keys = ("offloading.nearest", "market.reference_price")
    version: ClassVar[int] = 0
    arena: Devices

    def __init__(self, scenario: Scenario) -> None:
        self._game = OffloadingGame(scenario, version=self.version)
        self.arena = Devices(self._game)

    def outcome(self) -> Outcome:
        sums, slots = self._game.totals, np.array(self.arena.slots)
        tasks = max(sums.tasks_generated.sum(), 1)
        totals = {
            "reward": -sums.cost.sum(),
            "cost_per_task": sums.cost.sum() / tasks,
            "offloaded_pct": 100 * sums.tasks_offloaded.sum() / tasks,
            "on_time_pct": 100 * sums.tasks_succeeded.sum() / tasks,
        }
        ends_s = np.arange(1, len(slots) + 1) * self._game.scenario.market.slot_s
        steps = {
            "time_s": np.broadcast_to(ends_s[:, np.newaxis], slots[:, 0].shape),
            **{name: slots[:, index] for index, name in enumerate(DeviceFigures._fields)},
        }
        agents = {"reward": -sums.cost}
        return Outcome({name: float(value) for name, value in totals.items()}, agents, steps)

    def metrics(self) -> dict[str, float]:
        """The summary, but for its `offloaded_pct`: here that name is for the agents' tasks alone."""
        summary = self._game.summary()
        del summary["offloaded_pct"]
        return {name: value for name, value in summary.items() if isinstance(value, int | float)}

    def baselines(self) -> dict[str, Baseline]:
        return {name: _whatever_the_seeds(kind) for name, kind in BASELINES.items()}

    def frame(self) -> np.ndarray:
        return draw_frame(self._game)


def _whatever_the_seeds(kind: type) -> Baseline:
    return lambda _: kind()


PROBLEM = Offloading
