"""The map with each seller's price and load, as a picture with charts and as text."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.charts import charts_of, take_reading
from eisim_env.core.display import Frame, distinct_colour
from eisim_env.edge import Simulation
from eisim_env.edge.state.records import EDGE

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

_MAP_PX, _PANEL_PX, _MARGIN_PX, _HEADER_PX = 560, 240, 20, 44
_CHARTS_PX, _PLOT_PX, _ROW_PX = 144, (222, 86), 21
_CURVES = ((30, 100, 190), (225, 130, 20))
OVERSAMPLE = 2  # Pillow draws jagged shapes, so draw larger and shrink
_MOST_DEVICES, _MOST_TASKS, _MOST_LISTED = 5000, 150, 25
_TEXT_COLUMNS, _TEXT_ROWS = 64, 20
_INK, _FAINT, _DEVICE = (40, 40, 40), (215, 215, 215), (135, 145, 160)


def draw_frame(simulation: Simulation, draw_more: Callable[["ImageDraw"], None] | None = None) -> Frame:
    """Servers are discs in their seller's colour, filled as far as the seller's load; heads have a ring."""
    from PIL import Image, ImageDraw

    size = (_MAP_PX + _PANEL_PX + 2 * _MARGIN_PX, _map_bottom(simulation) + _MARGIN_PX + _CHARTS_PX)
    image = Image.new("RGB", (size[0] * OVERSAMPLE, size[1] * OVERSAMPLE), "white")
    pen = ImageDraw.Draw(image)
    _write(pen, _MARGIN_PX, 16, _headline(simulation), size=15)
    _draw_key(pen, simulation)
    _draw_network(pen, simulation)
    _draw_offloading(pen, simulation)
    if draw_more:
        draw_more(pen)
    _draw_servers(pen, simulation)
    _draw_panel(pen, simulation)
    _draw_charts(pen, simulation)
    return np.array(image.reduce(OVERSAMPLE))


def _map_bottom(simulation: Simulation) -> int:
    """A wide map leaves a lower picture. Video codecs want a height in steps of 16."""
    area, listed = simulation.scenario.area, min(len(simulation.heads), _MOST_LISTED)
    needed = max(_MAP_PX * area.height_m / area.width_m + _MARGIN_PX, 32 + _ROW_PX * listed)
    return _HEADER_PX + min(_MAP_PX, 16 * math.ceil(needed / 16))


def to_pixels(simulation: Simulation, positions_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Where places on the map are in a frame."""
    area = simulation.scenario.area
    from_top_m = np.column_stack([positions_m[:, 0], area.height_m - positions_m[:, 1]])
    return from_top_m * (_MAP_PX / max(area.width_m, area.height_m)) + (_MARGIN_PX, _HEADER_PX)


def describe(simulation: Simulation) -> str:
    """A character map, with sellers' numbers at their servers and dots at sites, above a table."""
    layout = simulation.infrastructure.layout
    area = simulation.scenario.area
    figures = simulation.market.figures
    shares = np.clip(layout.site_xy_m / (area.width_m, area.height_m), 0, 1)
    cells = (shares * (_TEXT_COLUMNS - 1, _TEXT_ROWS - 1)).round().astype(int)
    grid = [[" "] * _TEXT_COLUMNS for _ in range(_TEXT_ROWS)]
    for column, row in cells:
        grid[row][column] = "."
    for (column, row), seller in zip(cells[layout.server_site], simulation.server_sellers, strict=True):
        grid[row][column : column + len(str(seller))] = str(seller)
    columns = {
        "price": [f"{price:.3g}" for price in figures.price],
        "load": [f"{load:.0%}" for load in figures.load],
        "waiting": [f"{tasks:.0f}" for tasks in figures.waiting_tasks],
        "on time": [f"{share:.0%}" for share in figures.on_time_share],
        "profit": [f"{profit:,.1f}" for profit in figures.profit],
    }
    if not simulation.shows_prices:
        del columns["price"], columns["profit"]
    names = ["", *(f"{_owner(simulation)}_{number}" for number in range(len(figures.price)))]
    table = [
        f"{name:<11}" + "".join(f"{cell:>11}" for cell in row)
        for name, row in zip(names, [columns, *zip(*columns.values(), strict=True)], strict=True)
    ]
    return "\n".join([_headline(simulation), *("".join(row).rstrip() for row in reversed(grid)), *table])


