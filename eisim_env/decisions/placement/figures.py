"""What happened in a step, by query, vertex and VM. Nothing here depends on a later time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import graph
from eisim_env.cep.engine.state import State
from eisim_env.cep.event_sets import NEGLIGIBLE
from eisim_env.cep.flow_control import CONSUMER, PRODUCER, SUM, WINDOW
from eisim_env.decisions.placement.scenario import MOVABLE_KINDS, PlacementScenario
from eisim_env.decisions.placement.waiting import Deferral, waits_s
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records, brief_kernel, clear, copy_rows, inline, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct

_TINY = 1e-9
_FLOW = record(source=np.int64, target=np.int64, selectivity=np.float64)
_COUNTS = 7
_DROPPED, _SHED, _LOST_STATE, _ARRIVED, _RESULTS, _PROCESSED, _LATENCY_SUM_S = range(_COUNTS)
_LOSSES = ((_DROPPED, _ARRIVED), (_SHED, _RESULTS), (_LOST_STATE, _ARRIVED))
"""Each way to lose events, and the count of which that loss is a share."""


class Figures(Struct):
    """Each step overwrites them."""

    # By query
    rate_level: Floats
    """Its input, as a multiple of its generators' mean rates so far."""
    latency_s: Floats
    """Of the events that it consumed, or of the oldest that it still holds if that is more."""
    lateness: Floats
    """1 - target / latency, or 0 within the target. It is 1 if events were lost: they are late for ever."""
    lost_share: Floats
    targets_s: Floats
    ages_s: Floats
    """The two latencies of which `latency_s` is the larger."""
    members: NDArray[np.bool_]
    """Its vertices."""
    # By vertex as written
    input_rates: Floats
    """Those of all but the producers are 0."""
    rates: Floats
    """What it would have to process to keep up with the producers."""
    kept_share: Floats
    """Of the events that the vertices before it have left."""
    counts: Floats
    """From the start of the episode to the start of the step, and to its end."""
    uncharged: Floats
    """Events that a failure lost, beyond those that came in the step. They count in the steps that follow."""
    flows: Records
    """The edges between them, in topological order."""
    # By vertex and replica
    demand_mips: Floats
    queued_s: Floats
    """How long the first events in line have waited at it, or been on their way."""
    # By VM
    full_mips: Floats
    free_share: Floats
    """What its background work left."""
    capacity_mips: Floats
    """What that work, its host and failures left to the queries."""
    load: Floats
    """Its vertices' demand over its capacity; above 1 it falls behind."""
    utilisation: Floats
    busy_mi: Floats
    """Since the start of the episode."""
    rent_share: Floats
    in_use: NDArray[np.bool_]
    is_up: NDArray[np.bool_]


