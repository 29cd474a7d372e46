"""One episode of the edge simulator."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.compiled import Records
from eisim_env.edge import records
from eisim_env.edge.build import build_world, with_more_room
from eisim_env.edge.coverage import attach
from eisim_env.edge.events import open_slot
from eisim_env.edge.infrastructure import build_infrastructure
from eisim_env.edge.loop import run_to_horizon
from eisim_env.edge.market import Market, SlotFigures
from eisim_env.edge.mobility import MobilityModel, WalkAndPause
from eisim_env.edge.outages import Outages, switch_server
from eisim_env.edge.routing import switch_link
from eisim_env.edge.usage import USAGE, measure_usage
from eisim_env.errors import InputError
from eisim_env.rules import CompiledRule, Rule
from eisim_env.scenario import Scenario
from eisim_env.validation import quote
from eisim_env.workloads.mix import TaskSourceFactory, WorkloadMix
from eisim_env.workloads.population import Population, draw_population


@dataclass(frozen=True)
class Parts:
    """A user's replacements for parts of the model; see docs/extending.md."""

    task_source: TaskSourceFactory | None = None
    mobility_model: Callable[[Scenario, Population, np.random.Generator], MobilityModel] | None = None
    offloading_rule: Rule | None = None
    allocation_rule: Rule | None = None

    def __post_init__(self) -> None:
        for role, part in vars(self).items():
            if part is not None and not callable(part):
                raise InputError(f"{role}: must be a function or a class; got {quote(part)}")

    @functools.cached_property
    def compiled_rules(self) -> dict[str, CompiledRule]:
        """Compiled once for all episodes, with the values that their globals have now."""
        return {
            role: CompiledRule(rule, dtype, role)
            for role, dtype in (("offloading_rule", records.OPTION), ("allocation_rule", records.CANDIDATE))
            if (rule := getattr(self, role)) is not None
        }


