"""A scenario's map: sites, links, servers by seller, devices and hot spots (the paper's Figure 3)."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from eisim_env.files.text import PathLike
from eisim_env.scenario import Layout, Scenario, build_layout
from eisim_experiments.plots.common import panels, save

_KILOMETRES_FROM_M = 10_000
_MOST_LABELS = 30
# The strong colours of tab20 come first, then the pale ones; its greys would pass for sites.
_SELLER_COLOURS = colormaps["tab20"]([*range(0, 14, 2), 16, 18, *range(1, 14, 2), 17, 19])


def save_map(scenario: Scenario, path: PathLike) -> None:
    shape = np.clip(scenario.area.height_m / scenario.area.width_m, 0.45, 1.4)
    figure, (axes,) = panels(1, 1, (8, 7.2 * shape + 1.3))
    draw_map(axes, scenario)
    save(figure, path, dpi=130, overwrite=False, bbox_inches="tight")


def draw_map(axes: Axes, scenario: Scenario) -> None:
    """Servers have their seller's colour, and heads of clusters carry the seller's number."""
    layout, area = build_layout(scenario), scenario.area
    unit, unit_m = ("km", 1000) if max(area.width_m, area.height_m) >= _KILOMETRES_FROM_M else ("m", 1)
    size = (area.width_m / unit_m, area.height_m / unit_m)
    axes.add_patch(Rectangle((0, 0), *size, facecolor="#fafafa", edgecolor="0.85", zorder=0))
    _draw_demand(axes, scenario, unit_m)
    _draw_network(axes, layout, unit_m)
    keys = _draw_servers(axes, layout, unit_m)
    counts = {
        "site": len(layout.site_names),
        "server": len(layout.server_site),
        "seller": len(layout.seller_head),
    }
    tally = ", ".join(f"{count:,} {word}{'s' * (count != 1)}" for word, count in counts.items())
    axes.set_title(f"{scenario.name[:50]} ({scenario.topology}): {tally}", parse_math=False, fontsize=10)
    axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    axes.margins(0.02)
    axes.autoscale_view()
    handles = [*axes.get_legend_handles_labels()[0], *keys]
    under_label = offset_copy(axes.transAxes, axes.get_figure(root=True), y=-32, units="points")
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under_label}
    axes.legend(handles=handles, ncols=4, labelspacing=1.4, frameon=False, fontsize=8, **place)


def _draw_demand(axes: Axes, scenario: Scenario, unit_m: float) -> None:
    for index, spot in enumerate(scenario.mobility.hot_spots):
        centre, label = (spot.x_m / unit_m, spot.y_m / unit_m), None if index else "hot spot"
        axes.add_artist(Circle(centre, spot.radius_m / unit_m, color="orange", alpha=0.15, lw=0, label=label))
    if tracks := scenario.mobility.tracks:
        x, y = (np.asarray(each)[:: len(each) // 50_000 + 1] / unit_m for each in (tracks.x_m, tracks.y_m))
        axes.scatter(x, y, s=4 if len(x) < 5000 else 0.5, c="#7fb2d9", lw=0, label="fix of a track")
    elif not isinstance(scenario.devices, int):
        x, y = np.array([scenario.devices.x_m, scenario.devices.y_m]) / unit_m
        axes.scatter(x, y, s=4 if len(x) < 5000 else 0.5, c="#7fb2d9", lw=0, label="device")


def _draw_network(axes: Axes, layout: Layout, unit_m: float) -> None:
    xy, attaches = layout.site_xy_m / unit_m, layout.site_is_access_point
    dot = np.clip(3000 / len(xy), 2, 14)
    axes.add_collection(
        LineCollection(list(xy[layout.link_ends]), colors="0.65", linewidths=0.8, label="link")
    )
    _mark(axes, xy[attaches], s=dot, c="0.4", lw=0, zorder=2, label="access point")
    if not attaches.all():
        _mark(axes, xy[~attaches], s=dot, c="0.4", marker="x", zorder=2, label="routing site")
    if layout.cloud_gateway is not None:
        ring = {"facecolors": "none", "edgecolors": "black", "linestyles": "--"}
        _mark(axes, xy[[layout.cloud_gateway]], s=340, zorder=3, label="cloud gateway", **ring)


def _draw_servers(axes: Axes, layout: Layout, unit_m: float) -> list[Line2D]:
    """Returns the legend's keys, which have no seller's colour."""
    xy = layout.site_xy_m[layout.server_site] / unit_m
    colours = _SELLER_COLOURS[layout.server_seller % len(_SELLER_COLOURS)]
    heads = layout.seller_head
    members = np.setdiff1d(np.arange(len(xy)), heads)
    scale = min(1.0, math.sqrt(60 / len(xy)))
    outline = {"edgecolors": "black", "linewidths": 0.6 * scale}
    _mark(axes, xy[members], s=60 * scale, c=colours[members], zorder=3, **outline)
    numbered = len(heads) <= _MOST_LABELS
    _mark(
        axes, xy[heads], s=130 if numbered else 70 * scale, c=colours[heads], marker="s", zorder=4, **outline
    )
    lettering: dict[str, Any] = {"fontsize": 7, "weight": "bold", "ha": "center", "va": "center_baseline"}
    for seller, head in enumerate(heads if numbered else ()):
        ink = "black" if colours[head, :3] @ (0.3, 0.59, 0.11) > 0.55 else "white"
        axes.text(xy[head, 0], xy[head, 1], str(seller), color=ink, zorder=6, **lettering)
    kinds = {"o": "server", "s": "head of a seller's cluster"} if len(members) else {"s": "server and seller"}
    return [
        Line2D([], [], marker=marker, ls="", mfc="white", mec="black", label=text)
        for marker, text in kinds.items()
    ]


def _mark(axes: Axes, xy: NDArray[np.float64], **style: Any) -> None:
    axes.scatter(xy[:, 0], xy[:, 1], **style)
