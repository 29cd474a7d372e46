"""What a simulation has measured."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from eisim_env.cep.case import Case
from eisim_env.cep.engine.assembly import slot_positions
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.flow_control import CONSUMER, PRODUCER
from eisim_env.cep.strategies import Snapshot
from eisim_env.jit.routines import Floats

_FORMAT_VERSION = 1


class ConsumerMetrics(NamedTuple):
    latency: float | None
    """Equation 8, in seconds; None if nothing was consumed."""
    throughput: float
    """Equation 9: source events per second over the consumer's lifetime."""
    consumed: float


class EventCounts(NamedTuple):
    """At every vertex, `arrived = processed + dropped + waiting + backlog`."""

    arrived: float
    processed: float
    dropped: float
    waiting: float
    backlog: float
    """At a producer, the events that it has deferred and not yet let in."""
    deferred: float
    """At a producer, the events that have ever been in its backlog."""
    results: float
    """At a window, all that it has produced. What it has not shed or held, it has sent."""
    shed: float
    held: float
    in_transit: float
    """On their way to this vertex."""
    lost: float = 0.0
    """The part of `dropped` and `shed` that failures destroyed."""
    lost_state: float = 0.0
    """At a window, the events that it had processed and still held when it failed."""


@dataclass(frozen=True)
class Series:
    """Entry `i` covers the time from entry `i - 1` up to `time_s[i]`; a queue's length is that at its end."""

    time_s: Floats
    latency: dict[str, Floats]
    """By consumer; NaN where it consumed nothing."""
    throughput: dict[str, Floats]
    queues: dict[str, np.ndarray]

    def to_dict(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s.tolist(),
            "latency": {
                name: [None if math.isnan(value) else value for value in values.tolist()]
                for name, values in self.latency.items()
            },
            "throughput": {name: values.tolist() for name, values in self.throughput.items()},
            "queues": {name: values.tolist() for name, values in self.queues.items()},
        }


@dataclass(frozen=True)
class Result:
    """What a simulation has measured.

    Args:
        time_s: The simulated time.
        consumers: For each, its `latency`, `throughput` and the events `consumed`.
        queues: The events that wait at each vertex.
        backlog: Those that each producer has deferred.
        activations: How often vertices have run.
        events: For each vertex, counts such as `arrived`, `processed`, `dropped` and `lost`.
        utilisation: By VM, the share of its used cores' instructions that went to queries.
        placement: The VM of each vertex.
        series: Latency, throughput and queues over time.
        hosts: The host of each VM, in a case that has hosts.
    """

    time_s: float
    consumers: dict[str, ConsumerMetrics]
    queues: dict[str, float]
    backlog: dict[str, float]
    activations: int
    events: dict[str, EventCounts]
    utilisation: dict[str, float]
    placement: dict[str, str]
    series: Series
    hosts: dict[str, str] = field(default_factory=dict)

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """CEPSim's own figures, ready for JSON.

        Args:
            details: Everything else as well.
        """
        figures = {
            "consumers": {name: metrics._asdict() for name, metrics in self.consumers.items()},
            "queues": dict(self.queues),
            "backlog": dict(self.backlog),
            "activations": self.activations,
        }
        if not details:
            return figures
        return {
            "format_version": _FORMAT_VERSION,
            "time_s": self.time_s,
            **figures,
            "events": {name: counts._asdict() for name, counts in self.events.items()},
            "utilisation": dict(self.utilisation),
            "placement": dict(self.placement),
            **({"hosts": dict(self.hosts)} if self.hosts else {}),
            "series": self.series.to_dict(),
        }


class Sample(NamedTuple):
    time_s: float
    waiting: np.ndarray
    consumer_sums: Floats
    """`[3, consumer]`: events consumed, their summed latency, and the source events behind them."""


def sample(state: State, now: float) -> Sample:
    vertices = state.vertices
    consumers = np.flatnonzero(vertices["kind"] == CONSUMER)
    sums = [vertices[name][consumers] for name in ("processed", "latency_sum", "source_events")]
    return Sample(now, vertices["waiting"].copy(), np.array(sums))


def snapshot(state: State, ids: Sequence[str], now: float) -> Snapshot:
    vertices = state.vertices
    return Snapshot(
        now,
        ids,
        vm=vertices["vm"].astype(np.int64),
        ipe=vertices["ipe"].copy(),
        latency_sum_s=vertices["latency_sum"].copy(),
        source_events=vertices["source_events"].copy(),
        busy_mi=state.vms["busy_instructions"] / 1e6,
        original=vertices["original"].astype(np.int64),
        part=vertices["part"].copy(),
        is_running=~vertices["is_retired"],
        is_down=vertices["is_down"].copy(),
        vm_pace=state.vms["pace"] * ~state.vms["is_down"],
        **dict(zip(EventCounts._fields, _event_counts(state), strict=True)),
    )