class Simulation:
    """Advances one price slot at a time, for as long as it is asked to."""

    def __init__(self, scenario: Scenario, seed: int | None = None, parts: Parts | None = None) -> None:
        parts = parts or Parts()
        # Separate streams: under one seed, every policy meets the same devices, paths, tasks and outages.
        streams = np.random.Generator(np.random.SFC64(seed)).spawn(4)
        population_rng, mobility_rng, workload_rng, outage_rng = streams
        self.scenario = scenario
        self.slot = 0
        self.infrastructure = infrastructure = build_infrastructure(scenario)
        self.population = population = draw_population(scenario, population_rng)
        self.workload = WorkloadMix(scenario, population, workload_rng, parts.task_source)
        self.positions_m = population.positions_m
        self._mobility = (parts.mobility_model or WalkAndPause)(scenario, population, mobility_rng)
        self._checks_positions = parts.mobility_model is not None
        self._outages = Outages(scenario, infrastructure.layout, outage_rng)
        graph = infrastructure.graph
        self._graph = (
            copy.deepcopy(graph) if self._outages.affect_links else graph._replace(links=graph.links.copy())
        )
        self._rules = parts.compiled_rules
        self.world = build_world(scenario, infrastructure, self._graph, population, self._rules)
        self.market = Market(scenario, infrastructure, self.world)
        self._tick_offsets_s = np.arange(self.world.device_site.shape[1]) * float(
            scenario.mobility.update_interval_s
        )
        self._coming_paths_m: NDArray[np.float64] | None = None
        first_positions_m = np.repeat(self.positions_m[:, np.newaxis], len(self._tick_offsets_s), axis=1)
        attach(infrastructure.coverage, first_positions_m, self.world.device_site)
        self._bind_rules()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind_rules()

    @property
    def time_s(self) -> float:
        return float(self.slot * self.scenario.market.slot_s)

    @property
    def tasks_generated(self) -> int:
        return int(self.world.tiers["placed"].sum())

    @property
    def latency_s(self) -> NDArray[np.float64]:
        """Of the route from each site to each server, as links now stand; infinite where there is none."""
        return self._graph.latency_s

    def announce(self, prices: ArrayLike) -> Records:
        """Publish the coming slot's offers ahead of `advance`, and return them as `records.SERVER` rows."""
        self._publish(prices)
        return self.world.servers.copy()

    def direct(self, devices: NDArray[np.int64], choices: NDArray[np.int64]) -> None:
        """From now on, each of these devices uses its choice: a server, CHOOSE_LOCAL or CHOOSE_BY_RULE."""
        self.world.devices["choice"][devices] = choices

    def switch_servers(self, is_on: ArrayLike) -> None:
        """From now on, one flag for each server. One that is off draws no power, and loses its tasks."""
        flags = np.asarray(is_on, bool)
        if flags.shape != self.world.servers.shape:
            raise InputError(f"is_on: expected {len(self.world.servers)} flags; got the shape {flags.shape}")
        self._outages.set_power(flags.tolist(), self.time_s)

    def advance(self, prices: ArrayLike) -> SlotFigures:
        """Run one slot at the given price per MI: one for all sellers, or one for each."""
        self._publish(prices)
        now_s, end_s = self.time_s, float((self.slot + 1) * self.scenario.market.slot_s)
        self._move_devices()
        arrivals, pulses = self.workload.open_slot(now_s, end_s, self.positions_m)
        open_slot(self.world.cursor, now_s, end_s, len(self.world.wheel))
        offers_changed = True
        while now_s < end_s:
            if offers_changed:
                self.world = self.market.with_offers(self.world, self._graph.latency_s)
            horizon_s = min(end_s, self._outages.next_s)
            while not run_to_horizon(
                self.world, self.workload.queries.flow, arrivals, pulses, now_s, horizon_s
            ):
                self.world = with_more_room(self.world)
            if (now_s := horizon_s) < end_s:
                offers_changed = self._apply_outages(now_s)
        self.slot += 1
        self.market.close_slot(self.world, end_s)
        return self.market.figures

    def log_tasks(self, devices: ArrayLike | None = None) -> None:
        """From now on, keep the tasks of these devices (by default, of all) for `ended_tasks`."""
        self.world.devices["is_logged"][slice(None) if devices is None else np.asarray(devices, int)] = True

    def ended_tasks(self) -> Records:
        """The logged tasks that ended in the last slot, as rows of `records.TASK` in order of creation."""
        ended = self.world.log[: self.world.cursor["logged"][0]]
        return ended.take(ended["number"].argsort())

    def tasks_in_flight(self, *, logged_only: bool = False) -> Records:
        """In order of creation. A running task has the time and energy of the part that has run."""
        tasks = self.world.tasks
        rows = np.flatnonzero(tasks["stage"] != records.FREE)
        if logged_only:
            rows = rows[self.world.devices["is_logged"][tasks["device"][rows]]]
        tasks = tasks.take(rows[tasks["number"][rows].argsort()])
        running = np.flatnonzero(tasks["stage"] == records.RUNNING)
        unrun_share = (tasks["due_s"][running] - self.time_s) / tasks["execution_s"][running]
        run_share = np.maximum(1 - unrun_share, 0)
        tasks["execution_s"][running] *= run_share
        tasks["energy_j"][running] *= np.where(tasks["tier"][running] == records.LOCAL, run_share, 1)
        return tasks

    def device_sites(self, devices: NDArray[np.int64]) -> NDArray[np.int64]:
        """Each one's access point as the coming slot begins, or NONE."""
        sites = self.world.device_site[devices, -1:]
        if self.scenario.handover:
            attach(self.infrastructure.coverage, self._paths_m()[devices, :1], sites)
        return sites[:, 0].astype(np.int64)

    def local_queue_s(self, devices: NDArray[np.int64]) -> NDArray[np.float64]:
        """The work that waits on each, as tasks or in its queries, over its capacity."""
        world = self.world
        waiting_mi = world.machines["waiting_mi"][world.settings.first_device + devices]
        s_per_mi = world.hardware["machine_s_per_mi"][world.devices["hardware"][devices]]
        return (waiting_mi + self.workload.queries.backlog_mi()[devices]) * s_per_mi

    def battery_j(self) -> NDArray[np.float64]:
        """What each device has left: zero once it has died, infinite on mains power."""
        return self.usage()["battery_j"][self.world.settings.first_device :].copy()

    def usage(self) -> Records:
        """Each machine's work and energy so far, as `USAGE` rows: servers, the cloud, then devices."""
        usage = np.zeros(len(self.world.machines), USAGE)
        measure_usage(self.world, self.time_s, usage)
        return usage

    def query_backlog_mi(self) -> NDArray[np.float64]:
        """For each seller, the work that waits in the queries of the devices to which it is nearest."""
        sites = self.world.device_site[:, -1]
        backlog_mi = self.workload.queries.backlog_mi() * (sites != records.NONE)
        return np.bincount(self.market.nearest_seller[sites], backlog_mi, self.infrastructure.sellers).astype(
            float
        )

    def checked_prices(self, prices: ArrayLike) -> NDArray[np.float64]:
        """One price per seller."""
        sellers = self.infrastructure.sellers
        checked = np.array(prices, np.float64).reshape(-1)
        if len(checked) not in (1, sellers):
            raise InputError(f"price: got {len(checked)} prices for {sellers} sellers; give one, or one each")
        if not (min(listed := checked.tolist()) >= 0 and sum(listed) < np.inf):
            raise InputError(f"price: must be a finite number, 0 or more; got {checked.tolist()}")
        return checked if len(checked) == sellers else checked.repeat(sellers)

    def _publish(self, prices: ArrayLike) -> None:
        checked = self.checked_prices(prices)
        self._apply_outages(self.time_s)
        self.market.publish(self.world, checked)

    def _paths_m(self) -> NDArray[np.float64]:
        """Where the devices are at each tick of the coming slot. The model is asked once for a slot."""
        if self._coming_paths_m is None:
            paths_m = self._mobility.positions(self.time_s + self._tick_offsets_s)
            if self._checks_positions:
                paths_m = np.array(paths_m, np.float64, order="C")
                shape = (*self.world.device_site.shape, 2)
                if paths_m.shape != shape or not np.isfinite(paths_m).all():
                    raise InputError(
                        f"mobility_model: positions() must return finite numbers of shape {shape}"
                    )
            self._coming_paths_m = paths_m
        return self._coming_paths_m

    def _move_devices(self) -> None:
        paths_m, self._coming_paths_m = self._paths_m(), None
        if self.scenario.handover:
            attach(self.infrastructure.coverage, paths_m, self.world.device_site)
        self.positions_m = paths_m[:, -1]

    def _apply_outages(self, now_s: float) -> bool:
        """Returns whether any route or offer has changed. A cluster's offer outlasts most of its servers."""
        changed = False
        for kind, number, is_up in self._outages.switches(now_s):
            if kind == "link":
                switch_link(self._graph, number, is_up)
                changed = True
            else:
                switch_server(self.world, number, is_up, now_s)
                changed |= self.market.update_availability(self.world)
        return changed

    def _bind_rules(self) -> None:
        addresses: dict[str, Any] = {role: rule.address for role, rule in self._rules.items()}
        self.world = self.world.replace(settings=self.world.settings.replace(**addresses))
