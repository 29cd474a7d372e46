"""The Gymnasium view of the CEP simulator."""

from collections import Counter
from collections.abc import Mapping
from statistics import fmean
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from eisim_env.cep import Simulation, Strategies
from eisim_env.cep.files import CaseSource
from eisim_env.cep.strategies import Snapshot
from eisim_env.envs.display import RENDER_FPS, RENDER_MODES, Display
from eisim_env.envs.placement import rendering
from eisim_env.envs.placement.figures import Meter
from eisim_env.envs.placement.ignored import ignored_in_placement
from eisim_env.envs.placement.loading import load_placement_scenario
from eisim_env.envs.placement.rates import draw_generators
from eisim_env.envs.placement.waiting import Deferral, WatchedSimulation
from eisim_env.errors import InputError
from eisim_env.settings import as_told, tell, tell_of_reset_options
from eisim_env.validation import suggest, whole_number

Vector = NDArray[np.float32]
STAY = 0


class PlacementEnv(gymnasium.Env[Vector, Any]):
    """Action 0 moves nothing; `1 + operator * len(vms) + vm` moves that operator to that VM."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    snapshot: Snapshot
    _steps_on_time: NDArray[np.float64]

    def __init__(
        self, scenario: CaseSource = "default", render_mode: str | None = None, **overrides: Any
    ) -> None:
        loaded = load_placement_scenario(scenario, **overrides)
        tell(*ignored_in_placement(loaded))
        self.scenario = as_told(loaded)
        self.render_mode, self._display = render_mode, Display(render_mode)
        self.meter = Meter(self.scenario)
        self.queries = list(self.meter.deployment.queries)
        self.operators = [self.meter.deployment.vertices[index].id for index in self.meter.movable]
        self.vms = [vm.id for vm in self.scenario.vms]
        self.max_cycles = self.scenario.steps
        self._begin(WatchedSimulation(self.scenario))
        self._is_running = False
        self.action_space = Discrete(1 + len(self.operators) * len(self.vms))
        self.observation_space = Box(0, 1, self._observation().shape, np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Vector, dict[str, Any]]:
        """`options={"placement": {operator: vm}}` starts those operators elsewhere."""
        seed = None if seed is None else whole_number(seed, "seed", least=0)
        tell_of_reset_options(options, known=["placement"])
        changes = {"sample_s": self.scenario.sample_s or self.scenario.duration}
        if start := (options or {}).get("placement"):
            changes |= self._starting_at(start)
        super().reset(seed=seed)
        case = self.scenario.model_copy(update={**changes, "seed": int(self.np_random.integers(2**63))})
        generators = draw_generators(self.scenario, self.meter.deployment, self.np_random)
        self._begin(WatchedSimulation(case, Strategies(generators=generators)))
        self._is_running = True
        self._show_if_watched()
        return self._observation(), self._info(rent=0.0, moved=False)

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if not self._is_running:
            raise gymnasium.error.ResetNeeded("call reset() first: no episode is under way")
        moved = self._move(action)
        self.simulation.run(self.scenario.step_s)
        before = self.snapshot
        self.snapshot = now = self.simulation.snapshot()
        for producer, deferral in self._deferrals.items():
            deferral.record(now.time_s, now.arrived[producer], now.backlog[producer])
        self.figures = figures = self.meter.between(before, now, self.simulation.waits(), self._deferrals)

        scenario, rent_per_hour = self.scenario, float(self.meter.rents @ figures.in_use)
        info = self._info(rent_per_hour * (now.time_s - before.time_s) / 3600, moved)
        reward = -(
            scenario.lateness_weight * info["lateness"]
            + scenario.loss_weight * info["lost_share"]
            + scenario.rent_weight * rent_per_hour / (float(self.meter.rents.sum()) or 1.0)
        )
        self._sums.update({**info, "reward": reward, "steps": 1})
        self._steps_on_time += figures.lateness == 0
        self._is_running = not self.simulation.finished
        self._show_if_watched()
        return self._observation(), reward, False, not self._is_running, info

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
        return np.append(True, ~self._hosting().ravel())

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

    def render(self) -> Any:
        return self._display.render(lambda: rendering.draw_frame(self), lambda: rendering.describe(self))

    def close(self) -> None:
        self._display.close()

    def _begin(self, simulation: WatchedSimulation) -> None:
        self.simulation = simulation
        self.snapshot = simulation.snapshot()
        self._deferrals = {producer: Deferral() for producer in self.meter.deferring}
        self.figures = self.meter.between(self.snapshot, self.snapshot, simulation.waits(), self._deferrals)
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

    def _move(self, action: Any) -> bool:
        chosen, last = np.asarray(action), len(self.operators) * len(self.vms)
        if chosen.size != 1 or chosen.dtype.kind not in "iu" or not 0 <= chosen.item() <= last:
            raise InputError(f"action: should be a whole number from 0 to {last} (got {action!r})")
        operator, vm = divmod(chosen.item() - 1, len(self.vms))
        if chosen.item() == STAY or self.snapshot.vm[self.meter.movable[operator]] == vm:
            return False
        self.simulation.move(self.operators[operator], self.vms[vm], self.scenario.downtime_s)
        return True

    def _hosting(self) -> NDArray[np.bool_]:
        """`[operator, vm]`."""
        return self.snapshot.vm[self.meter.movable, np.newaxis] == np.arange(len(self.vms))

    def _observation(self) -> Vector:
        figures = self.figures
        unbounded = np.concatenate(
            (
                figures.rate_level,
                figures.latency_s / self.meter.targets_s,
                figures.queued_s[self.meter.movable],
                figures.load,
            )
        )
        shares = (figures.lost_share, figures.utilisation, figures.in_use, self._hosting().ravel())
        return np.concatenate((unbounded / (1 + unbounded), *shares), dtype=np.float32)

    def _info(self, rent: float, moved: bool) -> dict[str, Any]:
        return {
            "lateness": fmean(self.figures.lateness.tolist()),
            "lost_share": fmean(self.figures.lost_share.tolist()),
            "rent": rent,
            "moved": float(moved),
        }

    def _show_if_watched(self) -> None:
        if self.render_mode == "human":
            self.render()
