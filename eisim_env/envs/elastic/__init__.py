"""`eisim/Placement-v1`: an agent moves and scales the operators of drawn CEP queries, under failures."""

import functools
from typing import Any

from eisim_env.cep.files import CaseSource
from eisim_env.decisions.placement import ElasticGame
from eisim_env.envs.placement import PlatformEnv
from eisim_env.envs.vector import GameVectorEnv


class ElasticEnv(PlatformEnv):
    """`eisim/Placement-v1`: the agent moves and scales the operators of drawn queries, under failures.

    .. image:: /images/elastic.gif

    Contract:
        Action: `Discrete(1 + 3 * len(vms))`, for the `operator` whose turn it is. 0 changes nothing; then
            come a move to each VM, a new replica on each, and a removal from each.
        Observation: `Box(0, 1, (12 + 14 * actions,))`: that operator, and a forecast for each action.
        Reward: Minus a weighted sum of lateness, lost events and rent.
        Info: `lateness`, `lost_share`, `rent` and `moved`.
        Step: 1 s by default.
        Ending: Truncated after the scenario's `duration`; never terminated.

    Args:
        scenario: `default`, `tiny`, or a CEP case as a file, a dict or an object.
        render_mode: `rgb_array`, `human` or `ansi`.
        **overrides: Keys of the scenario, `minutes`, or `max_cycles`.
    """

    _of_the_game = PlatformEnv._of_the_game | {"operator"}

    def __init__(
        self, scenario: CaseSource = "default", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(ElasticGame(scenario, **overrides), render_mode)

    def action_for(self, kind: str, vm: str) -> int:
        """The action that changes a replica of the operator whose turn it is.

        Args:
            kind: `move`, `add` or `remove`.
            vm: One of `vms`: where the replica goes, or from where it is removed.
        """
        return self.game.action_for(kind, vm)


vector = functools.partial(GameVectorEnv, ElasticEnv)
