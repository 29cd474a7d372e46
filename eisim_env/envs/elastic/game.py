"""The game of moving and scaling operators, which take turns."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.cep.files import CaseSource
from eisim_env.envs.elastic.forecast import KINDS, Forecast, Forecaster, action_table
from eisim_env.envs.elastic.observations import observation_of
from eisim_env.envs.elastic.scenario import ElasticScenario, load_elastic_scenario
from eisim_env.envs.placement.figures import Meter
from eisim_env.envs.placement.platform import STAY, PlatformGame, place_of
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import settings_of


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
    scenario: ElasticScenario
    forecast: Forecast

    def __init__(
        self, scenario: CaseSource = "default", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        loaded = load_elastic_scenario(scenario, **overrides)
        warn_of_unmet(loaded, loaded.name, settings_of(loaded, loaded.name), has_agent=True)
        super().__init__(loaded, max_cycles)
        self.begin(0)
        self.action_table = action_table(len(self.vms))
        self.action_space = Discrete(1 + self.action_table.size)
        self.observation_space = Box(0, 1, self.observe().shape[1:], np.float32)

    def begin(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        case = self.scenario.drawn(rng)
        self.meter = Meter(case)
        self._run_anew(case, seed, rng)
        self._forecaster = Forecaster(case, self.meter, self.scenario.rate_smoothing)
        self._turns = np.unique(self.snapshot.original[self.meter.movable]).tolist()
        self._turn = 0
        self._look_ahead()

    @property
    def operators(self) -> list[str]:
        """Those of this episode, in the order of their turns."""
        return [self.snapshot.ids[index] for index in self._turns]

    @property
    def operator(self) -> str:
        """The one whose turn it is."""
        return self.snapshot.ids[self._turns[self._turn]]

    def action_for(self, kind: str, vm: str) -> int:
        """`kind` is `move`, `add` or `remove`."""
        return int(self.action_table[place_of(kind, "kind of action", KINDS), place_of(vm, "VM", self.vms)])

    def action_masks(self) -> NDArray[np.bool_]:
        """False for what cannot be done. Such an action is allowed, and does nothing."""
        return self.forecast.is_allowed[np.newaxis].copy()

    def change(self, action: int) -> bool:
        if action == STAY or not self.forecast.is_allowed[action]:
            return False
        now, downtime_s = self.snapshot, self.scenario.downtime_s
        ((kind, vm),) = np.argwhere(self.action_table == action)
        if KINDS[kind] == "move":
            self.simulation.move(now.ids[self.forecast.leaving], self.vms[vm], downtime_s)
        elif KINDS[kind] == "add":
            self.simulation.add_replica(self.operator, self.vms[vm], downtime_s)
        else:
            self.simulation.remove_replica(
                next(now.ids[row] for row in self.forecast.rows if now.vm[row] == vm)
            )
        return True

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        rewards = super().advance(actions)
        self._forecaster.note(self.figures)
        self._turn = (self._turn + 1) % len(self._turns)
        self._look_ahead()
        return rewards

    def observe(self) -> NDArray[np.float32]:
        operator = self._turns[self._turn]
        return observation_of(operator, self.forecast, self.meter, self.snapshot, self.figures)[np.newaxis]

    def describe(self) -> str:
        return f"{super().describe()}\nnext: {self.operator}"

    def _look_ahead(self) -> None:
        self.forecast = self._forecaster.of(self._turns[self._turn], self.snapshot, self.figures)
