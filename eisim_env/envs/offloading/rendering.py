"""The pricing game's map, with the device agents and where they send their tasks."""

from typing import TYPE_CHECKING

import numpy as np

from eisim_env.edge.records import CHOOSE_BY_RULE, CHOOSE_LOCAL
from eisim_env.envs import rendering
from eisim_env.envs.display import Frame
from eisim_env.envs.offloading.game import OffloadingGame

if TYPE_CHECKING:
    from PIL.ImageDraw import ImageDraw

_MOST_DRAWN = 1000
_COLOURS = {"local": "black", "rule": "grey", "cloud": "deepskyblue", "dead": "red"}


def draw_frame(game: OffloadingGame) -> Frame:
    """An agent is a square. One that chose a seller has that seller's colour, and a line to it."""
    return rendering.draw_frame(game.pricing, lambda pen: _draw_agents(pen, game))


def describe(game: OffloadingGame) -> str:
    return f"{rendering.describe(game.pricing)}\n{_caption(game)}"


def _places(game: OffloadingGame) -> np.ndarray:
    """In a word, what each agent last did."""
    choices, is_dead = game.choices, game.simulation.battery_j()[game.devices] == 0
    in_cloud = choices == len(game.pricing.layout.server_site)
    cases = [is_dead, choices == CHOOSE_LOCAL, choices == CHOOSE_BY_RULE, in_cloud]
    return np.select(cases, ["dead", "local", "rule", "cloud"], "edge")


def _caption(game: OffloadingGame) -> str:
    counts = ", ".join(
        f"{n} {place}" for place, n in zip(*np.unique(_places(game), return_counts=True), strict=True)
    )
    return f"device agents: {counts}; cost so far {game.totals.cost.sum():,.1f}"


def _draw_agents(pen: "ImageDraw", game: OffloadingGame) -> None:
    pricing, layout = game.pricing, game.pricing.layout
    servers = rendering.to_pixels(pricing, layout.site_xy_m[layout.server_site]) * rendering.OVERSAMPLE
    agents = rendering.to_pixels(pricing, game.simulation.positions_m[game.devices])
    rows = list(zip(agents, _places(game), game.choices, strict=True))
    for spot, place, server in rows[:: len(rows) // (_MOST_DRAWN + 1) + 1]:
        colour = _COLOURS.get(place) or rendering.seller_colour(layout.server_seller[server])
        if place == "edge":
            pen.line([*spot * rendering.OVERSAMPLE, *servers[server]], colour, width=2)
        pen.rectangle(rendering.box(spot[0], spot[1], 3), colour)
    rendering.write_caption(pen, _caption(game))