class Meter:
    """Keeps the figures of one episode."""

    def __init__(self, scenario: PlacementScenario) -> None:
        self._scenario, self.time_s = scenario, 0.0
        self.deployment = deployment = scenario.deployment()
        vertices, index, vms = deployment.vertices, deployment.index, len(scenario.vms)
        self.movable = np.flatnonzero([vertex.kind in MOVABLE_KINDS for vertex in vertices])
        self.rents = np.array(scenario.rents())
        members = np.zeros((len(deployment.queries), len(vertices)), bool)
        for row, names in zip(members, deployment.queries.values(), strict=True):
            row[[index[name] for name in names]] = True
        leaving = graph.outgoing(deployment.as_written()[1])
        edges = [edge for name in graph.topological_order(*deployment.as_written()) for edge in leaving[name]]
        self.figures = Figures(
            **zeros("rate_level latency_s lateness lost_share", len(members)),
            **zeros("input_rates rates kept_share demand_mips queued_s", len(vertices)),
            **zeros("capacity_mips load utilisation busy_mi", vms),
            **zeros("in_use is_up", vms, bool),
            targets_s=np.array([scenario.target_of(name) for name in deployment.queries]),
            ages_s=np.zeros((2, len(members))),
            members=members,
            counts=np.zeros((2, len(vertices), _COUNTS)),
            uncharged=np.zeros((len(vertices), len(_LOSSES))),
            flows=np.array([(index[e.source], index[e.target], e.selectivity) for e in edges], _FLOW),
            full_mips=np.array([vm.mips * vm.cores_used for vm in scenario.vms]),
            free_share=np.ones(vms),
            rent_share=self.rents / (self.rents.sum() or 1),
        )
        self._deferrals = {index[vertex.id]: Deferral() for vertex in vertices if vertex.shedding == "defer"}
        ends_s = np.minimum(np.arange(scenario.steps + 1) * scenario.step_s, scenario.duration)
        usual = {index[v.id]: v.generator.cumulative(ends_s) for v in vertices if v.kind == "producer"}
        self._rates_so_far = (members[:, [*usual]] @ [*usual.values()] / np.maximum(ends_s, _TINY)).T.copy()

    def measure(self, state: State, now_s: float) -> None:
        """Once at the start, and once after each step."""
        figures, since_s, self.time_s = self.figures, self.time_s, now_s
        if len(state.vertices) > len(figures.queued_s):
            if state.vertices["original"].max() >= len(figures.rates):  # kernels check no bounds
                raise InputError("simulation: a query cannot be added during an episode of placement")
            figures.rebind(**zeros("demand_mips queued_s", len(state.vertices)))
        self._measure_background(since_s)
        _measure(state, figures, now_s, max(now_s - since_s, _TINY), bool(self._scenario.failures))
        if self._deferrals and now_s:
            figures.ages_s[:] += self._deferred_s(state, since_s)
        _compare(figures, self._rates_so_far[round(since_s / self._scenario.step_s) + (now_s > 0)])

    def _measure_background(self, since_s: float) -> None:
        """The mean over the step, or that of the first tick."""
        tick = self._scenario.tick
        for position, vm in enumerate(self._scenario.vms):
            if vm.background:
                ticks = max(round((self.time_s - since_s) / tick), 1)
                self.figures.free_share[position] = vm.free_share(since_s + np.arange(ticks) * tick).mean()

    def _deferred_s(self, state: State, since_s: float) -> Floats:
        """How long the events of `ages_s` had waited before they entered their query."""
        figures, now_s, waited_s = self.figures, self.time_s, np.zeros_like(self.figures.ages_s)
        for producer, deferral in self._deferrals.items():
            deferral.record(now_s, figures.counts[1, producer, _ARRIVED], state.vertices["backlog"][producer])
            for query in np.flatnonzero(figures.members[:, producer]):
                entered_s = ((since_s + now_s) / 2, now_s) - figures.ages_s[:, query]
                waited_s[:, query] = np.maximum(waited_s[:, query], [*map(deferral.wait_s, entered_s)])
        return waited_s


def zeros(names: str, shape: int | tuple[int, ...], dtype: type = float) -> dict[str, Any]:
    """An array for each of the fields, which have spaces between them."""
    return {name: np.zeros(shape, dtype) for name in names.split()}


@inline
def propagate(state: State, flows: Records, input_rates: Floats, rates: Floats) -> None:
    """Fill `rates` with what each vertex as written gets, if all keep up."""
    copy_rows(rates, input_rates)
    for flow in flows:
        rates[flow.target] += output_rate(state, flow.source, rates[flow.source]) * flow.selectivity


@inline
def output_rate(state: State, row: int, rate: float) -> float:
    if state.vertices[row].kind != WINDOW or rate == 0.0:
        return rate
    window = state.windows[state.vertices[row].window]
    return rate * window.slots if window.output == SUM else window.output / window.advance


@brief_kernel
def _measure(state: State, figures: Figures, now_s: float, seconds: float, can_fail: bool) -> None:
    _count_events(state, figures, seconds)
    for row in range(len(figures.kept_share)):
        _charge_losses(figures, row, can_fail)
    _measure_vms(state, figures, seconds)
    for query in range(len(figures.members)):
        _measure_query(state, figures, query, now_s)


