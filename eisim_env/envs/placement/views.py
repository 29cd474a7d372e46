"""The placement game's environment."""

from typing import Any

from eisim_env.cep.files import CaseSource
from eisim_env.envs.placement.game import PlacementGame
from eisim_env.envs.single import SingleAgentEnv, Vector
from eisim_env.settings import tell_of_reset_options

_OF_THE_GAME = ("queries", "operators", "vms", "meter", "figures", "snapshot", "simulation")


class PlacementEnv(SingleAgentEnv):
    """Action 0 moves nothing; `1 + operator * len(vms) + vm` moves that operator to that VM.

    `reset(options={"placement": {operator: vm}})` starts those operators elsewhere.
    """

    def __init__(
        self, scenario: CaseSource = "default", render_mode: str | None = None, **overrides: Any
    ) -> None:
        super().__init__(PlacementGame(scenario, **overrides), render_mode)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_THE_GAME:
            return getattr(self.game, name)
        raise AttributeError(f"the environment has no attribute '{name}'")

    @property
    def placement(self) -> dict[str, str]:
        """The VM of each operator."""
        return self.game.placement

    def action_for_move(self, operator: str, vm: str) -> int:
        return self.game.action_for_move(operator, vm)

    def _start(self, seed: int | None, options: Any) -> Vector:
        tell_of_reset_options(options, known=["placement"])
        return self.game.reset(seed, placement=(options or {}).get("placement"))
