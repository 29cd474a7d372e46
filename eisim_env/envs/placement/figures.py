"""What happened between two snapshots of the simulation, by query, vertex and VM."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.strategies import Snapshot
from eisim_env.envs.placement.scenario import MOVABLE_KINDS, PlacementScenario
from eisim_env.envs.placement.waiting import Deferral, Waits
from eisim_env.jit.routines import Floats

_TINY = 1e-9


class Figures(NamedTuple):
    """None of them depends on what the scenario holds for a later time."""

    # By query
    rate_level: Floats
    """Its input, as a multiple of its generators' mean rates so far."""
    latency_s: Floats
    """Of the events that it consumed, or of the oldest that it still holds if that is more."""
    lateness: Floats
    """1 - target / latency, or 0 within the target. It is 1 if events were lost: they are late for ever."""
    lost_share: Floats
    input_rates: Floats
    """By vertex as written; those of all but the producers are 0."""
    uncharged: Floats
    """Events that a failure lost, beyond those that came in the step. They count in the steps that follow."""
    # By vertex and replica
    demand_mips: Floats
    queued_s: Floats
    """How long the first events in line have waited at it, or been on their way."""
    # By VM
    capacity_mips: Floats
    """What its background work, its host and failures left to the queries."""
    load: Floats
    """Its vertices' demand over its capacity; above 1 it falls behind."""
    utilisation: Floats
    in_use: np.ndarray


class _Counts(NamedTuple):
    """Those of a snapshot, by vertex as written."""

    arrived: Floats
    processed: Floats
    dropped: Floats
    results: Floats
    shed: Floats
    lost_state: Floats
    latency_sum_s: Floats


