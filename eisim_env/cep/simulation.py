"""A stand-alone CEP simulation, which can be changed while it runs."""

import math
import os
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from eisim_env.cep import graph, results
from eisim_env.cep.case import Case
from eisim_env.cep.cluster import VM_ALLOCATIONS, allocate_vms
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine import assembly, routing, scheduling, upheavals
from eisim_env.cep.engine.hooks import Hooks
from eisim_env.cep.engine.inputs import Feed
from eisim_env.cep.engine.lanes import LaneRunner
from eisim_env.cep.engine.moving import Mover
from eisim_env.cep.engine.state import State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.failures import Timeline
from eisim_env.cep.files import CaseSource, load_case
from eisim_env.cep.ignored import warn_of_ignored_in_case
from eisim_env.cep.names import check_known
from eisim_env.cep.placement import Placement, named_strategy, placement_problem, vm_positions
from eisim_env.cep.query import Query
from eisim_env.cep.results import Result
from eisim_env.cep.strategies import Snapshot, Strategies
from eisim_env.cep.vertices import MOST_REPLICAS, can_replicate
from eisim_env.errors import InputError

_DEFAULT_SAMPLES = 60


def simulate(case: CaseSource, strategies: Strategies | None = None, **overrides: Any) -> Result:
    """Run a case to its end. Settings without effect are warned of; of a `Case`, only those overridden here.

    Args:
        case: Anything that `load_case` takes.
        strategies: Your own functions in place of the case's rules.
        **overrides: Keys of the case to replace.
    """
    simulation = Simulation(case, strategies, **overrides)
    source = str(case) if isinstance(case, str | os.PathLike) else "case"
    warn_of_ignored_in_case(simulation.case, strategies, source, overrides, is_new=not isinstance(case, Case))
    simulation.run()
    return simulation.result()


