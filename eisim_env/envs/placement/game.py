"""The placement game, with one row: the operator of a stream platform."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.cep import Simulation, Strategies
from eisim_env.cep.files import CaseSource
from eisim_env.cep.strategies import Snapshot
from eisim_env.envs.display import Frame
from eisim_env.envs.placement import rendering
from eisim_env.envs.placement.figures import Meter
from eisim_env.envs.placement.ignored import ignored_in_placement
from eisim_env.envs.placement.loading import load_placement_scenario
from eisim_env.envs.placement.observations import observation_of
from eisim_env.envs.placement.outcome import outcome_of
from eisim_env.envs.placement.rates import draw_generators
from eisim_env.envs.placement.scenario import PlacementScenario
from eisim_env.envs.placement.waiting import Deferral, WatchedSimulation
from eisim_env.envs.protocol import Episode, Figures, Game, Outcome
from eisim_env.errors import InputError
from eisim_env.files.documents import write_document
from eisim_env.settings import as_told, tell
from eisim_env.validation import suggest, whole_number

STAY = 0


class PlacementGame(Game):
    """Action 0 moves nothing; `1 + operator * len(vms) + vm` moves that operator to that VM."""

    name = "placement"
    default_options: ClassVar[dict[str, Any]] = {
        "discount": 0.8,
        "gae_lambda": 0.8,
        "learning_rate": 2e-3,
        "epochs": 5,
        "entropy_bonus": 0.002,
    }
    load_scenario = staticmethod(load_placement_scenario)
    scenario: PlacementScenario
    snapshot: Snapshot
    _steps_on_time: NDArray[np.float64]

    def __init__(
        self, scenario: CaseSource = "default", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        loaded = load_placement_scenario(scenario, **overrides)
        tell(*ignored_in_placement(loaded))
        super().__init__(as_told(loaded), max_cycles=loaded.steps if max_cycles is None else max_cycles)
        self.meter = Meter(self.scenario)
        self.queries = list(self.meter.deployment.queries)
        self.operators = [self.meter.deployment.vertices[index].id for index in self.meter.movable]
        self.vms = [vm.id for vm in self.scenario.vms]
        self._watch(WatchedSimulation(self.scenario))
        self.agents = ["placer"]
        self.action_space = Discrete(1 + len(self.operators) * len(self.vms))
        self.observation_space = Box(0, 1, self.observe().shape[1:], np.float32)

    @staticmethod
    def save_scenario(scenario: PlacementScenario, path: Path) -> None:
        write_document(path, scenario.model_dump(mode="json"))

    def reset(
        self, seed: int | None = None, *, placement: Mapping[str, str] | None = None
    ) -> NDArray[np.float32]:
        """`placement` starts those operators on those VMs. Episodes after a seed share one generator."""
        self._start = self._starting_at(placement) if placement else {}
        if seed is not None:
            self.rng = np.random.default_rng(whole_number(seed, "seed", least=0))
        return super().reset()

    def begin(self, seed: int) -> None:
        if self.max_cycles > self.scenario.steps:
            tell(f"max_cycles: has no effect beyond the {self.scenario.steps} steps that `duration` allows")
        changes = {"sample_s": self.scenario.sample_s or self.scenario.duration, "seed": seed, **self._start}
        generators = draw_generators(self.scenario, self.meter.deployment, self.rng)
        self._watch(
            WatchedSimulation(self.scenario.model_copy(update=changes), Strategies(generators=generators))
        )

    @property
    def is_over(self) -> bool:
        return super().is_over or self.simulation.finished

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        moved = self._move(int(actions[0]))
        self.simulation.run(self.scenario.step_s)
        before = self.snapshot
        self.snapshot = now = self.simulation.snapshot()
        for producer, deferral in self._deferrals.items():
            deferral.record(now.time_s, now.arrived[producer], now.backlog[producer])
        self.figures = figures = self.meter.between(before, now, self.simulation.waits(), self._deferrals)

        scenario, rent_per_hour = self.scenario, float(self.meter.rents @ figures.in_use)
        self._info = info = self._figures_with(rent_per_hour * (now.time_s - before.time_s) / 3600, moved)
        reward = -(
            scenario.lateness_weight * info["lateness"]
            + scenario.loss_weight * info["lost_share"]
            + scenario.rent_weight * rent_per_hour / (float(self.meter.rents.sum()) or 1.0)
        )
        self._sums.update({**info, "reward": reward, "steps": 1})
        self._steps_on_time += figures.lateness == 0
        return np.array([reward])

    def observe(self) -> NDArray[np.float32]:
        return observation_of(self.meter, self.figures, self._hosting())[np.newaxis]

    def step_figures(self) -> Figures:
        return {name: np.array([value]) for name, value in self._info.items()}

    @property
    def placement(self) -> dict[str, str]:
        """The VM of each operator."""
        hosts = self.snapshot.vm[self.meter.movable]
        return {operator: self.vms[vm] for operator, vm in zip(self.operators, hosts, strict=True)}

    def action_for_move(self, operator: str, vm: str) -> int:
        for name, what, known in ((operator, "operator", self.operators), (vm, "VM", self.vms)):
            if name not in known:
                raise InputError(f"there is no {what} '{name}'; {suggest(str(name), known)}")
        return 1 + self.operators.index(operator) * len(self.vms) + self.vms.index(vm)

    def action_masks(self) -> NDArray[np.bool_]:
        """False for a move to the VM that the operator is on. Such a move is allowed, and does nothing."""
        return np.append(True, ~self._hosting().ravel())[np.newaxis]

    def summary(self) -> dict[str, Any]:
        """The episode so far, ready for JSON."""
        sums, now, meter = self._sums, self.snapshot, self.meter
        steps = max(sums["steps"], 1)
        queries = {}
        for row, name in enumerate(self.queries):
            consumers = meter.consumers[row]
            consumed, throughput = (
                consumers @ now.processed,
                consumers @ now.source_events / (now.time_s or 1),
            )
            queries[name] = {
                "latency_s": float(consumers @ now.latency_sum_s / consumed) if consumed else None,
                "latency_target_s": float(meter.targets_s[row]),
                "on_time_pct": float(100 * self._steps_on_time[row] / steps),
                "throughput": float(throughput / max(consumers.sum(), 1)),
                "lost_events": float(meter.members[row] @ (now.dropped + now.shed)),
            }
        return {
            "time_s": now.time_s,
            "reward": float(sums["reward"]),
            "on_time_pct": float(100 * self._steps_on_time.mean() / steps),
            "lost_pct": 100 * sums["lost_share"] / steps,
            "rent": float(sums["rent"]),
            "moves": int(sums["moved"]),
            "queries": queries,
            "placement": self.placement,
        }

    def outcome(self, episode: Episode) -> Outcome:
        return outcome_of(episode, self.scenario.step_s)

    def frame(self) -> Frame:
        return rendering.draw_frame(self._scene())

    def describe(self) -> str:
        return rendering.describe(self._scene())

    def _scene(self) -> rendering.Scene:
        return rendering.Scene(self.scenario, self.meter, self.figures, self.summary())

    def _watch(self, simulation: WatchedSimulation) -> None:
        self.simulation = simulation
        self.snapshot = simulation.snapshot()
        self._deferrals = {producer: Deferral() for producer in self.meter.deferring}
        self.figures = self.meter.between(self.snapshot, self.snapshot, simulation.waits(), self._deferrals)
        self._info = self._figures_with(rent=0.0, moved=False)
        self._sums: Counter[str] = Counter()
        self._steps_on_time = np.zeros(len(self.queries))

    def _starting_at(self, placement: Mapping[str, str]) -> dict[str, Any]:
        for operator, vm in placement.items():
            self.action_for_move(operator, vm)
        usual = Simulation(self.scenario).result().placement
        if any(vm.order for vm in self.scenario.vms):
            tell("reset: options.placement: the VMs' order has no effect in an episode that starts elsewhere")
        unordered = tuple(vm.model_copy(update={"order": None}) for vm in self.scenario.vms)
        return {"placement": {**usual, **placement}, "vms": unordered}

    def _move(self, action: int) -> bool:
        operator, vm = divmod(action - 1, len(self.vms))
        if action == STAY or self.snapshot.vm[self.meter.movable[operator]] == vm:
            return False
        self.simulation.move(self.operators[operator], self.vms[vm], self.scenario.downtime_s)
        return True

    def _hosting(self) -> NDArray[np.bool_]:
        """`[operator, vm]`."""
        return self.snapshot.vm[self.meter.movable, np.newaxis] == np.arange(len(self.vms))

    def _figures_with(self, rent: float, moved: bool) -> dict[str, Any]:
        return {
            "lateness": fmean(self.figures.lateness.tolist()),
            "lost_share": fmean(self.figures.lost_share.tolist()),
            "rent": rent,
            "moved": float(moved),
        }