def _owner(simulation: Simulation) -> str:
    """Whose load a row shows."""
    has_clusters = len(simulation.heads) < len(simulation.server_sellers)
    return "seller" if simulation.shows_prices or has_clusters else "server"


def _headline(simulation: Simulation) -> str:
    scenario, profit = simulation.scenario, simulation.market.total_profit.sum()
    earnings = f", profit so far {profit:,.0f}" if simulation.shows_prices else ""
    return f"{scenario.name}, {scenario.topology}, {simulation.time_s:g} s{earnings}"


def seller_colour(seller: int) -> tuple[int, ...]:
    return distinct_colour(seller, saturation=0.8, value=0.8)


def box(x: float, y: float, radius: float) -> list[float]:
    return [OVERSAMPLE * value for value in (x - radius, y - radius, x + radius, y + radius)]


def _write(
    pen: "ImageDraw",
    x: float,
    y: float,
    text: str,
    size: int = 12,
    anchor: str = "lm",
    ink: tuple[int, ...] = _INK,
) -> None:
    place = (x * OVERSAMPLE, y * OVERSAMPLE)
    pen.text(
        place, text, ink, anchor=anchor, font_size=size * OVERSAMPLE, stroke_width=5, stroke_fill="white"
    )


def write_caption(pen: "ImageDraw", simulation: Simulation, text: str) -> None:
    _write(pen, _MARGIN_PX, _map_bottom(simulation) + _MARGIN_PX / 2, text)


def _draw_key(pen: "ImageDraw", simulation: Simulation) -> None:
    x, y, colour = _MARGIN_PX, _HEADER_PX - 9, seller_colour(0)
    pen.ellipse(box(x + 5, y, 5), "white", colour, width=3)
    pen.pieslice(box(x + 5, y, 5), -90, 150, colour)
    pen.ellipse(box(x + 190, y, 1.5), _DEVICE)
    for left, ink, width in ((245, _FAINT, 3), (300, colour, 2)):
        pen.line([OVERSAMPLE * v for v in (x + left, y, x + left + 16, y)], ink, width=width)
    for left, text in (
        (15, "server, with its load and price" if simulation.shows_prices else "server, with its load"),
        (197, "device"),
        (266, "link"),
        (321, "offloaded task under way"),
    ):
        _write(pen, x + left, y, text, size=11)


