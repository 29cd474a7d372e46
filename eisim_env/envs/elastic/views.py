"""The environment of the game of moving and scaling operators."""

from typing import Any

from eisim_env.cep.files import CaseSource
from eisim_env.envs.elastic.game import ElasticGame
from eisim_env.envs.single import SingleAgentEnv

_OF_THE_GAME = (
    "queries",
    "operators",
    "operator",
    "vms",
    "placement",
    "action_for",
    "snapshot",
    "simulation",
)


class ElasticEnv(SingleAgentEnv):
    """Each step is about one `operator`, in turn. Action 0 changes nothing, and `action_for(kind, vm)` gives
    the one that moves a replica to that VM, adds one there or removes the one that is there.
    """

    def __init__(
        self, scenario: CaseSource = "default", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(ElasticGame(scenario, **overrides), render_mode)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_THE_GAME:
            return getattr(self.game, name)
        raise AttributeError(f"the environment has no attribute '{name}'")
