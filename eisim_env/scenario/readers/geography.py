"""From latitude and longitude to metres on the map."""

import numpy as np

from eisim_env.scenario.keys.network import Anchor
from eisim_env.scenario.networks.generator import Floats

EARTH_RADIUS_M = 6_371_008.8


def project(degrees: Floats, anchor: Anchor) -> Floats:
    """Rows of latitude and longitude as metres east and north, by the azimuthal equidistant projection."""
    latitude, longitude = np.radians(degrees - (0, anchor.longitude)).T
    centre = np.radians(anchor.latitude)
    east = np.cos(latitude) * np.sin(longitude)
    north = np.cos(centre) * np.sin(latitude) - np.sin(centre) * np.cos(latitude) * np.cos(longitude)
    up = np.sin(centre) * np.sin(latitude) + np.cos(centre) * np.cos(latitude) * np.cos(longitude)
    distance_m, bearing = EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return np.column_stack(
        [anchor.x_m + distance_m * np.sin(bearing), anchor.y_m + distance_m * np.cos(bearing)]
    )


def centre_of(degrees: Floats) -> Anchor:
    """The mean position, also for places on both sides of the date line."""
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees[:, 1])).mean()))
    return Anchor(latitude=round(float(degrees[:, 0].mean()), 6), longitude=round(float(longitude), 6))
