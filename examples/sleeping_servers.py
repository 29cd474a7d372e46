"""A decision of your own: each server chooses, slot by slot, whether to be switched on.

eisim train tiny --env examples/sleeping_servers.py:Sleeping --episodes 60 --out runs/sleeping
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete

from eisim_env import Game
from eisim_env.edge import Simulation, summarize
from eisim_env.scenario import build_layout

PRICE = 0.01


class Sleeping(Game):
    """Action 1 keeps a server on. All agents share the platform's profit, less `fine` for each joule."""

    default_options: ClassVar[dict[str, Any]] = {"discount": 0.5, "learning_rate": 3e-3}

    def __init__(self, scenario: Any = "tiny", *, fine: float = 1.0, **options: Any) -> None:
        super().__init__(scenario, **options)
        self.fine = fine
        self.agents = [f"server_{number}" for number in range(len(build_layout(self.scenario).server_site))]
        self.observation_space = Box(0, 1, (2 + len(self.agents),), np.float32)
        self.action_space = Discrete(2)

    def begin(self, seed: int) -> None:
        self.simulation = Simulation(self.scenario, seed)
        self.is_on, self.slot_j, self.total_j = np.zeros((3, len(self.agents)))

    def advance(self, actions: np.ndarray) -> np.ndarray:
        self.is_on = actions.astype(float)
        self.simulation.switch_servers(actions)
        profit = self.simulation.advance(PRICE).profit.sum()
        total_j = self.simulation.usage()["energy_j"][: len(self.agents)]
        self.slot_j, self.total_j = total_j - self.total_j, total_j
        return np.full(len(self.agents), (profit - self.fine * self.slot_j.sum()) / 10_000)

    def observe(self) -> np.ndarray:
        """Whether it is on, the share of servers that are, and which one it is."""
        share = np.full_like(self.is_on, self.is_on.mean())
        return np.column_stack([self.is_on, share, np.eye(len(self.agents))]).astype(np.float32)

    def step_figures(self) -> dict[str, np.ndarray]:
        return {"is_on": self.is_on.copy(), "energy_j": self.slot_j.copy()}

    def summary(self) -> dict[str, Any]:
        return summarize(self.simulation)

    def baselines(self) -> dict[str, Any]:
        return {
            "always_on": lambda row: 1,
            "always_off": lambda row: 0,
            "first_only": lambda row: int(row[2]),
        }
