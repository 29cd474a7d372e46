"""A query as the stages that become tasks: each operator, each window, or each chain of fused operators."""

from typing import NamedTuple

import numpy as np

from eisim_env.cep import Edge, Operator, Window, flow_control, graph
from eisim_env.cep.flow_control import POLICIES, WINDOW
from eisim_env.cep.fusion import fusable_edges
from eisim_env.cep.vertices import KINDS, Vertex
from eisim_env.jit.compiled import Records, record
from eisim_env.scenario.keys.workload import QueryApplication

_BITS_PER_BYTE, _INSTRUCTIONS_PER_MI = 8, 1e6

# Counted in events, over all instances.
COUNTERS = ("received", "shed", "processed", "failed", "sent", "shed_results")
STAGE = record(
    mi_per_event="f8",
    selectivity="f8",  # inside a fused chain
    result_bits_per_event="f8",
    output="f8",
    deadline_s="f8",
    batch_s="f8",
    **dict.fromkeys(COUNTERS, "f8"),
    tasks="f8",
    demanded_mi="f8",
    latency_s="f8",  # summed over a consumer's events
    on_time="f8",  # a consumer's events that came within `deadline_s`, which for it includes the windows
    container="i4",  # its number among all operators
    first_total="u4",  # a consumer's source events, by lane, start here
    first_input="u4",
    inputs="u4",
    first_output="u4",
    outputs="u4",
    outbox="u4",  # sets are counted from the instance's first; the batch and a window's slots follow this one
    slots="u4",
    lane="u4",
    lanes="u4",
    kind="u1",
    shedding="u1",
    discards="?",
    feeds_operators="?",  # and they have no other input, so its result need not return to the device
)
# An edge between stages, which are counted from the instance's first. `bound` is infinite if there is none.
CHANNEL = record(
    selectivity="f8", bound="f8", event_bits="f8", source="u4", target="u4", inbox="u4", holds_back="?"
)


class QueryPlan(NamedTuple):
    chains: list[list[Vertex]]
    """The vertices of each stage, in topological order."""
    stages: Records
    inputs: Records
    """The channels, by target."""
    outputs: Records
    """The channels again, by source."""
    pending_mi: np.ndarray
    """For each of an instance's sets: the work that one event in it waits for, up to the next window."""
    lanes: graph.Lanes


def plan_query(application: QueryApplication) -> QueryPlan:
    query = application.query
    leaving, lanes = graph.outgoing(query.edges), graph.lanes(query.vertices, query.edges)
    chains = _chains(application)
    stage_of = {vertex.id: index for index, chain in enumerate(chains) for vertex in chain}
    edges = [edge for chain in chains for edge in leaving[chain[-1].id]]
    outputs = np.array(
        [_channel(edge, index * lanes.width, chains, stage_of) for index, edge in enumerate(edges)], CHANNEL
    )

    stages = np.zeros(len(chains), STAGE)
    for stage, chain in zip(stages, chains, strict=True):
        _describe(stage, chain, leaving)
        stage["lane"] = lanes.of_producer.get(chain[0].id, 0)
    stages["deadline_s"], stages["lanes"] = query.deadline_s, lanes.width
    stages["batch_s"] = application.batch_s
    waits_s = np.zeros(len(stages))
    for end, first, count in (("target", "first_input", "inputs"), ("source", "first_output", "outputs")):
        stages[count] = np.bincount(outputs[end], minlength=len(stages))
        stages[first] = stages[count].cumsum() - stages[count]
    for index, (stage, chain) in enumerate(zip(stages, chains, strict=True)):
        targets = outputs["target"][outputs["source"] == index]
        stage["feeds_operators"] = (
            len(targets) and all(stages["inputs"][targets] == 1) and all(stages["outputs"][targets])
        )
        waits_s[targets] = np.maximum(waits_s[targets], waits_s[index] + getattr(chain[0], "size", 0))
    stages["deadline_s"] += waits_s * (stages["outputs"] == 0)
    own_sets = (2 + stages["slots"].astype(np.int64)) * lanes.width
    stages["outbox"] = len(edges) * lanes.width + own_sets.cumsum() - own_sets
    pending_mi = _pending_mi(stages, outputs, len(edges) * lanes.width + own_sets.sum())
    return QueryPlan(
        chains, stages, outputs[np.argsort(outputs["target"], kind="stable")], outputs, pending_mi, lanes
    )


def _chains(application: QueryApplication) -> list[list[Vertex]]:
    query = application.query
    vertices = {vertex.id: vertex for vertex in query.vertices}
    follows = {edge.target: edge.source for edge in fusable_edges(query) if application.fuse}
    chains: list[list[Vertex]] = []
    chain_of: dict[str, list[Vertex]] = {}
    for name in query.topological_order():
        if name in follows:
            chain_of[name] = chain_of[follows[name]]
        else:
            chains.append(chain_of.setdefault(name, []))
        chain_of[name].append(vertices[name])
    return chains


def _channel(
    edge: Edge, inbox: int, chains: list[list[Vertex]], stage_of: dict[str, int]
) -> tuple[float, ...]:
    source, target = stage_of[edge.source], stage_of[edge.target]
    receiver = chains[target][0]
    holds_back = flow_control.holding_bound(receiver) < np.inf and edge.selectivity > 0
    return (
        edge.selectivity,
        flow_control.queue_bound(receiver),
        chains[source][-1].event_bytes * _BITS_PER_BYTE,
        source,
        target,
        inbox,
        holds_back,
    )


def _describe(stage: np.void, chain: list[Vertex], leaving: dict[str, list[Edge]]) -> None:
    first, last = chain[0], chain[-1]
    reaching = np.cumprod([1.0, *(leaving[vertex.id][0].selectivity for vertex in chain[:-1])])
    stage["kind"], stage["shedding"] = KINDS.index(first.kind), POLICIES.index(first.shedding)
    stage["discards"] = flow_control.discards(first)
    stage["selectivity"] = reaching[-1]
    if isinstance(first, Operator | Window):
        stage["mi_per_event"] = reaching @ [vertex.ipe for vertex in chain] / _INSTRUCTIONS_PER_MI
    # The successors' copies are made on the device, so the result is as large as the largest of them.
    widest = max((edge.selectivity for edge in leaving[last.id]), default=0)
    stage["result_bits_per_event"] = widest * last.event_bytes * _BITS_PER_BYTE
    if isinstance(first, Window):
        stage["slots"], stage["output"] = first.slots, flow_control.window_output(first)


def _pending_mi(stages: Records, outputs: Records, sets: int) -> np.ndarray:
    pending_mi, on_entry = np.zeros(sets), np.zeros(len(stages))
    for index in reversed(range(len(stages))):
        stage = stages[index]
        channels = outputs[stage["first_output"] :][: stage["outputs"]]
        pending_mi[channels["inbox"]] = on_entry[channels["target"]]
        pending_mi[stage["outbox"]] = after = channels["selectivity"] @ on_entry[channels["target"]]
        on_entry[index] = stage["mi_per_event"] + (stage["kind"] != WINDOW) * stage["selectivity"] * after
    return pending_mi
