"""A picture of a query, or of all the queries of a case."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from eisim_env.cep import graph
from eisim_env.cep.case import Case
from eisim_env.cep.query import Query
from eisim_env.cep.vertices import Edge, Vertex
from eisim_env.errors import InputError
from eisim_env.files.figures import save_figure
from eisim_env.files.text import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VERTICES_DRAWN = 150
_FILLS = {"producer": "#d5ecd4", "operator": "#dbe8f6", "window": "#fde5c3", "consumer": "#e8dff0"}
_COLUMN_INCHES, _ROW_INCHES = 2.0, 1.2
_LONGEST_LABEL = 20


def draw_query(
    source: Query | Case, path: PathLike | None = None, placement: Mapping[str, str] | None = None
) -> "Figure":
    """A Matplotlib figure with producers on the left, and consumers on the right.

    Args:
        source: A query, or a case for all its queries.
        path: A PNG, SVG or PDF file to save it in.
        placement: The VM to show at each vertex.
    """
    from matplotlib.figure import Figure

    whole = source.deployment() if isinstance(source, Case) else source
    if len(whole.vertices) > MOST_VERTICES_DRAWN:
        raise InputError(f"{len(whole.vertices):,} vertices are too many to draw; {MOST_VERTICES_DRAWN} fit")
    places = _places(whole.vertices, whole.edges)
    columns, rows = (max(place[axis] for place in places.values()) + 1 for axis in (0, 1))
    figure = Figure(figsize=(columns * _COLUMN_INCHES, rows * _ROW_INCHES + 0.4))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, columns - 0.5), ylim=(rows - 0.3, -0.6))
    axes.set_axis_off()
    boxes = {}
    for vertex in whole.vertices:
        box = {"boxstyle": "round,pad=0.5", "facecolor": _FILLS[vertex.kind], "edgecolor": "0.4"}
        label = _label(vertex, (placement or {}).get(vertex.id))
        text = axes.text(
            *places[vertex.id], label, ha="center", va="center", size=8, bbox=box, parse_math=False
        )
        boxes[vertex.id] = text
    for edge in whole.edges:
        (x0, y0), (x1, y1) = places[edge.source], places[edge.target]
        sag = 0.55 if x1 - x0 > 1 and y0 == y1 else 0.0  # to pass under the vertices in between
        bend = 2 * sag * _ROW_INCHES / ((x1 - x0) * _COLUMN_INCHES)
        arrow = {
            "arrowstyle": "-|>",
            "color": "0.35",
            "connectionstyle": f"arc3,rad={bend}",
            "patchA": boxes[edge.source].get_bbox_patch(),
            "patchB": boxes[edge.target].get_bbox_patch(),
        }
        axes.annotate("", (x1, y1), (x0, y0), arrowprops=arrow, zorder=4)  # after the boxes get their size
        if edge.selectivity != 1:
            middle = ((x0 + x1) / 2, (y0 + y1) / 2 + sag - 0.05)
            axes.text(*middle, f"{edge.selectivity:g}", ha="center", va="bottom", size=8, color="firebrick")
    if path is not None:
        save_figure(figure, path)
    return figure


def _places(vertices: Sequence[Vertex], edges: Sequence[Edge]) -> dict[str, tuple[int, int]]:
    """A vertex stands right of all its predecessors, in the first free row at or below their mean."""
    predecessors = defaultdict(list)
    for edge in edges:
        predecessors[edge.target].append(edge.source)
    places: dict[str, tuple[int, int]] = {}
    for name in graph.topological_order(vertices, edges):
        before = [places[predecessor] for predecessor in predecessors[name]] or [(-1, 0)]
        column, row = max(x for x, _ in before) + 1, int(fmean(y for _, y in before))
        while (column, row) in places.values():
            row += 1
        places[name] = (column, row)
    return places


def _label(vertex: Vertex, vm: str | None) -> str:
    lines = [vertex.id, f"{vertex.ipe:,.0f} ipe"]
    if vertex.kind == "producer":
        lines.append(
            f"{vertex.generator.mean_rate:,.{0 if vertex.generator.mean_rate >= 100 else 2}f} events/s"
        )
    if vertex.kind == "window":
        lines.append(f"{vertex.size:g} s every {vertex.advance:g} s")
    if vm is not None:
        lines.append(f"on {vm}")
    return "\n".join(
        line if len(line) <= _LONGEST_LABEL else f"…{line[1 - _LONGEST_LABEL :]}" for line in lines
    )
