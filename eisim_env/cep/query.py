"""A continuous query: a directed acyclic graph from producers to consumers."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, model_validator

from eisim_env.cep import graph
from eisim_env.cep.vertices import Edge, Vertex
from eisim_env.errors import InputError
from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name, Positive, validate

if TYPE_CHECKING:
    import networkx as nx

_ON_DEVICES = Requirement(lambda at: not hasattr(at, "vms"), "on VMs: it is for the tasks of edge devices")


class Query(Model):
    """A graph without cycles, through which events flow from producers to consumers.

    Args:
        name: In a case, its vertices are called `name.id`.
        vertices: Producers, operators, windows and consumers.
        edges: Each is `(from, to)` or `(from, to, selectivity)`, where the selectivity is the events sent for
            each that the source puts out. A vertex serves its successors in this order.
        deadline_s: How long one of its tasks may take when the query runs on an edge device.
    """

    name: Name = "query"
    vertices: Annotated[tuple[Vertex, ...], Field(min_length=1)]
    edges: tuple[Edge, ...]
    deadline_s: Positive = setting(1.0, requires=_ON_DEVICES)

    @model_validator(mode="after")
    def _is_well_formed(self) -> Self:
        graph.check(self.vertices, self.edges)
        return self

    def topological_order(self) -> list[str]:
        """Vertex ids, each after its predecessors."""
        return graph.topological_order(self.vertices, self.edges)

    def input_rates(self) -> dict[str, float]:
        """The events per second that each vertex processes in the long run, if nothing is short of CPU."""
        return graph.input_rates(self.vertices, self.edges)

    def to_networkx(self) -> "nx.DiGraph[str]":
        """A graph whose nodes, edges and `graph` dict hold this query's fields as attributes."""
        import networkx as nx

        drawn: nx.DiGraph[str] = nx.DiGraph(name=self.name, deadline_s=self.deadline_s)
        drawn.add_nodes_from((vertex.id, vertex.model_dump(exclude={"id"})) for vertex in self.vertices)
        for edge in self.edges:
            drawn.add_edge(edge.source, edge.target, selectivity=edge.selectivity)
        return drawn

    @classmethod
    def from_networkx(cls, source: "nx.DiGraph[Any]") -> Self:
        """The reverse of `to_networkx`.

        Args:
            source: A directed graph. A node with no `kind` gets one from its edges and attributes.
        """
        if not source.is_directed():
            raise InputError("networkx graph: a query's edges have a direction; use a DiGraph")

        def kind(node: Any) -> str:
            if not source.in_degree(node):
                return "producer"
            if not source.out_degree(node):
                return "consumer"
            return "window" if "size" in source.nodes[node] else "operator"

        fields = {key: value for key, value in source.graph.items() if key in cls.model_fields}
        fields["vertices"] = [{"kind": kind(n), **data, "id": str(n)} for n, data in source.nodes(data=True)]
        fields["edges"] = [{**data, "from": str(u), "to": str(v)} for u, v, data in source.edges(data=True)]
        return validate(cls, fields, "networkx graph")
