"""From latitude and longitude to metres on the map."""

import numpy as np

from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Anchor
from eisim_env.scenario.networks.graph import EARTH_RADIUS_M


def project(degrees: Floats, anchor: Anchor) -> Floats:
    """Rows of latitude and longitude as metres east and north, by the azimuthal equidistant projection."""
    latitude, longitude = np.radians(degrees - (0, anchor.longitude)).T
    centre = np.radians(anchor.latitude)
    sin_lat, cos_lat, cos_lon = np.sin(latitude), np.cos(latitude), np.cos(longitude)
    east = cos_lat * np.sin(longitude)
    north = np.cos(centre) * sin_lat - np.sin(centre) * cos_lat * cos_lon
    up = np.sin(centre) * sin_lat + np.cos(centre) * cos_lat * cos_lon
    distance_m, bearing = EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return np.column_stack(
        [anchor.x_m + distance_m * np.sin(bearing), anchor.y_m + distance_m * np.cos(bearing)]
    )


def centre_of(degrees: Floats) -> Anchor:
    """The mean position, also for places on both sides of the date line."""
    longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees[:, 1])).mean()))
    return Anchor(latitude=round(float(degrees[:, 0].mean()), 6), longitude=round(float(longitude), 6))


def degrees_from(system: str, xy: Floats) -> Floats:
    """Rows of latitude and longitude, from x and y in a system such as `EPSG:3067`. NaN stays NaN."""
    import pyproj

    pyproj.network.set_network_enabled(False)  # it would fetch correction grids
    try:
        transformer = pyproj.Transformer.from_crs(system.upper(), "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{system} is no known system of coordinates") from None
    degrees = np.column_stack(transformer.transform(xy[:, 0], xy[:, 1])[::-1])
    is_known = np.isfinite(xy[:, 0] + xy[:, 1])
    if not (np.abs(degrees[is_known]) <= (90, 360)).all():
        raise InputError(f"some of its x and y are not places in {system}")
    return np.where(is_known[:, np.newaxis], degrees, np.nan)