class Simulation:
    """A case that runs in steps, and can be changed between them. A change that is refused changes nothing.

    Args:
        case: Anything that `load_case` takes.
        strategies: Your own functions in place of the case's rules.
        **overrides: Keys of the case to replace.
    """

    def __init__(self, case: CaseSource, strategies: Strategies | None = None, **overrides: Any) -> None:
        self.case = load_case(case, **overrides)
        strategies = strategies or Strategies()
        self._hooks = Hooks(strategies)
        self._strategies = Strategies(strategies.generators, strategies.placement, strategies.allocation)
        self._feed = Feed(self.case)
        policy = strategies.vm_allocation or VM_ALLOCATIONS[self.case.vm_allocation]
        self._host_of = allocate_vms(self.case.vms, self.case.hosts, policy)
        self._state = assembly.empty_state(self.case, self._host_of)
        self._timeline = Timeline(self.case.failures, self.case.seed, self.case.tick)
        self._lanes = LaneRunner()
        self._deployment = Deployment()
        self._ids: tuple[str, ...] = ()
        # For each vertex, when it began to run, and when its query ended.
        self._started, self._retired = np.zeros(0), np.zeros(0)
        self._active: dict[str, None] = {}
        self._draining: dict[str, None] = {}
        self._samples: list[results.Sample] = []
        sample_s = self.case.sample_s or max(round(self.case.duration / _DEFAULT_SAMPLES), 1)
        self._sample_ticks = max(round(min(sample_s / self.case.tick, self.case.ticks)), 1)
        self._deploy(self.case.deployment(), self._strategies.placement or self.case.placement)
        routing.check_orders(self.case, self._ids, self._state.vertices["vm"].tolist())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        self._hooks.attach(self._state, self._deployment)

    @property
    def time_s(self) -> float:
        return min(self._tick * self.case.tick, self.case.duration)

    @property
    def state(self) -> State:
        """The engine's own arrays, for kernels that read them. Any change or run may replace them."""
        return self._state

    @property
    def ids(self) -> tuple[str, ...]:
        """Those of all vertices and replicas, in the order of a snapshot's arrays."""
        return self._ids

    @property
    def finished(self) -> bool:
        return self._tick >= self.case.ticks

    @property
    def queries(self) -> dict[str, tuple[str, ...]]:
        """The vertices of each query that is running, or still working off its events after removal."""
        index, is_retired = self._deployment.index, self._state.vertices["is_retired"].tolist()
        return {
            query: tuple(name for name in self._deployment.queries[query] if not is_retired[index[name]])
            for query in (*self._active, *self._draining)
        }

    def run(self, seconds: float | None = None) -> None:
        """Go on, but not past the case's duration.

        Args:
            seconds: Rounded up to whole ticks; to the end when left out.
        """
        stop = self.case.ticks
        if seconds is not None:
            if not seconds >= 0:
                raise InputError(f"seconds: should be 0 or more (got {seconds})")
            stop = min(self._tick + math.ceil(min(seconds / self.case.tick, stop) - 1e-6), stop)
        while (tick := self._tick) < stop:
            block = self._feed.block_at(tick)
            next_sample = tick - tick % self._sample_ticks + self._sample_ticks
            until = int(
                min(stop, next_sample, block.first_tick + len(block.speeds), self._timeline.next_tick)
            )
            if self._strategies.allocation:
                routing.allocate(self._state, self._checked(self._strategies.allocation(self.snapshot())))
            if self._strategies.allocation or self._draining:
                until = tick + 1
            while self._tick < until:
                self._state = assembly.with_headroom(self._state)
                self._lanes.apply(scheduling.advance, self._state, block, until)
            if until == self._timeline.next_tick and not self.finished:
                self._apply_failures()
            self._retire_drained()
            if self._tick == next_sample:
                self._samples.append(results.sample(self._state, self.time_s))

    def snapshot(self) -> Snapshot:
        """The present figures as arrays: cheap enough to take at every tick."""
        return results.snapshot(self._state, self._ids, self.time_s)

    def result(self) -> Result:
        """The metrics so far."""
        now = self.time_s
        samples = [entry for entry in self._samples if entry.time_s < now]
        lifetimes = dict(
            zip(self._ids, (np.minimum(self._retired, now) - self._started).tolist(), strict=True)
        )
        samples.append(results.sample(self._state, now))
        return results.measure(self._state, self.case, self._ids, samples, lifetimes)

    def move(self, vertex: str, vm: str, downtime_s: float = 0.0) -> None:
        """Move a vertex with what it holds.

        Args:
            vertex: Its id, such as `q2.xml`.
            vm: Where it goes.
            downtime_s: It pauses for so long, and while its events and state cross the link.
        """
        index = self._running_vertex(vertex)
        target = self._destination(vertex, vm, downtime_s)
        if target != self._state.vertices["vm"][index]:
            self._mover(index).move(index, target, downtime_s)
            self._reroute()

    def add_replica(self, vertex: str, vm: str, downtime_s: float = 0.0) -> str:
        """Start another replica, and return its id. It gets its share of the input at once.

        Args:
            vertex: The id of an operator or a keyed window.
            vm: Where the replica runs.
            downtime_s: It pauses for so long, and while its state arrives.
        """
        others, target = self._replicas_of(vertex), self._destination(vertex, vm, downtime_s)
        if len(others) >= MOST_REPLICAS:
            raise InputError(f"vertex '{vertex}' has {MOST_REPLICAS} replicas, which is the limit")
        index = self._spare_replica(vertex)
        self._mover(index).start_replica(index, target, others, downtime_s)
        self._reroute()
        return self._ids[index]

    def remove_replica(self, replica: str) -> None:
        """Stop any replica but the last. The others take over its events and its state.

        Args:
            replica: Its id, such as `q2.parse#2`.
        """
        others, index = self._replicas_of(replica), self._running_vertex(replica)
        others.remove(index)
        if not others:
            raise InputError(f"'{replica}' is the last replica; remove_query stops a whole query")
        self._mover(index).dissolve_replica(index, others)
        self._reroute()

    def add_query(
        self, query: Query, placement: Placement | None = None, shared: Collection[str] = ()
    ) -> None:
        """Start a query.

        Args:
            query: Its generators count time from now.
            placement: The VM of each vertex or of the query, a strategy's name, or a function. When left out,
                the case's strategy places it, or load balancing if the case has a list.
            shared: Ids that stand for vertices that are already running.
        """
        shared = {*shared, *self.case.shared}
        for name in shared & {vertex.id for vertex in query.vertices} & self._deployment.index.keys():
            if self._state.vertices["draining"][self._deployment.index[name]]:
                raise InputError(f"shared: the query of vertex '{name}' has been removed")
        deployment = self._deployment.copy()
        deployment.add_query(query, shared)
        graph.check(*deployment.as_written())
        deployment.add_listed_replicas(len(self._ids))
        usual = self.case.placement if isinstance(self.case.placement, str) else "load_balancing"
        self._deploy(deployment, placement or self._strategies.placement or usual)

    def remove_query(self, name: str) -> None:
        """Stop a query's input. It works off its events, then frees its VMs; its metrics are kept.

        Args:
            name: The query's.
        """
        check_known([name], self._active, "running query")
        del self._active[name]
        self._draining[name] = None
        self._state.vertices["draining"] = ~self._members(self._active)
        routing.divide_inputs(self._state)
        self._retire_drained()

    @property
    def _tick(self) -> int:
        return int(self._state.run["tick"][0])

    def _members(self, queries: Collection[str]) -> np.ndarray:
        deployment = self._deployment
        members = np.zeros(len(self._ids), bool)
        members[[deployment.index[name] for query in queries for name in deployment.queries[query]]] = True
        return members

    def _running_vertex(self, name: str) -> int:
        check_known([name], self._deployment.index, "vertex")
        index = self._deployment.index[name]
        if self._state.vertices["is_retired"][index]:
            subject = "the query of vertex" if self._state.vertices["draining"][index] else "the replica"
            raise InputError(f"{subject} '{name}' has been removed")
        return index

    def _destination(self, vertex: str, vm: str, downtime_s: float) -> int:
        if not 0 <= downtime_s < math.inf:
            raise InputError(f"downtime_s: should be 0 or more (got {downtime_s})")
        return vm_positions({vertex: vm}, [vertex], {}, self.case.vms)[0]

    def _mover(self, index: int) -> Mover:
        self._state = assembly.with_headroom(self._state)
        return Mover(self._state, self._lanes, self._deployment.vertices[index], self.time_s)

    def _replicas_of(self, vertex: str) -> list[int]:
        """Those that are running, for a change of their number."""
        deployment, vertices = self._deployment, self._state.vertices
        check_known([vertex], deployment.index, "vertex")
        if vertices["draining"][index := deployment.index[vertex]]:
            raise InputError(f"the query of vertex '{vertex}' has been removed")
        if not can_replicate(deployment.vertices[index]):
            raise InputError(f"vertex '{vertex}' can have no replicas: only operators and keyed windows can")
        return np.flatnonzero(
            (vertices["original"] == vertices["original"][index]) & ~vertices["is_retired"]
        ).tolist()

    def _spare_replica(self, vertex: str) -> int:
        """The first that is neither running nor in an outage, or else a new one."""
        for name in self._deployment.replicas_of(vertex):
            index = self._deployment.index[name]
            if self._state.vertices["is_retired"][index] and ("operator", name) not in self._timeline.down:
                return index
        deployment = self._deployment.copy()
        deployment.add_replica(vertex)
        self._extend(deployment)
        return len(self._ids) - 1

    def _apply_failures(self) -> None:
        """Also after any change, since it may have put a vertex on a VM that is down."""
        state, timeline = self._state, self._timeline
        if self.case.failures:
            timeline.move_to(self._tick)
            down = timeline.down
            state.vms["is_down"] = [
                ("vm", vm.id) in down or ("host", self._host_of.get(vm.id)) in down for vm in self.case.vms
            ]
            has_crashed = np.array([("operator", name) in down for name in self._ids])
            self._lanes.apply(upheavals.apply_failures, state, has_crashed)
        routing.divide_inputs(state)

    def _deploy(self, deployment: Deployment, placement: Placement) -> None:
        """Take on the queries that `deployment` has gained."""
        known, now = len(self._ids), self.time_s
        added = deployment.vertices[known:]
        queries = {
            name: ids for name, ids in deployment.queries.items() if name not in self._deployment.queries
        }
        self._hooks.check(deployment)
        placement = named_strategy(placement) if isinstance(placement, str) else placement
        if not isinstance(placement, Mapping):
            placement = placement(placement_problem(deployment, self._state.vertices, self.case.vms))
        vms = vm_positions(placement, dict.fromkeys(v.id for v in added), queries, self.case.vms)

        self._extend(deployment)
        self._state.vertices["vm"][known:] = vms
        for index, vertex in enumerate(added, start=known):
            if vertex.kind == "producer":
                custom = self._strategies.generators.get(vertex.id)
                self._state.vertices["column"][index] = self._feed.add(vertex, custom, now)
        self._active.update(dict.fromkeys(queries))
        self._reroute()

    def _extend(self, deployment: Deployment) -> None:
        added = len(deployment.vertices) - len(self._ids)
        before, self._state = self._state, assembly.extended(self._state, deployment, self.time_s)
        self._lanes.extend(before, self._state, deployment)
        self._deployment, self._ids = deployment, tuple(deployment.index)
        self._started = np.append(self._started, np.full(added, self.time_s))
        self._retired = np.append(self._retired, np.full(added, math.inf))
        self._hooks.attach(self._state, deployment)
        for kind, names in self.case.parts(deployment).items() if self.case.failures else ():
            self._timeline.watch(kind, names)

    def _reroute(self) -> None:
        self._state = routing.routed(self._state, self.case, self._ids)
        self._apply_failures()
        weights = np.ones(len(self._ids))
        if self.case.allocation == "weighted":
            weights = routing.query_weights(self._state, self._deployment, self.queries)
        routing.allocate(self._state, weights)

    def _checked(self, weights: Any) -> np.ndarray:
        values = np.asarray(weights, float)
        if values.shape != (len(self._ids),) or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"allocation: must return {len(self._ids)} weights, each finite and not negative"
            )
        return values

    def _retire_drained(self) -> None:
        if not self._draining:
            return
        holding = (results.unfinished(self._state) > NEGLIGIBLE) & self._state.vertices["draining"]
        drained = [name for name in self._draining if not holding[self._members([name])].any()]
        for name in drained:
            del self._draining[name]
        if drained:
            leaving = ~self._members([*self._active, *self._draining]) & (self._retired == math.inf)
            self._retired[leaving], self._state.vertices["is_retired"][leaving] = self.time_s, True
            self._reroute()