@inline
def _gain(figures: Figures, row: int, count: int) -> float:
    return figures.counts[1, row, count] - figures.counts[0, row, count]


@inline
def _count_events(state: State, figures: Figures, seconds: float) -> None:
    copy_rows(figures.counts[0], figures.counts[1])
    clear(figures.counts[1])
    for row, vertex in enumerate(state.vertices):
        counts = figures.counts[1, vertex.original]
        counts[_ARRIVED] += vertex.received + vertex.backlog
        counts[_DROPPED] += vertex.dropped
        counts[_PROCESSED] += vertex.processed
        counts[_LATENCY_SUM_S] += vertex.latency_sum
        if vertex.kind == WINDOW:
            counts[_RESULTS] += state.windows[vertex.window].results
            counts[_SHED] += state.windows[vertex.window].shed
            counts[_LOST_STATE] += state.windows[vertex.window].lost_state
        elif vertex.kind == PRODUCER:
            figures.input_rates[row] = _gain(figures, row, _ARRIVED) / seconds


@inline
def _charge_losses(figures: Figures, row: int, can_fail: bool) -> None:
    figures.kept_share[row] = 1.0
    for loss, whole in _LOSSES:
        fresh, offered = _gain(figures, row, loss), _gain(figures, row, whole)
        lost = fresh + figures.uncharged[row, loss]
        if lost > NEGLIGIBLE and max(fresh, offered) > NEGLIGIBLE:
            figures.kept_share[row] *= 1 - min(lost / max(offered, _TINY), 1.0)
        figures.uncharged[row, loss] = max(lost - offered, 0.0) * can_fail


@inline
def _measure_vms(state: State, figures: Figures, seconds: float) -> None:
    propagate(state, figures.flows, figures.input_rates, figures.rates)
    clear(figures.load)
    clear(figures.in_use)
    for row, vertex in enumerate(state.vertices):
        figures.demand_mips[row] = vertex.ipe / 1e6 * figures.rates[vertex.original] * vertex.part
        figures.load[vertex.vm] += figures.demand_mips[row]
        figures.in_use[vertex.vm] |= not vertex.is_retired
    for row, vm in enumerate(state.vms):
        pace, busy_mi = 0.0 if vm.is_down else vm.pace, vm.busy_instructions / 1e6
        capacity = max(figures.full_mips[row] * figures.free_share[row] * pace, _TINY)
        figures.load[row] /= capacity
        figures.utilisation[row] = min((busy_mi - figures.busy_mi[row]) / (seconds * capacity), 1.0)
        figures.is_up[row], figures.capacity_mips[row], figures.busy_mi[row] = pace > 0, capacity, busy_mi


@inline
def _measure_query(state: State, figures: Figures, query: int, now_s: float) -> None:
    rate = consumed = summed_s = oldest_s = 0.0
    kept = 1.0
    for row, vertex in enumerate(state.vertices):
        if figures.members[query, vertex.original]:
            figures.queued_s[row], age_s = waits_s(state, vertex, now_s)
            oldest_s = max(oldest_s, age_s)
            if row == vertex.original:
                rate, kept = rate + figures.input_rates[row], kept * figures.kept_share[row]
            if vertex.kind == CONSUMER:
                consumed += _gain(figures, row, _PROCESSED)
                summed_s += _gain(figures, row, _LATENCY_SUM_S)
    figures.rate_level[query], figures.lost_share[query] = rate, 1 - kept
    figures.ages_s[0, query], figures.ages_s[1, query] = summed_s / max(consumed, _TINY), oldest_s


@brief_kernel
def _compare(figures: Figures, usual_rates: Floats) -> None:
    """Each query's rate with its usual rate, and its latency with its target."""
    for query, target_s in enumerate(figures.targets_s):
        figures.rate_level[query] /= max(usual_rates[query], _TINY)
        figures.latency_s[query] = latency_s = max(figures.ages_s[0, query], figures.ages_s[1, query])
        is_lossy = figures.lost_share[query] > 0
        figures.lateness[query] = 1.0 if is_lossy else 1 - target_s / max(latency_s, target_s)
