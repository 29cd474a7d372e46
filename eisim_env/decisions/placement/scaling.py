"""The actions of `eisim/Placement-v1`: operators take turns to move, and to gain or lose a replica."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.vertices import can_replicate
from eisim_env.decisions.placement.forecast import ADD, KINDS, MOVE, Forecaster
from eisim_env.decisions.placement.game import STAY, PlatformGame, place_of
from eisim_env.decisions.placement.loading import load_elastic_scenario
from eisim_env.decisions.placement.observations import observe_turn
from eisim_env.decisions.placement.sampling import draw_case


class ElasticGame(PlatformGame):
    """Each step is about one operator, in turn. Action 0 changes nothing. For each VM, one action then moves
    a replica there, one adds a replica there, and one removes the replica that is there.
    """

    name = "placement_v1"
    default_options: ClassVar[dict[str, Any]] = {
        "frames": 1,
        "discount": 0.95,
        "gae_lambda": 0.85,
        "minibatches": 8,
        "epochs": 4,
        "entropy_bonus": 0.003,
    }
    load_scenario = staticmethod(load_elastic_scenario)

    def begin(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._start_episode(draw_case(self.scenario, rng), seed, rng)
        self.forecaster = Forecaster(self.simulation, self.figures, self.scenario.rate_smoothing)
        self._turns = sorted(set(self.simulation.state.vertices["original"][self.meter.movable].tolist()))
        self._begin_turn(0)

    @property
    def operators(self) -> list[str]:
        """Those of this episode, in the order of their turns."""
        return [self.simulation.ids[index] for index in self._turns]

    @property
    def operator(self) -> str:
        """The one whose turn it is."""
        return self.simulation.ids[self.turn]

    def action_for(self, kind: str, vm: str) -> int:
        return 1 + place_of(kind, "kind of action", KINDS) * len(self.vms) + place_of(vm, "VM", self.vms)

    def action_masks(self) -> NDArray[np.bool_]:
        """False for what cannot be done. Such an action is allowed, and does nothing."""
        return self.forecaster.forecast.is_allowed[np.newaxis].copy()

    def change(self, action: int) -> bool:
        simulation, forecast = self.simulation, self.forecaster.forecast
        if action == STAY or not forecast.is_allowed[action]:
            return False
        kind, vm = divmod(action - 1, len(self.vms))
        if kind == MOVE:
            simulation.move(simulation.ids[self.forecaster.leaving], self.vms[vm], self.scenario.downtime_s)
        elif kind == ADD:
            simulation.add_replica(self.operator, self.vms[vm], self.scenario.downtime_s)
        else:
            simulation.remove_replica(simulation.ids[forecast.vms["removable"][vm]])
        return True

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        rewards = super().advance(actions)
        self._begin_turn(self._sums["steps"])
        return rewards

    def observe(self) -> NDArray[np.float32]:
        return observe_turn(self.figures, self.forecaster.forecast, self.turn, self._is_window)[np.newaxis]

    def describe(self) -> str:
        return f"{super().describe()}\nnext: {self.operator}"

    def _begin_turn(self, steps: int) -> None:
        self.turn = self._turns[steps % len(self._turns)]
        """The position of `operator` among the vertices."""
        vertex = self.meter.deployment.vertices[self.turn]
        self._is_window = vertex.kind == "window"
        self.forecaster.look_ahead(self.turn, can_replicate(vertex), steps)
