"""What the plots share."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter

from eisim_env.files.figures import save_figure
from eisim_env.files.text import PathLike


def panels(
    count: int, columns: int, each: Sequence[float], margins: Sequence[float] = (0, 0), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """In rows of up to so many. `each` and `margins` are a width and a height in inches."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(
        figsize=(margins[0] + each[0] * columns, margins[1] + each[1] * rows), layout="constrained"
    )
    for unused in figure.subplots(rows, columns, squeeze=False, **sharing).flat[count:]:
        unused.remove()
    return figure, figure.axes


def draw_band(axes: Axes, x: Any, middle: Any, low: Any, high: Any, **style: Any) -> Line2D:
    (line,) = axes.plot(x, middle, **{"marker": ".", **style})
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    return line


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """From the top down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def shorten_ticks(axis: Axis, from_value: float = 10_000) -> None:
    if max(map(abs, axis.get_view_interval())) >= from_value:
        axis.set_major_formatter(EngFormatter())


def save(figure: Figure, path: PathLike, **options: Any) -> None:
    """Users' names are not formulas. Only the labels of logarithmic ticks are, and drawing makes those."""
    for text in figure.findobj(Text):
        if "$" in text.get_text() and not text.get_text().startswith(r"$\mathdefault"):
            text.set_parse_math(False)
    save_figure(figure, path, **options)
