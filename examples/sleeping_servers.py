"""A decision of your own: each server chooses, slot by slot, whether to be switched on.

Under the hybrid topology, which `tiny` has, each cluster's head chooses for its members.

eisim train tiny --env examples/sleeping_servers.py:Sleeping --topology decentralized --episodes 60
"""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Discrete

from eisim_env import Decision, Model, Scenario, ops


@ops.feature()
def share_on(sim: ops.Sim, me: ops.Me, server: int) -> float:
    return me.switches.mean()


@ops.feature(local=True)
def is_on(sim: ops.Sim, me: ops.Me, server: int) -> float:
    return me.switches[server]


def energy_j(sim: ops.Sim, me: ops.Me, server: int) -> float:
    return me.slot_j[server]


class Sleeping(Decision):
    """Action 1 keeps a server on. All agents share the platform's profit, less `fine` for each joule."""

    agent, scenario_name, price = "server", "tiny", 0.01
    features = (is_on, share_on, ops.identity)
    figures = (is_on, energy_j)
    default_options: ClassVar[dict[str, Any]] = {"discount": 0.5, "learning_rate": 3e-3}

    class Config(Model):
        fine: float = 1.0

    def agents(self, scenario: Scenario) -> int:
        return scenario.server_count

    def action_space(self, scenario: Scenario) -> Discrete:
        return Discrete(2)

    def memory(self, simulation: Any) -> dict[str, np.ndarray]:
        by_server = {name: np.zeros(len(self.agent_names)) for name in ("switches", "slot_j", "total_j")}
        return {**by_server, "gain": np.zeros(1)}

    @staticmethod
    def act(sim: ops.Sim, me: ops.Me, server: int, action: int) -> None:
        me.switches[server] = action
        ops.switch_server(sim, server, action == 1)

    @staticmethod
    def settle(sim: ops.Sim, me: ops.Me) -> None:
        me.gain[0] = 0.0
        for seller in range(ops.seller_count(sim)):
            me.gain[0] += ops.last_slot(sim, seller).profit
        for server in range(ops.server_count(sim)):
            total_j = ops.server_energy_j(sim, server)
            me.slot_j[server], me.total_j[server] = total_j - me.total_j[server], total_j
            me.gain[0] -= me.fine * me.slot_j[server]

    @staticmethod
    def reward(sim: ops.Sim, me: ops.Me, server: int) -> float:
        return me.gain[0] / 10_000

    def baselines(self) -> dict[str, Any]:
        return {
            "always_on": lambda row: 1,
            "always_off": lambda row: 0,
            "first_only": lambda row: int(row[2]),
        }
