"""`eisim/Placement-v0`: an agent moves the operators of CEP queries between VMs."""

import functools
from typing import Any

from eisim_env.cep.files import CaseSource
from eisim_env.decisions.placement import PlacementGame
from eisim_env.decisions.placement.scenario import PlacementScenario
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.envs.vector import GameVectorEnv

__all__ = ["PlacementEnv", "PlacementScenario"]


class PlatformEnv(SingleAgentEnv):
    """Shows these attributes of its game as its own."""

    _of_the_game = frozenset(
        ("queries", "operators", "vms", "placement", "figures", "snapshot", "simulation")
    )

    def __getattr__(self, name: str) -> Any:
        if name in self._of_the_game:
            return getattr(self.game, name)
        raise AttributeError(f"the environment has no attribute '{name}'")


class PlacementEnv(PlatformEnv):
    """`eisim/Placement-v0`: the agent moves the operators of stream queries between VMs, as rates change.

    .. image:: /images/placement.gif

    Contract:
        Action: `Discrete(25)` by default. 0 moves nothing; `1 + operator * len(vms) + vm` moves that operator
            to that VM. `reset(options={"placement": {operator: vm}})` starts some elsewhere.
        Observation: `Box(0, 1, (51,))` by default: rates, latencies, queues, loads and the placement.
        Reward: Minus a weighted sum of lateness, lost events and rent; from -2.5 to 0 by default.
        Info: `lateness`, `lost_share`, `rent` and `moved`.
        Step: 5 s by default.
        Ending: Truncated after the scenario's `duration`; never terminated.

    Args:
        scenario: `default`, `tiny`, or a CEP case as a file, a dict or an object.
        render_mode: `rgb_array`, `human` or `ansi`.
        **overrides: Keys of the scenario, `minutes`, or `max_cycles`.
    """

    def __init__(
        self, scenario: CaseSource = "default", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(PlacementGame(scenario, **overrides), render_mode)

    def action_for_move(self, operator: str, vm: str) -> int:
        """The action that moves an operator.

        Args:
            operator: One of `operators`, such as `video.detect`.
            vm: One of `vms`.
        """
        return self.game.action_for_move(operator, vm)


vector = functools.partial(GameVectorEnv, PlacementEnv)
