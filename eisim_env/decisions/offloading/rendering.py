"""The map, with the device agents and where they send their tasks."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eisim_env.core import map_picture
from eisim_env.core.display import Frame
from eisim_env.edge import Simulation
from eisim_env.edge.state.records import CHOOSE_BY_RULE, CHOOSE_LOCAL

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

_MOST_DRAWN = 1000
_COLOURS = {"local": "black", "rule": "grey", "cloud": "deepskyblue", "dead": "red"}


class Scene(NamedTuple):
    simulation: Simulation
    devices: np.ndarray
    choices: np.ndarray
    cost: float


def draw_frame(scene: Scene) -> Frame:
    """An agent is a square. One that chose a seller has that seller's colour, and a line to it."""
    return map_picture.draw_frame(scene.simulation, lambda pen: _draw_agents(pen, scene))


def describe(scene: Scene) -> str:
    return f"{map_picture.describe(scene.simulation)}\n{_caption(scene)}"


def _places(scene: Scene) -> np.ndarray:
    """In a word, what each agent last did."""
    choices, is_dead = scene.choices, scene.simulation.battery_j()[scene.devices] == 0
    in_cloud = choices == len(scene.simulation.infrastructure.layout.server_site)
    cases = [is_dead, choices == CHOOSE_LOCAL, choices == CHOOSE_BY_RULE, in_cloud]
    return np.select(cases, ["dead", "local", "rule", "cloud"], "edge")


def _caption(scene: Scene) -> str:
    counts = ", ".join(
        f"{n} {place}" for place, n in zip(*np.unique(_places(scene), return_counts=True), strict=True)
    )
    return f"device agents: {counts}; cost so far {scene.cost:,.1f}"


def _draw_agents(pen: "ImageDraw", scene: Scene) -> None:
    simulation, layout = scene.simulation, scene.simulation.infrastructure.layout
    servers = map_picture.to_pixels(simulation, layout.site_xy_m[layout.server_site]) * map_picture.OVERSAMPLE
    agents = map_picture.to_pixels(simulation, scene.simulation.positions_m[scene.devices])
    sellers = simulation.server_sellers
    rows = list(zip(agents, _places(scene), scene.choices, strict=True))
    for spot, place, server in rows[:: len(rows) // (_MOST_DRAWN + 1) + 1]:
        colour = _COLOURS.get(place) or map_picture.seller_colour(sellers[server])
        if place == "edge":
            pen.line([*spot * map_picture.OVERSAMPLE, *servers[server]], colour, width=2)
        pen.rectangle(map_picture.box(spot[0], spot[1], 3), colour)
    map_picture.write_caption(pen, simulation, _caption(scene))