def _draw_offloading(pen: "ImageDraw", simulation: Simulation) -> None:
    layout, tasks = simulation.infrastructure.layout, simulation.tasks_in_flight()
    tasks = tasks[tasks["tier"] == EDGE]
    tasks = tasks[:: len(tasks) // _MOST_TASKS + 1]
    starts = to_pixels(simulation, simulation.positions_m[tasks["device"]])
    ends = to_pixels(simulation, layout.site_xy_m[layout.server_site[tasks["machine"]]])
    for line, seller in zip(
        np.hstack([starts, ends]), simulation.server_sellers[tasks["machine"]], strict=True
    ):
        pen.line((OVERSAMPLE * line).tolist(), seller_colour(seller), width=2)


def _draw_network(pen: "ImageDraw", simulation: Simulation) -> None:
    sites = to_pixels(simulation, simulation.infrastructure.layout.site_xy_m) * OVERSAMPLE
    for ends, is_up in zip(
        simulation.infrastructure.layout.link_ends, simulation.world.links["is_up"][::2], strict=False
    ):
        pen.line(sites[ends].ravel().tolist(), _FAINT if is_up else "red", width=2 if is_up else 4)
    alive = simulation.positions_m[(simulation.battery_j() > 0) & simulation.is_present]
    for x, y in to_pixels(simulation, alive[:: len(alive) // _MOST_DEVICES + 1]):
        pen.ellipse(box(x, y, 1), _DEVICE)


def _draw_servers(pen: "ImageDraw", simulation: Simulation) -> None:
    layout, figures = simulation.infrastructure.layout, simulation.market.figures
    places = to_pixels(simulation, layout.site_xy_m[layout.server_site])
    radius, heads = 10 if len(places) <= 30 else 6, simulation.heads
    for server, ((x, y), seller) in enumerate(zip(places, simulation.server_sellers, strict=True)):
        if server == heads[seller] and simulation.scenario.topology != "decentralized":
            pen.ellipse(box(x, y, radius + 3), "white", _INK, width=2)
        pen.ellipse(box(x, y, radius), "white", seller_colour(seller), width=4)
        if not simulation.world.machines["is_up"][server]:
            left, top, right, bottom = box(x, y, radius)
            pen.line([left, top, right, bottom], "red", width=5)
            pen.line([left, bottom, right, top], "red", width=5)
        elif figures.load[seller] > 0:
            pen.pieslice(box(x, y, radius), -90, 360 * figures.load[seller] - 90, seller_colour(seller))
    if simulation.shows_prices and len(figures.price) <= _MOST_LISTED:
        for (x, y), price in zip(places[heads], figures.price, strict=True):
            _write(pen, x, y + radius + 11, f"{price:.3g}", anchor="mm")


def _draw_panel(pen: "ImageDraw", simulation: Simulation) -> None:
    figures, left = simulation.market.figures, _MAP_PX + 2 * _MARGIN_PX + 10
    is_cut = len(figures.price) > _MOST_LISTED
    listed = np.argsort(-figures.load, kind="stable")[:_MOST_LISTED] if is_cut else range(len(figures.price))
    bar = left + (125 if simulation.shows_prices else 62)
    _write(pen, left, _HEADER_PX + 10, "busiest" if is_cut else _owner(simulation))
    _write(pen, bar, _HEADER_PX + 10, "load")
    if simulation.shows_prices:
        _write(pen, left + 62, _HEADER_PX + 10, "price")
    for row, seller in enumerate(listed):
        y = _HEADER_PX + 32 + _ROW_PX * row
        pen.ellipse(box(left + 5, y, 5), seller_colour(seller))
        _write(pen, left + 16, y, str(seller))
        if simulation.shows_prices:
            _write(pen, left + 62, y, f"{figures.price[seller]:.3g}")
        for share, colour in ((1.0, _FAINT), (figures.load[seller], seller_colour(seller))):
            pen.rectangle([OVERSAMPLE * v for v in (bar, y - 5, bar + 85 * share, y + 5)], colour)


def _draw_charts(pen: "ImageDraw", simulation: Simulation) -> None:
    take_reading(simulation)
    (times_s, charts), (width, height) = charts_of(simulation), _PLOT_PX
    end_s, top = max(60 * simulation.scenario.minutes, times_s[-1]), _map_bottom(simulation) + _MARGIN_PX + 32
    for column, chart in enumerate(charts):
        left = _MARGIN_PX + 30 + column * (width + 52)
        pen.rectangle(
            [OVERSAMPLE * v for v in (left, top, left + width, top + height)], outline=_FAINT, width=2
        )
        _write(pen, left, top - 12, chart.title)
        for y, value in ((top, chart.top), (top + height, 0)):
            _write(
                pen, left - 4, y, f"{value:g}" if value < 1e4 else f"{value / 1e3:g}k", size=10, anchor="rm"
            )
        _write(pen, left + width, top + height + 9, f"{end_s:g} s", size=10, anchor="rm")
        xs = left + width * np.repeat(times_s, 2)[1:-1] / end_s
        for index, (name, values) in enumerate(chart.curves.items()):
            _write(pen, left + width - 100 + 52 * index, top - 12, name, ink=_CURVES[index])
            points = np.column_stack([xs, top + height * (1 - np.repeat(values, 2) / chart.top)])
            if len(points := points[~np.isnan(points[:, 1])]):
                pen.line((OVERSAMPLE * points).ravel().tolist(), _CURVES[index], width=3)
