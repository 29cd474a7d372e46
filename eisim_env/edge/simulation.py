"""One episode of the edge simulator."""

import functools
import secrets
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eisim_env.edge.builders.infrastructure import Infrastructure, working_copy
from eisim_env.edge.builders.jobs import fill_jobs
from eisim_env.edge.builders.sampler import Variant, sampler_of
from eisim_env.edge.builders.switches import AGENTS
from eisim_env.edge.builders.world import (
    build_mobility,
    build_outages,
    build_world,
    least_bytes,
    lengthened,
    make_room,
    ticks_in_a_slot,
)
from eisim_env.edge.engine.reset import begin_episode, start_jobs
from eisim_env.edge.engine.slot import NEEDS_ROOM, plan_paths, run_slot
from eisim_env.edge.market import Market
from eisim_env.edge.measures.usage import (
    MOST_DRAINING_SLOTS,
    USAGE,
    has_open_tasks,
    measure_progress,
    measure_usage,
)
from eisim_env.edge.state import records
from eisim_env.edge.state.physics import Coverage, SlotFigures
from eisim_env.edge.state.world import CLOCK, DRAWING, LISTING, State, World
from eisim_env.edge.user_parts import ROLES, ClusterView, Parts, checked_sellers
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records
from eisim_env.memory import check_room
from eisim_env.scenario import Scenario
from eisim_env.scenario.overrides import value_at
from eisim_env.settings import overlap
from eisim_env.validation import whole_number
from eisim_env.workloads.jobs import episode_jobs
from eisim_env.workloads.mix import WorkloadMix
from eisim_env.workloads.parameters import build_parameters
from eisim_env.workloads.population import Population, build_population
from eisim_env.workloads.streams import MOBILITY, TASKS, WORKLOAD, generator, seed_words


