"""What the placement games share: a stream platform that runs step by step, its reward and its summary."""

import abc
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Strategies
from eisim_env.cep.strategies import Snapshot
from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Figures, Game, Outcome
from eisim_env.envs.placement import rendering
from eisim_env.envs.placement.figures import Figures as Measured
from eisim_env.envs.placement.figures import Meter
from eisim_env.envs.placement.outcome import outcome_of
from eisim_env.envs.placement.rates import draw_generators
from eisim_env.envs.placement.scenario import PlacementScenario
from eisim_env.envs.placement.waiting import Deferral, WatchedSimulation
from eisim_env.errors import InputError
from eisim_env.files.documents import write_document
from eisim_env.settings import as_checked, warn
from eisim_env.validation import suggest

STAY = 0


def place_of(name: str, what: str, known: Sequence[str]) -> int:
    if name not in known:
        raise InputError(f"there is no {what} '{name}'; {suggest(str(name), known)}")
    return known.index(name)


class PlatformGame(Game):
    """One row: the operator of the platform. A subclass says what an action changes, and what is observed."""

    scenario: PlacementScenario
    meter: Meter
    snapshot: Snapshot
    figures: Measured
    _steps_on_time: NDArray[np.float64]

    def __init__(self, scenario: PlacementScenario, max_cycles: int | None) -> None:
        super().__init__(
            as_checked(scenario), max_cycles=scenario.steps if max_cycles is None else max_cycles
        )
        self.agents, self.vms = ["placer"], [vm.id for vm in scenario.vms]

    @staticmethod
    def save_scenario(scenario: PlacementScenario, path: Path) -> None:
        write_document(path, scenario.model_dump(mode="json"))

    @abc.abstractmethod
    def change(self, action: int) -> bool:
        """Apply an action to `simulation`. Returns whether it changed anything."""

    @property
    def queries(self) -> list[str]:
        return list(self.meter.deployment.queries)

    @property
    def is_over(self) -> bool:
        return super().is_over or self.simulation.finished

    @property
    def placement(self) -> dict[str, str]:
        """The VM of each operator and replica."""
        now = self.snapshot
        return {now.ids[row]: self.vms[now.vm[row]] for row in self.meter.operator_rows(now)}

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        moved = self.change(int(actions[0]))
        self.simulation.run(self.scenario.step_s)
        before = self.snapshot
        self.snapshot = now = self.simulation.snapshot()
        for producer, deferral in self._deferrals.items():
            deferral.record(now.time_s, now.arrived[producer], now.backlog[producer])
        self.figures = figures = self.meter.between(
            before, now, self.simulation.waits(), self._deferrals, self.figures.uncharged
        )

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

    def step_figures(self) -> Figures:
        return {name: np.array([value]) for name, value in self._info.items()}

    def summary(self) -> dict[str, Any]:
        """The episode so far, ready for JSON."""
        sums, now, meter = self._sums, self.snapshot, self.meter
        steps, lost = max(sums["steps"], 1), meter.by_vertex(now, now.dropped + now.shed + now.lost_state)
        queries = {}
        for row, name in enumerate(self.queries):
            consumers = meter.consumers[row, now.original]
            consumed, throughput = (
                consumers @ now.processed,
                consumers @ now.source_events / (now.time_s or 1),
            )
            queries[name] = {
                "latency_s": float(consumers @ now.latency_sum_s / consumed) if consumed else None,
                "latency_target_s": float(meter.targets_s[row]),
                "on_time_pct": float(100 * self._steps_on_time[row] / steps),
                "throughput": float(throughput / max(consumers.sum(), 1)),
                "lost_events": float(meter.members[row] @ lost),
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
        return rendering.Scene(self.scenario, self.meter, self.snapshot, self.figures, self.summary())

    def _run_anew(self, case: PlacementScenario, seed: int, rng: np.random.Generator) -> None:
        """`meter` must be that of `case`. `rng` draws the rates' levels."""
        if self.max_cycles > case.steps:
            warn(f"max_cycles: has no effect beyond the {case.steps} steps that `duration` allows")
        seeded = case.model_copy(update={"sample_s": case.sample_s or case.duration, "seed": seed})
        generators = draw_generators(case, self.meter.deployment, rng)
        self._watch(WatchedSimulation(seeded, Strategies(generators=generators)))

    def _watch(self, simulation: WatchedSimulation) -> None:
        self.simulation = simulation
        self.snapshot = simulation.snapshot()
        self._deferrals = {producer: Deferral() for producer in self.meter.deferring}
        self.figures = self.meter.between(self.snapshot, self.snapshot, simulation.waits(), self._deferrals)
        self._info = self._figures_with(rent=0.0, moved=False)
        self._sums: Counter[str] = Counter()
        self._steps_on_time = np.zeros(len(self.queries))

    def _figures_with(self, rent: float, moved: bool) -> dict[str, Any]:
        return {
            "lateness": fmean(self.figures.lateness.tolist()),
            "lost_share": fmean(self.figures.lost_share.tolist()),
            "rent": rent,
            "moved": float(moved),
        }