class Meter:
    """The fixed facts of a scenario as arrays, and the figures that follow from them."""

    def __init__(self, scenario: PlacementScenario) -> None:
        self._scenario = scenario
        self.deployment = deployment = scenario.deployment()
        vertices, index = deployment.vertices, deployment.index
        self._is_movable = np.array([vertex.kind in MOVABLE_KINDS for vertex in vertices])
        self.movable = np.flatnonzero(self._is_movable)
        self.members = np.zeros((len(deployment.queries), len(vertices)))
        for row, names in zip(self.members, deployment.queries.values(), strict=True):
            row[[index[name] for name in names]] = 1
        self._is_producer = np.array([vertex.kind == "producer" for vertex in vertices])
        self.producers = self.members * self._is_producer
        self.consumers = self.members * [vertex.kind == "consumer" for vertex in vertices]
        self.deferring = [position for position, vertex in enumerate(vertices) if vertex.shedding == "defer"]
        self.targets_s = np.array([scenario.target_of(name) for name in deployment.queries])
        self.rents = np.array(scenario.rents())
        self.full_mips = np.array([vm.mips * vm.cores_used for vm in scenario.vms])
        self.mi_per_event = np.array([vertex.ipe / 1e6 for vertex in vertices])
        leaving = graph.outgoing(deployment.as_written()[1])
        self.flows = [
            (index[name], index[edge.target], edge.selectivity)
            for name in graph.topological_order(*deployment.as_written())
            for edge in leaving[name]
        ]
        ends_s = np.minimum(np.arange(scenario.steps + 1) * scenario.step_s, scenario.duration)
        usual = np.array([v.generator.cumulative(ends_s) for v in vertices if v.kind == "producer"])
        self._rates_so_far = (self.producers[:, self._is_producer] @ usual / np.maximum(ends_s, _TINY)).T

    def between(
        self,
        before: Snapshot,
        after: Snapshot,
        waits: Waits,
        deferrals: Mapping[int, Deferral],
        uncharged: Floats | float = 0.0,
    ) -> Figures:
        """`waits` are those at the time of `after`, and `deferrals` are by producer."""
        seconds, vms = max(after.time_s - before.time_s, _TINY), len(self.rents)
        gains = _Counts(*(self._counts(after) - self._counts(before)))
        input_rates = gains.arrived * self._is_producer / seconds
        step = 0 if after is before else round(before.time_s / self._scenario.step_s) + 1
        latency_s = self._latency_s(before, after, gains, waits, deferrals)
        lost_share, uncharged = self._lost_share(gains, uncharged)
        demand_mips = (self.mi_per_event * self.rates(input_rates))[after.original] * after.part
        capacity_mips = self._capacity_mips(before, after)
        return Figures(
            rate_level=self.members @ input_rates / np.maximum(self._rates_so_far[step], _TINY),
            latency_s=latency_s,
            lateness=np.where(lost_share > 0, 1, 1 - self.targets_s / np.maximum(latency_s, self.targets_s)),
            lost_share=lost_share,
            input_rates=input_rates,
            uncharged=uncharged,
            demand_mips=demand_mips,
            queued_s=waits.here_s,
            capacity_mips=capacity_mips,
            load=np.bincount(after.vm, demand_mips, vms) / capacity_mips,
            utilisation=np.minimum((after.busy_mi - before.busy_mi) / (seconds * capacity_mips), 1),
            in_use=np.bincount(after.vm, after.is_running, vms) > 0,
        )

    def rates(self, input_rates: Floats) -> Floats:
        """What each vertex, with all its replicas, would have to process to keep up with the producers."""
        rates, vertices = input_rates.tolist(), self.deployment.vertices
        for source, target, selectivity in self.flows:
            rates[target] += graph.output_rate(vertices[source], rates[source]) * selectivity
        return np.array(rates)

    def by_vertex(self, snapshot: Snapshot, values: Floats) -> Floats:
        """Those of a vertex's replicas, added up."""
        return np.bincount(snapshot.original, values, len(self.mi_per_event)).astype(np.float64, copy=False)

    def operator_rows(self, snapshot: Snapshot) -> list[int]:
        """Those of the operators, windows and replicas that are running."""
        return np.flatnonzero(self._is_movable[snapshot.original] & snapshot.is_running).tolist()

    def _counts(self, snapshot: Snapshot) -> Floats:
        return np.array([self.by_vertex(snapshot, getattr(snapshot, name)) for name in _Counts._fields])

    def _latency_s(
        self,
        before: Snapshot,
        after: Snapshot,
        gains: _Counts,
        waits: Waits,
        deferrals: Mapping[int, Deferral],
    ) -> Floats:
        consumed = self.consumers @ gains.processed
        summed_s = self.consumers @ gains.latency_sum_s
        inside_s = np.array(
            (
                summed_s / np.maximum(consumed, _TINY),
                (self.members[:, after.original] * waits.in_query_s).max(axis=1),
            )
        )
        outside_s = np.zeros_like(inside_s)
        for producer, deferral in deferrals.items():
            for query in np.flatnonzero(self.members[:, producer]):
                entered_s = ((before.time_s + after.time_s) / 2, after.time_s) - inside_s[:, query]
                outside_s[:, query] = np.maximum(outside_s[:, query], [*map(deferral.wait_s, entered_s)])
        return (inside_s + outside_s).max(axis=0)

    def _lost_share(self, gains: _Counts, uncharged: Floats | float) -> tuple[Floats, Floats]:
        """Each vertex loses its share of what those before it have left."""
        lost = np.array((gains.dropped, gains.shed, gains.lost_state))
        offered = np.array((gains.arrived, gains.results, gains.arrived))
        is_charged = (lost > NEGLIGIBLE) | (offered > NEGLIGIBLE)
        lost += uncharged
        kept = 1 - np.where(
            is_charged & (lost > NEGLIGIBLE), np.minimum(lost / np.maximum(offered, _TINY), 1), 0
        )
        rest = np.maximum(lost - offered, 0) * bool(self._scenario.failures)
        return 1 - np.where(self.members, kept.prod(axis=0), 1).prod(axis=1), rest

    def _capacity_mips(self, before: Snapshot, after: Snapshot) -> Floats:
        """With the mean background work between the two, or that of the first tick, and the last pace."""
        tick, free = self._scenario.tick, np.ones(len(self.rents))
        for position, vm in enumerate(self._scenario.vms):
            if vm.background:
                ticks = max(round((after.time_s - before.time_s) / tick), 1)
                starts_s = np.round(before.time_s + np.arange(ticks) * tick, 9)
                taken = sum(
                    work.cpu_share * ((starts_s >= work.start_s) & (starts_s < (work.end_s or np.inf)))
                    for work in vm.background
                )
                free[position] = np.maximum(1 - taken, 0).mean()
        return np.maximum(self.full_mips * free * after.vm_pace, _TINY)
