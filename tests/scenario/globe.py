"""Distances by pyproj, and a scenario's links by the names of their ends."""

from typing import NamedTuple

import pyproj

from eisim_env.scenario import build_layout

SPHERE = pyproj.Geod(a=6_371_008.8, b=6_371_008.8)


class Link(NamedTuple):
    mbps: float
    latency_s: float


def great_circle_km(one, other):
    """Between two pairs of latitude and longitude."""
    return SPHERE.inv(one[1], one[0], other[1], other[0])[2] / 1000


def links_of(scenario):
    layout = build_layout(scenario)
    figures = zip(layout.link_ends, layout.link_bandwidth_mbps, layout.link_latency_s, strict=True)
    return {tuple(sorted(layout.site_names[end] for end in ends)): Link(*rest) for ends, *rest in figures}