def _per_vertex(state: State, window_field: str) -> Floats:
    """A field of the windows, with zeros for all other vertices."""
    return np.append(state.windows[window_field], 0.0)[state.vertices["window"]]


def unfinished(state: State) -> Floats:
    """For each vertex, the events that it holds in any way or that are on their way to it."""
    counts = EventCounts(*_event_counts(state))
    in_slots = np.array(
        [*(state.sets["count"][slot_positions(window)].sum() for window in state.windows), 0.0]
    )
    return (
        counts.waiting + counts.backlog + counts.held + counts.in_transit + in_slots[state.vertices["window"]]
    )


def measure(
    state: State, case: Case, ids: Sequence[str], samples: Sequence[Sample], lifetimes: Mapping[str, float]
) -> Result:
    """The last of `samples` is the present."""
    vertices, now = state.vertices, samples[-1].time_s
    consumers = [ids[index] for index in np.flatnonzero(vertices["kind"] == CONSUMER).tolist()]
    metrics = {}
    for name, (count, latency_sum, sources) in zip(
        consumers, samples[-1].consumer_sums.T.tolist(), strict=True
    ):
        throughput = sources / lifetimes[name] if lifetimes[name] else 0.0
        metrics[name] = ConsumerMetrics(latency_sum / count if count > 0 else None, throughput, count)
    events = dict(zip(ids, map(EventCounts._make, _event_counts(state).T.tolist()), strict=True))
    producers = [ids[index] for index in np.flatnonzero(vertices["kind"] == PRODUCER).tolist()]
    busy, vms = state.vms["busy_instructions"].tolist(), vertices["vm"].tolist()
    is_placed = ((~vertices["is_retired"] | vertices["draining"]) & ~vertices["is_dissolved"]).tolist()
    return Result(
        time_s=now,
        consumers=metrics,
        queues={name: counts.waiting for name, counts in events.items()},
        backlog={name: events[name].backlog for name in producers},
        activations=int(state.run["activations"][0]),
        events=events,
        utilisation={
            vm.id: instructions / (vm.mips * 1e6 * vm.cores_used * now) if now else 0.0
            for vm, instructions in zip(case.vms, busy, strict=True)
        },
        placement={
            name: case.vms[vm].id for name, vm, stays in zip(ids, vms, is_placed, strict=True) if stays
        },
        hosts={
            vm.id: case.hosts[host].id
            for vm, host in zip(case.vms, state.vms["host"], strict=True)
            if host != NONE
        },
        series=_series(samples, ids, consumers),
    )


def _event_counts(state: State) -> Floats:
    vertices, edges = state.vertices, state.edges
    return np.array(
        (
            vertices["received"] + vertices["backlog"],
            *(vertices[name] for name in ("processed", "dropped", "waiting", "backlog", "deferred")),
            _per_vertex(state, "results"),
            _per_vertex(state, "shed"),
            np.where(vertices["kind"] == PRODUCER, 0.0, vertices["queue"]["length"]),
            np.bincount(edges["target"], edges["transit"]["length"], minlength=len(vertices)),
            vertices["lost"],
            _per_vertex(state, "lost_state"),
        )
    )


def _series(samples: Sequence[Sample], ids: Sequence[str], consumers: Sequence[str]) -> Series:
    samples = [entry for entry in samples if entry.time_s > 0]
    waiting, sums = np.zeros((len(ids), len(samples))), np.zeros((3, len(consumers), len(samples)))
    for column, entry in enumerate(samples):  # earlier samples lack the queries that came later
        waiting[: len(entry.waiting), column] = entry.waiting
        sums[:, : entry.consumer_sums.shape[1], column] = entry.consumer_sums
    times = np.array([entry.time_s for entry in samples])
    count, latency_sum, sources = np.diff(sums, prepend=0.0)
    latency = np.divide(latency_sum, count, out=np.full_like(count, np.nan), where=count > 1e-6)
    return Series(
        time_s=times,
        latency=dict(zip(consumers, latency, strict=True)),
        throughput=dict(zip(consumers, sources / np.diff(times, prepend=0.0), strict=True)),
        queues=dict(zip(ids, waiting, strict=True)),
    )
