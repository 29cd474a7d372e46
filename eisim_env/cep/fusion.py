"""Which operators of a query can run as one."""

from collections import Counter

from eisim_env.cep.flow_control import discards
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Edge, Operator


def fusable_edges(query: Query) -> list[Edge]:
    """Those that carry events between two operators that are each other's only neighbour on that side.

    An operator that discards needs its queue, so it is not fused with the one before it.
    """
    operators = {vertex.id: vertex for vertex in query.vertices if isinstance(vertex, Operator)}
    outputs, inputs = (Counter(getattr(edge, end) for edge in query.edges) for end in ("source", "target"))
    return [
        edge
        for edge in query.edges
        if {edge.source, edge.target} <= operators.keys()
        and outputs[edge.source] == inputs[edge.target] == 1
        and edge.selectivity > 0
        and not discards(operators[edge.target])
    ]
