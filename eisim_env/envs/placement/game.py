"""The placement game, with one row: the operator of a stream platform."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.cep import Simulation
from eisim_env.cep.files import CaseSource
from eisim_env.envs.placement.figures import Meter
from eisim_env.envs.placement.loading import load_placement_scenario
from eisim_env.envs.placement.observations import observation_of
from eisim_env.envs.placement.platform import STAY, PlatformGame, place_of
from eisim_env.envs.placement.waiting import WatchedSimulation
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import settings_of, warn
from eisim_env.validation import whole_number

__all__ = ["STAY", "PlacementGame"]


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
    default_markets = 4
    load_scenario = staticmethod(load_placement_scenario)

    def __init__(
        self, scenario: CaseSource = "default", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        loaded = load_placement_scenario(scenario, **overrides)
        warn_of_unmet(loaded, loaded.name, settings_of(loaded, loaded.name), has_agent=True)
        super().__init__(loaded, max_cycles)
        self.meter = Meter(self.scenario)
        self.operators = [self.meter.deployment.vertices[index].id for index in self.meter.movable]
        self._watch(WatchedSimulation(self.scenario))
        self.action_space = Discrete(1 + len(self.operators) * len(self.vms))
        self.observation_space = Box(0, 1, self.observe().shape[1:], np.float32)

    def reset(
        self, seed: int | None = None, *, placement: Mapping[str, str] | None = None
    ) -> NDArray[np.float32]:
        """`placement` starts those operators on those VMs. Episodes after a seed share one generator."""
        self._start = self._starting_at(placement) if placement else {}
        if seed is not None:
            self.rng = np.random.default_rng(whole_number(seed, "seed", least=0))
        return super().reset()

    def begin(self, seed: int) -> None:
        self._run_anew(self.scenario.model_copy(update=self._start), seed, self.rng)

    def observe(self) -> NDArray[np.float32]:
        return observation_of(self.meter, self.figures, self._hosting())[np.newaxis]

    def action_for_move(self, operator: str, vm: str) -> int:
        return (
            1 + place_of(operator, "operator", self.operators) * len(self.vms) + place_of(vm, "VM", self.vms)
        )

    def action_masks(self) -> NDArray[np.bool_]:
        """False for a move to the VM that the operator is on. Such a move is allowed, and does nothing."""
        return np.append(True, ~self._hosting().ravel())[np.newaxis]

    def _starting_at(self, placement: Mapping[str, str]) -> dict[str, Any]:
        for operator, vm in placement.items():
            self.action_for_move(operator, vm)
        usual = Simulation(self.scenario).result().placement
        if any(vm.order for vm in self.scenario.vms):
            warn("reset: options.placement: the VMs' order has no effect in an episode that starts elsewhere")
        unordered = tuple(vm.model_copy(update={"order": None}) for vm in self.scenario.vms)
        return {"placement": {**usual, **placement}, "vms": unordered}

    def change(self, action: int) -> bool:
        operator, vm = divmod(action - 1, len(self.vms))
        if action == STAY or self.snapshot.vm[self.meter.movable[operator]] == vm:
            return False
        self.simulation.move(self.operators[operator], self.vms[vm], self.scenario.downtime_s)
        return True

    def _hosting(self) -> NDArray[np.bool_]:
        """`[operator, vm]`."""
        return self.snapshot.vm[self.meter.movable, np.newaxis] == np.arange(len(self.vms))
