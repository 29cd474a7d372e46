"""The game of placement: a stream platform that runs step by step, its reward and its summary."""

import abc
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.cep import Simulation, Strategies
from eisim_env.cep.files import CaseSource
from eisim_env.cep.flow_control import CONSUMER
from eisim_env.cep.names import check_known
from eisim_env.cep.strategies import Snapshot
from eisim_env.core.display import Frame
from eisim_env.core.game import Episode, Figures, Game, Outcome
from eisim_env.decisions.placement import rendering
from eisim_env.decisions.placement.figures import Meter
from eisim_env.decisions.placement.sampling import draw_generators
from eisim_env.decisions.placement.scenario import PlacementScenario
from eisim_env.files.documents import write_document
from eisim_env.requirements import warn_of_unmet
from eisim_env.settings import as_checked, settings_of, warn

STAY = 0


def place_of(name: str, what: str, known: Sequence[str]) -> int:
    check_known([name], known, what)
    return known.index(name)


class PlatformGame(Game):
    """One row: the operator of the platform. A subclass says what an action changes, and what is observed."""

    def __init__(
        self, scenario: CaseSource = "default", *, max_cycles: int | None = None, **overrides: Any
    ) -> None:
        loaded = self.load_scenario(scenario, **overrides)
        warn_of_unmet(loaded, loaded.name, settings_of(loaded, loaded.name), has_agent=True)
        super().__init__(as_checked(loaded), max_cycles=loaded.steps if max_cycles is None else max_cycles)
        self.agents, self.vms = ["placer"], [vm.id for vm in loaded.vms]
        self.begin(0)
        self.action_space = Discrete(self.action_masks().shape[1])
        self.observation_space = Box(0, 1, self.observe().shape[1:], np.float32)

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
    def snapshot(self) -> Snapshot:
        return self.simulation.snapshot()

    @property
    def placement(self) -> dict[str, str]:
        """The VM of each operator and replica."""
        now = self.snapshot
        rows = np.flatnonzero(np.isin(now.original, self.meter.movable) & now.is_running).tolist()
        return {now.ids[row]: self.vms[now.vm[row]] for row in rows}

    def advance(self, actions: np.ndarray) -> NDArray[np.float64]:
        scenario, meter, figures, since_s = self.scenario, self.meter, self.figures, self.meter.time_s
        moved = self.change(int(actions[0]))
        self.simulation.run(scenario.step_s)
        meter.measure(self.simulation.state, self.simulation.time_s)
        rent = float(meter.rents.dot(figures.in_use)) * (meter.time_s - since_s) / 3600
        self._info = info = self._info_with(rent, moved)
        reward = -(
            scenario.lateness_weight * info["lateness"]
            + scenario.loss_weight * info["lost_share"]
            + scenario.rent_weight * figures.rent_share.dot(figures.in_use)
        )
        self._sums.update({**info, "reward": reward, "steps": 1})
        self._steps_on_time += figures.lateness == 0
        return np.array([reward])

    def step_figures(self) -> Figures:
        return {name: np.array([value]) for name, value in self._info.items()}

    def summary(self) -> dict[str, Any]:
        """The episode so far, ready for JSON."""
        sums, now, figures = self._sums, self.snapshot, self.figures
        steps, lost = max(sums["steps"], 1), now.dropped + now.shed + now.lost_state
        queries = {}
        for row, name in enumerate(self.queries):
            members = figures.members[row, now.original]
            consumers = members & (self.simulation.state.vertices["kind"] == CONSUMER)
            consumed = consumers @ now.processed
            throughput = consumers @ now.source_events / (now.time_s or 1)
            queries[name] = {
                "latency_s": float(consumers @ now.latency_sum_s / consumed) if consumed else None,
                "latency_target_s": float(figures.targets_s[row]),
                "on_time_pct": float(100 * self._steps_on_time[row] / steps),
                "throughput": float(throughput / max(consumers.sum(), 1)),
                "lost_events": float(members @ lost),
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
        summary = episode.summary
        totals = {
            name: float(summary[name]) for name in ("reward", "on_time_pct", "lost_pct", "rent", "moves")
        }
        agents = {name: np.array([totals[name]]) for name in ("rent", "moves", "reward")}
        ends_s = np.minimum(episode.ends_s(self.scenario.step_s), summary["time_s"])
        return Outcome(totals, agents, {"time_s": ends_s, "reward": episode.rewards, **episode.figures})

    def frame(self) -> Frame:
        return rendering.draw_frame(self._scene())

    def describe(self) -> str:
        return rendering.describe(self._scene())

    def _scene(self) -> rendering.Scene:
        return rendering.Scene(self.scenario, self.snapshot, self.figures, self.summary())

    def _start_episode(self, case: PlacementScenario, seed: int, rng: np.random.Generator) -> None:
        """`rng` draws the rates' levels."""
        if self.max_cycles > case.steps:
            warn(f"max_cycles: has no effect beyond the {case.steps} steps that `duration` allows")
        self.meter = Meter(case)
        seeded = case.model_copy(update={"sample_s": case.sample_s or case.duration, "seed": seed})
        generators = draw_generators(case, self.meter.deployment, rng)
        self.simulation = Simulation(seeded, Strategies(generators=generators))
        self.meter.measure(self.simulation.state, 0.0)
        self.figures = self.meter.figures
        self._info = self._info_with(rent=0.0, moved=False)
        self._sums: Counter[str] = Counter()
        self._steps_on_time = np.zeros(len(self.queries))

    def _info_with(self, rent: float, moved: bool) -> dict[str, Any]:
        return {
            "lateness": fmean(self.figures.lateness.tolist()),
            "lost_share": fmean(self.figures.lost_share.tolist()),
            "rent": rent,
            "moved": float(moved),
        }