class Simulation:
    """Advances one price slot at a time, for as long as it is asked to.

    With `is_controlled`, agents can place tasks as they arise; see `parts/agents.py`.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int | None = None,
        parts: Parts | None = None,
        *,
        is_controlled: bool = False,
    ) -> None:
        self._given, self.sampler, self._parts = scenario, sampler_of(scenario), parts or Parts()
        self._roles = {role for role, part in vars(self._parts).items() if part and role in ROLES}
        self._roles |= {*[AGENTS] * is_controlled}
        self._variant: Variant | None = None
        self.restart(secrets.randbits(128) if seed is None else seed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._bind_rules()

    def restart(self, seed: int) -> None:
        """Become the episode of another seed, in the same arrays where they fit."""
        seed = whole_number(seed, "seed", least=0)
        drawn, variant = self.sampler.draw(seed)
        if self._variant is None or variant.build != self._variant.build:
            self._allocate(variant.infrastructure, variant.coverage)
        self.seed = seed
        self.drawn, self._variant, self.infrastructure = drawn, variant, variant.infrastructure
        self.sampler.write(self.state, drawn)
        begin_episode(self.state, self.infrastructure.map, seed_words(seed))
        if self.world.switches.jobs:  # they are drawn for the devices that generate tasks
            scenario = self.infrastructure.scenario
            level = float(self.state.parameters.numbers["demand_level"][0])
            fill_jobs(self.world.jobs, *episode_jobs(scenario, self.state.population, level, seed))
            start_jobs(self.world)
        for name in ("scenario", "population"):
            vars(self).pop(name, None)
        parts = self._parts
        if parts.task_source:
            self.workload.source = parts.task_source(
                self.scenario, self.population, generator(seed, WORKLOAD, TASKS)
            )
        self._mobility = None
        self.readings: list[Any] = []
        """What pictures have noted of this episode, for their charts."""
        self.shows_prices = True
        if parts.mobility_model:
            self._mobility = parts.mobility_model(self.scenario, self.population, generator(seed, MOBILITY))

    def anew(self) -> "Simulation":
        """The same episode from its start, in arrays of its own."""
        return Simulation(self._given, self.seed, self._parts)

    @functools.cached_property
    def scenario(self) -> Scenario:
        """With this episode's values, `drawn`, in place of the draws."""
        return self.sampler.draws.scenario_with(self.drawn) if self.drawn else self._given

    def has(self, key: str) -> bool:
        """Whether a part is on in this episode. It spares building `scenario`, unless the part is drawn."""
        is_drawn = any(overlap(key, each) for each in self.drawn)
        return bool(value_at(self.scenario if is_drawn else self._given, key))

    @functools.cached_property
    def population(self) -> Population:
        return self.state.population.snapshot()

    @property
    def world(self) -> World:
        return self.state.world

    @property
    def slot(self) -> int:
        """How many have been run."""
        return int(self.state.clock["slot"][0])

    @property
    def time_s(self) -> float:
        if self.world.switches.agents and (pause := self.world.agents.pause[0])["is_paused"]:
            return float(pause["time_s"])
        return self.slot * self.world.settings.slot_s

    @property
    def positions_m(self) -> NDArray[np.float64]:
        return self.state.positions_m.copy()

    @property
    def tasks_generated(self) -> int:
        return int(self.world.tiers["placed"].sum())

    @property
    def latency_s(self) -> NDArray[np.float64]:
        """Of the route from each site to each server, as links now stand; infinite where there is none."""
        return self.state.graph.latency_s

    @property
    def can_regroup(self) -> bool:
        return bool(self.world.switches.clusters)

    @property
    def server_sellers(self) -> NDArray[np.int64]:
        """The seller of each edge server, as clusters now stand."""
        return self.world.servers["seller"][: self.infrastructure.edge_servers].astype(np.int64)

    @property
    def heads(self) -> NDArray[np.int64]:
        """The server that now heads each seller's cluster."""
        return self.world.members[self.world.first_member[:-1]].astype(np.int64)

    @property
    def is_present(self) -> NDArray[np.bool_]:
        """Which devices were in the area in the last slot."""
        if self.world.switches.presence:
            return self.state.sources.presence.is_present.copy()
        return np.ones(len(self.world.devices), bool)

    def switch_servers(self, is_on: ArrayLike) -> None:
        """From now on, one flag for each server. One that is off draws no power, and loses its tasks."""
        flags, servers = np.array(is_on, bool), self.infrastructure.edge_servers
        if flags.shape != (servers,):
            raise InputError(
                f"is_on: expected {servers} flags, one an edge server; got the shape {flags.shape}"
            )
        self.state.outages.is_wanted[:], self.state.outages.cursor["has_wishes"] = flags, True

    def advance(self, prices: ArrayLike) -> SlotFigures:
        """Run one slot at the given price per MI: one for all sellers, or one for each."""
        self._set_prices(prices)
        self.ask_parts()
        self.world.cursor["logged"] = 0
        while run_slot(self.state, 0) == NEEDS_ROOM:
            self.make_room()
        return self.market.figures

    def drain(self, prices: ArrayLike) -> Iterator[SlotFigures]:
        """With the key `drain`, run slots without new tasks until every task has ended."""
        if self.infrastructure.scenario.drain:
            self.world.cursor["closed_s"] = self.time_s
            for _ in range(MOST_DRAINING_SLOTS):
                if not has_open_tasks(self.world):
                    break
                yield self.advance(prices)

    def ask_parts(self) -> None:
        """Before a slot, get the clusters, the paths and the tasks that a user's Python gives."""
        if self._parts.cluster_rule:
            self._ask_cluster_rule()
        if self._mobility is not None or self.workload.source is not None:
            positions_m, end_s = self._coming_paths_m()[:, -1], (self.slot + 1) * self.world.settings.slot_s
            self.workload.ask_source(self.time_s, end_s, positions_m)

    def make_room(self) -> None:
        """Grow the array that has halted `run_slot`."""
        phase, world = self.state.clock["phase"][0], self.world
        if phase == DRAWING:
            self.workload.make_room(self.time_s)
        elif phase == LISTING:
            world.rebind(offers=lengthened(world.offers, len(world.offers)))
        else:
            make_room(world)

    def log_tasks(self, devices: ArrayLike | None = None) -> None:
        """From now on, keep the tasks of these devices (by default, of all) for `ended_tasks`."""
        self.world.devices["is_logged"][slice(None) if devices is None else np.asarray(devices, int)] = True

    def ended_tasks(self) -> Records:
        """The logged tasks that ended in the last step, as rows of `records.TASK` in order of creation."""
        logged = self.world.cursor["logged"][0]
        ended = self.world.log[:logged][self.world.log_notes["has_ended"][:logged]]
        return ended.take(ended["number"].argsort())

    def tasks_in_flight(self, *, logged_only: bool = False) -> Records:
        """In order of creation. A running task has the time and energy of the part that has run."""
        tasks = self.world.tasks
        is_task = (tasks["stage"] != records.DOWNLOAD) & (tasks["tier"] != records.CONTROL)
        rows = np.flatnonzero(is_task & (tasks["stage"] != records.FREE))
        if logged_only:
            rows = rows[self.world.devices["is_logged"][tasks["device"][rows]]]
        rows = rows[tasks["number"][rows].argsort()]
        tasks = tasks.take(rows)
        measure_progress(self.world, self.time_s, rows, tasks)
        return tasks

    def battery_j(self) -> NDArray[np.float64]:
        """What each device has left: zero once it has died, infinite on mains power."""
        return self.usage()["battery_j"][self.world.settings.first_device :].copy()

    def usage(self) -> Records:
        """Each machine's work and energy so far, as `USAGE` rows: servers, the cloud, then devices."""
        usage = np.zeros(len(self.world.machines), USAGE)
        measure_usage(self.world, self.time_s, usage)
        return usage

    def checked_prices(self, prices: ArrayLike) -> NDArray[np.float64]:
        """One price per seller."""
        sellers = self.infrastructure.sellers
        checked = np.array(prices, np.float64).reshape(-1)
        if len(checked) not in (1, sellers):
            raise InputError(f"price: got {len(checked)} prices for {sellers} sellers; give one, or one each")
        if not (min(listed := checked.tolist()) >= 0 and sum(listed) < np.inf):
            raise InputError(f"price: must be a finite number, 0 or more; got {checked.tolist()}")
        return checked if len(checked) == sellers else checked.repeat(sellers)

    def _ask_cluster_rule(self) -> None:
        rule, world, servers = self._parts.cluster_rule, self.world, self.infrastructure.edge_servers
        if rule is None or not world.settings.heads_allocate:
            return
        sellers, machines = self.server_sellers, world.machines[:servers]
        view = ClusterView(
            time_s=self.time_s,
            seller=sellers,
            is_head=np.isin(np.arange(servers), self.heads),
            is_up=machines["is_up"].copy(),
            waiting_tasks=machines["waiting"].astype(np.int64),
            load=self.market.figures.load[sellers],
            latency_s=self.latency_s[world.servers["site"][:servers], :servers],
        )
        if (answer := rule(view)) is not None:
            wanted = checked_sellers(answer, servers, self.infrastructure.sellers)
            world.clusters.asked[:] = np.where(wanted == self.server_sellers, records.NONE, wanted)
            world.clusters.cursor["is_asked"] = True

    def _set_prices(self, prices: ArrayLike) -> None:
        self.state.ledger.sellers["price"][:-1] = self.checked_prices(prices)

    def _coming_paths_m(self) -> NDArray[np.float64]:
        """Where the devices are at each tick of the coming slot. The model is asked once for a slot."""
        state = self.state
        if self._mobility is None:
            plan_paths(state)
        elif not state.clock["has_paths"][0]:
            times_s = self.time_s + np.arange(len(state.ticks_s), dtype=np.float64) * state.tick_s
            paths_m, shape = np.array(self._mobility.positions(times_s), np.float64), state.paths_m.shape
            if paths_m.shape != shape or not np.isfinite(paths_m).all():
                raise InputError(f"mobility_model: positions() must return finite numbers of shape {shape}")
            state.paths_m[:], state.clock["has_paths"] = paths_m, True
        return state.paths_m

    def _allocate(self, infrastructure: Infrastructure, coverage: Coverage) -> None:
        scenario, failures = infrastructure.scenario, infrastructure.scenario.failures
        devices, ticks = scenario.device_count, ticks_in_a_slot(scenario)
        size = least_bytes(devices) + 20 * devices * ticks  # a position and a site for each
        check_room(size, f"devices: another market with {devices:,} of them")
        parameters, population = build_parameters(scenario), build_population(scenario)
        changes_routes = self._given.draws or failures.links or any(each.link for each in failures.outages)
        graph = working_copy(infrastructure.map.graph, shares_routes=not changes_routes)
        paths_m = np.zeros((devices, ticks, 2))
        world = build_world(infrastructure, graph, population, paths_m, self._roles)
        is_given, any_mix = self._parts.task_source is not None, self.sampler.draws_the_mix
        self.workload = WorkloadMix(
            scenario, parameters, population, is_given=is_given, any_mix=any_mix, switches=world.switches
        )
        self.market = Market(scenario, infrastructure)
        self.state = State(
            clock=np.zeros(1, CLOCK),
            parameters=parameters,
            world=world,
            flow=self.workload.queries.flow,
            sources=self.workload.sources,
            population=population,
            mobility=build_mobility(scenario, parameters),
            coverage=coverage,
            graph=graph,
            outages=build_outages(scenario, infrastructure.layout, infrastructure.map.outages),
            ledger=self.market.ledger,
            positions_m=np.zeros((scenario.device_count, 2)),
            paths_m=paths_m,
            ticks_s=np.zeros(world.device_site.shape[1]),
            tick_s=float(scenario.mobility.update_interval_s),
            hands_over=scenario.handover,
            shares_routes=not changes_routes,
        )
        self._bind_rules()

    def _bind_rules(self) -> None:
        world = self.world
        for role, rule in self._parts.compiled_rules.items():
            if role in world.settings.fields():
                world.rebind(settings=world.settings.replace(**{role: rule.address}))
            elif world.registry is not None and role in world.registry.fields():
                world.registry.rebind(**{role: rule.address})
            elif world.sharing is not None and role in world.sharing.disciplines.fields():
                world.sharing.rebind(disciplines=world.sharing.disciplines.replace(**{role: rule.address}))
