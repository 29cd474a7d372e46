"""A stand-alone CEP simulation, which can be changed while it runs."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from eisim_env.cep import graph, results
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine import assembly, routing
from eisim_env.cep.engine.hooks import Hooks, check_names
from eisim_env.cep.engine.inputs import Feed
from eisim_env.cep.engine.lanes import LaneRunner
from eisim_env.cep.engine.state import NONE
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.files import CaseSource, load_case
from eisim_env.cep.flow_control import SAME_INSTANT_S
from eisim_env.cep.placement import Placement, PlacementProblem, named_strategy, vm_positions
from eisim_env.cep.query import Query
from eisim_env.cep.results import Result
from eisim_env.cep.strategies import Snapshot, Strategies
from eisim_env.errors import InputError
from eisim_env.validation import suggest

_DEFAULT_SAMPLES = 60


def simulate(case: CaseSource, strategies: Strategies | None = None, **overrides: Any) -> Result:
    """Run a case to its end. It is anything that `load_case` takes."""
    simulation = Simulation(case, strategies, **overrides)
    simulation.run()
    return simulation.result()


@contextlib.contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


class Simulation:
    """Changes take effect between ticks. A change that is refused leaves the simulation as it was."""

    def __init__(self, case: CaseSource, strategies: Strategies | None = None, **overrides: Any) -> None:
        self.case = load_case(case, **overrides)
        strategies = strategies or Strategies()
        self._hooks = Hooks(strategies)
        self._strategies = Strategies(strategies.generators, strategies.placement, strategies.allocation)
        self._feed = Feed(self.case)
        self._state = assembly.empty_state(self.case)
        self._lanes = LaneRunner()
        self._deployment = Deployment()
        self._ids: tuple[str, ...] = ()
        # For each vertex, when it began and ceased to run.
        self._started, self._retired = np.zeros(0), np.zeros(0)
        self._active: dict[str, None] = {}
        self._draining: dict[str, None] = {}
        self._samples: list[results.Sample] = []
        sample_s = self.case.sample_s or max(round(self.case.duration / _DEFAULT_SAMPLES), 1)
        self._sample_ticks = max(round(min(sample_s / self.case.tick, self.case.ticks)), 1)
        self._deploy(self.case.deployment(), self._strategies.placement or self.case.placement)
        with _as_input_error():
            routing.check_orders(self.case, self._ids, self._state.vertices["vm"].tolist())

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes)
        self._hooks.attach(self._state, self._deployment)

    @property
    def time_s(self) -> float:
        return min(self._tick * self.case.tick, self.case.duration)

    @property
    def finished(self) -> bool:
        return self._tick >= self.case.ticks

    @property
    def queries(self) -> dict[str, tuple[str, ...]]:
        """The vertices of each query that is running, or still working off its events after removal."""
        return {name: self._deployment.queries[name] for name in (*self._active, *self._draining)}

    def run(self, seconds: float | None = None) -> None:
        """Go on for `seconds`, rounded up to whole ticks, but not past the case's duration."""
        stop = self.case.ticks
        if seconds is not None:
            if not seconds >= 0:
                raise InputError(f"seconds: should be 0 or more (got {seconds})")
            stop = min(self._tick + math.ceil(min(seconds / self.case.tick, stop) - 1e-6), stop)
        while (tick := self._tick) < stop:
            block = self._feed.block_at(tick)
            next_sample = tick - tick % self._sample_ticks + self._sample_ticks
            until = min(stop, next_sample, block.first_tick + len(block.speeds))
            if self._strategies.allocation:
                routing.allocate(self._state, self._checked(self._strategies.allocation(self.snapshot())))
            if self._strategies.allocation or self._draining:
                until = tick + 1
            while self._tick < until:
                self._state = assembly.with_headroom(self._state)
                self._lanes.advance(self._state, block, until)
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
        """Move a vertex with its events. It pauses for `downtime_s`, and while they cross the link."""
        index = self._running_vertex(vertex)
        if not 0 <= downtime_s < math.inf:
            raise InputError(f"downtime_s: should be 0 or more (got {downtime_s})")
        with _as_input_error():
            (target,) = vm_positions({vertex: vm}, [vertex], {}, self.case.vms)
        row, edges = self._state.vertices[index], self._state.edges
        (link,) = routing.link_between(self.case, [row["vm"]], [target])
        if link == NONE:
            return
        inputs = edges[edges["target"] == index]
        size = inputs["inbox"]["length"] @ self._state.vertices["event_bytes"][inputs["source"]]
        size += row["queue"]["length"] * row["event_bytes"]
        pause = downtime_s + size * self._state.links["seconds_per_byte"][link]
        row["vm"], row["paused_until"] = (
            target,
            max(row["paused_until"], self.time_s) + pause - SAME_INSTANT_S,
        )
        self._reroute()

    def add_query(
        self, query: Query, placement: Placement | None = None, shared: Collection[str] = ()
    ) -> None:
        """Start a query, whose generators count time from now. The ids in `shared` name running vertices.

        Without `placement`, the case's strategy places it, or load balancing if the case has a list.
        """
        shared = {*shared, *self.case.shared}
        for name in shared & {vertex.id for vertex in query.vertices} & self._deployment.index.keys():
            if self._state.vertices["draining"][self._deployment.index[name]]:
                raise InputError(f"shared: the query of vertex '{name}' has been removed")
        deployment = self._deployment.copy()
        with _as_input_error():
            deployment.add_query(query, shared)
            graph.check(deployment.vertices, deployment.edges)
        usual = self.case.placement if isinstance(self.case.placement, str) else "load_balancing"
        self._deploy(deployment, placement or self._strategies.placement or usual)

    def remove_query(self, name: str) -> None:
        """Stop a query's input. It works off its events, then frees its VMs; its metrics are kept."""
        if name not in self._active:
            raise InputError(f"there is no running query '{name}'; {suggest(name, self._active)}")
        del self._active[name]
        self._draining[name] = None
        vertices, edges = self._state.vertices, self._state.edges
        vertices["draining"] = ~self._members(self._active)
        edges["selectivity"][
            vertices["draining"][edges["target"]] & ~vertices["draining"][edges["source"]]
        ] = 0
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
        index = self._deployment.index.get(name)
        if index is None:
            raise InputError(f"there is no vertex '{name}'; {suggest(name, self._ids)}")
        if self._retired[index] < math.inf:
            raise InputError(f"the query of vertex '{name}' has been removed")
        return index

    def _deploy(self, deployment: Deployment, placement: Placement) -> None:
        """Take on the queries that `deployment` has gained."""
        known, now = len(self._ids), self.time_s
        added = deployment.vertices[known:]
        queries = {
            name: ids for name, ids in deployment.queries.items() if name not in self._deployment.queries
        }
        with _as_input_error():
            self._hooks.check(deployment)
            check_names("generators", self._strategies.generators, "producer", deployment)
            placement = named_strategy(placement) if isinstance(placement, str) else placement
        if not isinstance(placement, Mapping):
            placement = placement(self._placement_problem(deployment))
        with _as_input_error():
            vms = vm_positions(placement, dict.fromkeys(v.id for v in added), queries, self.case.vms)

        before, self._state = self._state, assembly.extended(self._state, deployment, now)
        self._lanes.extend(before, self._state, deployment)
        self._state.vertices["vm"][known:] = vms
        for index, vertex in enumerate(added, start=known):
            if vertex.kind == "producer":
                custom = self._strategies.generators.get(vertex.id)
                self._state.vertices["column"][index] = self._feed.add(vertex, custom, now)
        self._deployment, self._ids = deployment, tuple(deployment.index)
        self._started = np.append(self._started, np.full(len(added), now))
        self._retired = np.append(self._retired, np.full(len(added), math.inf))
        self._active.update(dict.fromkeys(queries))
        self._hooks.attach(self._state, deployment)
        self._reroute()

    def _placement_problem(self, deployment: Deployment) -> PlacementProblem:
        known, vms = len(self._ids), self.case.vms
        rates = graph.input_rates(deployment.vertices, deployment.edges)
        demand = [rates[vertex.id] * vertex.ipe / 1e6 for vertex in deployment.vertices]
        staying = np.where(self._state.vertices["draining"], 0.0, demand[:known])
        busy = np.bincount(self._state.vertices["vm"], staying, minlength=len(vms)).tolist()
        return PlacementProblem(
            demand_mips=dict(zip(list(deployment.index)[known:], demand[known:], strict=True)),
            vms=vms,
            busy_mips={vm.id: float(mips) for vm, mips in zip(vms, busy, strict=True)},
            edges=tuple(deployment.edges),
            queries=dict(deployment.queries),
        )

    def _reroute(self) -> None:
        self._state = routing.routed(self._state, self.case, self._ids, self._retired == math.inf)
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
            leaving = ~self._members(self.queries) & (self._retired == math.inf)
            self._retired[leaving] = self.time_s
            self._reroute()
