"""Several queries as one graph, in which a shared vertex exists once."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from eisim_env.cep.names import check_known
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Edge, Vertex
from eisim_env.errors import InputError

_MOST_EDGES = 1_000_000


@dataclass
class Deployment:
    """Vertices and edges are only ever added, so their positions last."""

    vertices: list[Vertex] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    queries: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The ids of each query's vertices."""
    index: dict[str, int] = field(default_factory=dict)
    """The position of each vertex."""
    originals: dict[str, str] = field(default_factory=dict)
    """For each replica after a vertex's first, that vertex."""

    def copy(self) -> "Deployment":
        return Deployment(**{name: part.copy() for name, part in vars(self).items()})

    def original_of(self, name: str) -> str:
        return self.originals.get(name, name)

    def replicas_of(self, name: str) -> list[str]:
        original = self.original_of(name)
        return [original, *(replica for replica, of in self.originals.items() if of == original)]

    def as_written(self) -> tuple[list[Vertex], list[Edge]]:
        """The graph without replicas."""
        if not (replicas := self.originals.keys()):
            return self.vertices, self.edges
        return (
            [vertex for vertex in self.vertices if vertex.id not in replicas],
            [edge for edge in self.edges if replicas.isdisjoint((edge.source, edge.target))],
        )

    def add_replica(self, name: str) -> None:
        """It belongs to the same queries, and has an edge to each replica of each neighbour."""
        original = self.original_of(name)
        replica = f"{original}#{len(self.replicas_of(name)) + 1}"
        self.add_vertex(self.vertices[self.index[original]].model_copy(update={"id": replica}))
        self.originals[replica] = original
        for query, members in self.queries.items():
            self.queries[query] += (replica,) * (original in members)
        for edge in list(self.edges):
            for end in ("source", "target"):
                if getattr(edge, end) == original:
                    self.edges.append(edge.model_copy(update={end: replica}))

    def add_listed_replicas(self, first: int = 0) -> None:
        """Those that the vertices from that position on ask for."""
        for vertex in self.vertices[first:]:  # pydantic is slow to say that an attribute is missing
            for _ in range(vars(vertex).get("replicas", 1) - 1):
                self.add_replica(vertex.id)
                if len(self.edges) > _MOST_EDGES:
                    raise InputError(f"vertex '{vertex.id}': replicas: they need over {_MOST_EDGES:,} edges")

    def add_vertex(self, vertex: Vertex) -> None:
        if vertex.id in self.index:
            raise InputError(f"vertex '{vertex.id}' is defined twice")
        self.index[vertex.id] = len(self.vertices)
        self.vertices.append(vertex)

    def add_query(self, query: Query, shared: Collection[str]) -> None:
        """Its vertices become `name.id`, except the shared ones, which keep their ids."""
        self._require_new(query.name)
        names = {v.id: v.id if v.id in shared else f"{query.name}.{v.id}" for v in query.vertices}
        for vertex in query.vertices:
            if vertex.id not in shared or vertex.id not in self.index:
                self.add_vertex(vertex.model_copy(update={"id": names[vertex.id]}))
            elif vertex != self.vertices[self.index[vertex.id]]:
                raise InputError(f"shared vertex '{vertex.id}' is defined differently in '{query.name}'")
        # Only a shared vertex can have replicas already.
        ids = {own: self.replicas_of(name) if own in shared else (name,) for own, name in names.items()}
        for edge in query.edges:
            if not (edge.source in shared and edge.target in shared and edge in self.edges):
                for source in ids[edge.source]:
                    for target in ids[edge.target]:
                        self.edges.append(edge.model_copy(update={"source": source, "target": target}))
        self.queries[query.name] = tuple(itertools.chain(*ids.values()))

    def add_members(self, members: Sequence[str]) -> None:
        """A query made of vertices that are already there. It is named by its position."""
        name = f"query_{len(self.queries)}"
        self._require_new(name)
        check_known(members, self.index, "vertex", "queries")
        self.queries[name] = tuple(dict.fromkeys(members))

    def add_remaining_components(self) -> None:
        """Make a query of each connected group of vertices that belong to none."""
        taken = {name for members in self.queries.values() for name in members}
        if left := [name for name in self.index if name not in taken]:
            import networkx as nx

            groups: nx.Graph[str] = nx.empty_graph(left)
            pairs = ((edge.source, edge.target) for edge in self.edges)
            groups.add_edges_from(pair for pair in pairs if taken.isdisjoint(pair))
            for members in nx.connected_components(groups):
                self.add_members(sorted(members, key=self.index.__getitem__))

    def _require_new(self, name: str) -> None:
        if name in self.queries:
            raise InputError(f"two queries are named '{name}'; give one of them another name")
