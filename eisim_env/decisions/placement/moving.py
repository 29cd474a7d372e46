"""The game of `eisim/Placement-v0`: any operator can move to any VM."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Simulation
from eisim_env.core.squashing import squashed
from eisim_env.decisions.placement.game import STAY, PlatformGame, place_of
from eisim_env.decisions.placement.loading import load_placement_scenario
from eisim_env.decisions.placement.scenario import PlacementScenario
from eisim_env.settings import warn
from eisim_env.validation import whole_number


class PlacementGame(PlatformGame):
    """Action 0 moves nothing; `1 + operator * len(vms) + vm` moves that operator to that VM."""

    name = "placement"
    default_options: ClassVar[dict[str, Any]] = {
        "discount": 0.8,
        "gae_lambda": 0.8,
        "learning_rate": 2e-3,
        "epochs": 5,
        "entropy_bonus": 0.002,
    }
    default_num_envs, reset_options = 4, ("placement",)
    load_scenario = staticmethod(load_placement_scenario)
    _start: PlacementScenario | None = None

    def reset(
        self, seed: int | None = None, *, placement: Mapping[str, str] | None = None
    ) -> NDArray[np.float32]:
        """`placement` starts those operators on those VMs. Episodes after a seed share one generator."""
        self._start = self._starting_at(placement) if placement else None
        if seed is not None:
            self.rng = np.random.default_rng(whole_number(seed, "seed", least=0))
        return super().reset()

    def begin(self, seed: int) -> None:
        self._start_episode(self._start or self.scenario, seed, self.rng)
        self.operators = [self.simulation.ids[row] for row in self.meter.movable]

    def observe(self) -> NDArray[np.float32]:
        figures = self.figures
        latency, queued_s = figures.latency_s / figures.targets_s, figures.queued_s[self.meter.movable]
        unbounded = np.concatenate((figures.rate_level, latency, queued_s, figures.load))
        shares = (figures.lost_share, figures.utilisation, figures.in_use, self.hosting().ravel())
        return np.concatenate((squashed(unbounded), *shares), dtype=np.float32)[np.newaxis]

    def action_for_move(self, operator: str, vm: str) -> int:
        return (
            1 + place_of(operator, "operator", self.operators) * len(self.vms) + place_of(vm, "VM", self.vms)
        )

    def action_masks(self) -> NDArray[np.bool_]:
        """False for a move to the VM that the operator is on. Such a move is allowed, and does nothing."""
        return np.append(True, ~self.hosting().ravel())[np.newaxis]

    def _starting_at(self, placement: Mapping[str, str]) -> PlacementScenario:
        for operator, vm in placement.items():
            self.action_for_move(operator, vm)
        usual = Simulation(self.scenario).result().placement
        if any(vm.order for vm in self.scenario.vms):
            warn("reset: options.placement: the VMs' order has no effect in an episode that starts elsewhere")
        unordered = tuple(vm.model_copy(update={"order": None}) for vm in self.scenario.vms)
        return self.scenario.model_copy(update={"placement": {**usual, **placement}, "vms": unordered})

    def change(self, action: int) -> bool:
        operator, vm = divmod(action - 1, len(self.vms))
        if action == STAY or self.hosting()[operator, vm]:
            return False
        self.simulation.move(self.operators[operator], self.vms[vm], self.scenario.downtime_s)
        return True

    def hosting(self) -> NDArray[np.bool_]:
        """By operator and VM: whether it is there."""
        return self.simulation.state.vertices["vm"][self.meter.movable, np.newaxis] == np.arange(
            len(self.vms)
        )
