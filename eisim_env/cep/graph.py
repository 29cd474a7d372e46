"""What follows from the shape of a graph of vertices. Nothing here walks paths one by one."""

import graphlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from eisim_env.cep.names import check_distinct
from eisim_env.cep.vertices import Edge, Vertex, Window
from eisim_env.errors import InputError
from eisim_env.validation import suggest

# Totals are multiplied by the number of paths, and must stay within a float.
_MOST_PATHS = 10**290


def outgoing(edges: Sequence[Edge]) -> defaultdict[str, list[Edge]]:
    """The edges that leave each vertex, in the order given."""
    leaving = defaultdict(list)
    for edge in edges:
        leaving[edge.source].append(edge)
    return leaving


def topological_order(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> list[str]:
    """Vertex ids, each after its predecessors."""
    sorter = graphlib.TopologicalSorter[str](dict.fromkeys((vertex.id for vertex in vertices), ()))
    for edge in edges:
        sorter.add(edge.target, edge.source)
    try:
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise InputError(f"vertex '{cycle[0]}' is on a cycle: {' -> '.join(cycle)}") from None


def check(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> None:
    """Raise an error that names a vertex, unless all events flow from producers to consumers."""
    check_distinct((vertex.id for vertex in vertices), "vertex")
    kinds: dict[str, str] = {vertex.id: vertex.kind for vertex in vertices}
    _check_ends(kinds, edges)
    position = {name: place for place, name in enumerate(kinds)}
    if any(position[edge.source] >= position[edge.target] for edge in edges):  # a cycle needs such an edge
        topological_order(vertices, edges)
    senders, receivers = {edge.source for edge in edges}, {edge.target for edge in edges}
    for name, kind in kinds.items():
        if (kind == "producer") == (name in receivers):
            cause = "cannot have an" if kind == "producer" else "needs an"
            raise InputError(f"vertex '{name}' ({kind}) {cause} incoming edge")
        if (kind == "consumer") == (name in senders):
            cause = "cannot have an" if kind == "consumer" else "needs an"
            raise InputError(f"vertex '{name}' ({kind}) {cause} outgoing edge")
    # Each edge at most doubles the number of paths, so only a large graph can have too many.
    if len(edges) > _MOST_PATHS.bit_length() and len(edges) > len(receivers):
        for consumer, counts in path_counts(vertices, edges).items():
            if max(counts.values(), default=0) > _MOST_PATHS:
                raise InputError(f"vertex '{consumer}' is at the end of over 1e290 paths, too many to count")


def _check_ends(kinds: dict[str, str], edges: Sequence[Edge]) -> None:
    seen = set()
    for edge in edges:
        ends = (edge.source, edge.target)
        for end in ends:
            if end not in kinds:
                raise InputError(
                    f"edge '{edge.source}' -> '{edge.target}': there is no vertex '{end}'; "
                    + suggest(end, kinds)
                )
        if ends in seen:
            raise InputError(f"edge '{edge.source}' -> '{edge.target}' is defined twice")
        seen.add(ends)


def path_counts(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> dict[str, dict[str, int]]:
    """`[consumer][producer]`: the number of paths that carry events from one to the other (equation 9)."""
    leaving = outgoing(edges)
    paths = {vertex.id: {vertex.id: 1} if vertex.kind == "producer" else {} for vertex in vertices}
    for name in topological_order(vertices, edges):
        for edge in leaving[name]:
            if edge.selectivity > 0:
                reaching = paths[edge.target]
                for producer, count in paths[name].items():
                    reaching[producer] = reaching.get(producer, 0) + count
    return {vertex.id: paths[vertex.id] for vertex in vertices if vertex.kind == "consumer"}


class Lanes(NamedTuple):
    """Producers whose source events can be added up in one `total`. Nearly every graph needs one lane."""

    width: int
    of_producer: dict[str, int]
    weights: dict[str, dict[int, float]]
    """`[consumer][lane]`: one over the number of paths. Equation 9 is the sum of totals times these."""


def lanes(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> Lanes:
    """Producers share a lane unless some consumer is reached from them by different numbers of paths."""
    counts = path_counts(vertices, edges)
    reached: dict[str, dict[str, int]] = {vertex.id: {} for vertex in vertices if vertex.kind == "producer"}
    for consumer, sources in counts.items():
        for producer, paths in sources.items():
            reached[producer][consumer] = paths
    lane_paths: dict[str, dict[int, int]] = {consumer: {} for consumer in counts}
    of_producer = {}
    for producer, ends in reached.items():
        lane = 0
        while any(lane_paths[consumer].get(lane, paths) != paths for consumer, paths in ends.items()):
            lane += 1
        of_producer[producer] = lane
        for consumer, paths in ends.items():
            lane_paths[consumer][lane] = paths
    weights = {name: {lane: 1 / paths for lane, paths in used.items()} for name, used in lane_paths.items()}
    return Lanes(max(of_producer.values(), default=0) + 1, of_producer, weights)


def input_rates(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> dict[str, float]:
    """The events per second that each vertex processes in the long run, if nothing is short of CPU."""
    by_id = {vertex.id: vertex for vertex in vertices}
    leaving = outgoing(edges)
    rates = {v.id: v.generator.mean_rate if v.kind == "producer" else 0.0 for v in vertices}
    for name in topological_order(vertices, edges):
        for edge in leaving[name]:
            rates[edge.target] += output_rate(by_id[name], rates[name]) * edge.selectivity
    return rates


def output_rate(vertex: Vertex, input_rate: float) -> float:
    """The events per second that `vertex` puts out, before the selectivity of its edges."""
    if not isinstance(vertex, Window) or not input_rate:
        return input_rate
    return input_rate * vertex.slots if vertex.output == "sum" else vertex.output / vertex.advance
