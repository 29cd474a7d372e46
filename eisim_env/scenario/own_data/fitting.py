"""Putting users' places on a map, and moving a base scenario's places onto it."""

import math
from typing import Any

import numpy as np

from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.network import Area
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import build_layout
from eisim_env.scenario.readers.geography import centre_of, project
from eisim_env.scenario.readers.maps import SiteMap
from eisim_env.scenario.readers.positions import Positions
from eisim_env.validation import some

_MARGIN_SHARE = 0.02
_LEAST_MARGIN_M = 10
_COVERAGE_GRID = 300


def frame(positions: Positions) -> tuple[Area, Floats, str]:
    """An area that holds all the positions, the positions in metres from its corner, and a note."""
    known = np.isfinite(positions.values).all(axis=1)
    anchor = centre_of(positions.values[known]) if positions.in_degrees else None
    xy_m = project(positions.values, anchor) if anchor else positions.values
    low, high = xy_m[known].min(axis=0), xy_m[known].max(axis=0)
    span_m = (high - low).max()
    margin_m = max(_MARGIN_SHARE * span_m, _LEAST_MARGIN_M)
    starts_near_zero = anchor is None and low.min() >= 0 and low.max() <= max(span_m, 100)
    shift = np.zeros(2) if starts_near_zero else np.ceil(margin_m - low)
    width_m, height_m = np.ceil(high + shift + margin_m).tolist()
    note = f"The area is {width_m:,.0f} by {height_m:,.0f} m"
    if anchor:
        anchor = anchor.model_copy(update={"x_m": float(shift[0]), "y_m": float(shift[1])})
        note += f", projected around latitude {anchor.latitude:.4f}, longitude {anchor.longitude:.4f}."
    else:
        moved = f", moved by ({shift[0]:,.0f}, {shift[1]:,.0f})" if shift.any() else ""
        note += f"; x and y are taken as metres{moved}."
    return Area(width_m=width_m, height_m=height_m, anchor=anchor), (xy_m + shift).round(2), note


def site_positions(sites: SiteMap, area: Area) -> Positions:
    """The sites' positions. A graph with none, or with those of a drawing, is spread over `area`."""
    values = sites.positions.values
    known = values[np.isfinite(values).all(axis=1)]
    if not sites.positions.is_drawing:
        return sites.positions
    if not len(known):
        import networkx as nx

        graph = nx.Graph(list(sites.links))
        graph.add_nodes_from(range(len(values)))
        drawn = nx.spring_layout(graph, seed=0)
        values = known = np.array([drawn[site] for site in range(len(values))])
    sites.notes.append("The nodes have no real coordinates, so a drawing of them is spread over the area.")
    unit = (values - known.min(axis=0)) / np.maximum(np.ptp(known, axis=0), 1e-9)
    return Positions(unit * (area.width_m, area.height_m))


def place_unlocated(sites: SiteMap, xy_m: Floats) -> Floats:
    """Put each site without coordinates at the mean of its neighbours that have some."""
    missing = np.isnan(xy_m.sum(axis=1))
    if not missing.any():
        return xy_m
    names = some([sites.names[site] for site in np.flatnonzero(missing)])
    sites.notes.append(f"Nodes without coordinates only route, and sit among their neighbours: {names}.")
    xy_m, ends = xy_m.copy(), np.array(list(sites.links))
    near, far = np.vstack([ends, ends[:, ::-1]]).T
    while missing.any():
        leads = missing[far] & ~missing[near]
        total, count = np.zeros_like(xy_m), np.bincount(far[leads], minlength=len(xy_m))
        np.add.at(total, far[leads], xy_m[near[leads]])
        xy_m[count > 0] = (total[count > 0] / count[count > 0, None]).round(2)
        missing &= count == 0
    return xy_m


def distance_to_nearest(points_m: Floats, targets_m: Floats) -> tuple[Floats, Floats]:
    """For each point, the distance to the nearest target, and that target."""
    from scipy.spatial import KDTree

    distance_m, nearest = KDTree(targets_m).query(points_m)
    return np.asarray(distance_m), targets_m[nearest]


def full_coverage_m(area: Area, access_points_m: Floats) -> float:
    """A range within which every point of the area has an access point."""
    between_grid_points_m = math.hypot(area.width_m, area.height_m) / _COVERAGE_GRID / 2
    return math.ceil(distance_to_nearest(grid_over(area), access_points_m)[0].max() + between_grid_points_m)


def uncovered_share(scenario: Scenario) -> float:
    """The part of the area that has no access point within reach."""
    layout = build_layout(scenario)
    access_points_m = layout.site_xy_m[layout.site_is_access_point]
    distances_m, _ = distance_to_nearest(grid_over(scenario.area), access_points_m)
    return float((distances_m > scenario.network.coverage_m).mean())


def grid_over(area: Area) -> Floats:
    x_m, y_m = (np.linspace(0, side, _COVERAGE_GRID + 1) for side in (area.width_m, area.height_m))
    return np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)


def moved_places(base: Scenario, area: Area, landmarks_m: Floats | None = None) -> dict[str, Any]:
    """Overrides that scale the base's places to `area`, and put hot spots and crowds on a landmark."""
    stretch = np.array([area.width_m / base.area.width_m, area.height_m / base.area.height_m])

    def moved(place: Any) -> dict[str, Any]:
        keys = dict(place)
        if place.radius_m:
            keys["radius_m"] = float(f"{place.radius_m * math.sqrt(stretch.prod()):.4g}")
        if "x_m" in keys:
            point = np.minimum(np.array([[place.x_m, place.y_m]]) * stretch, (area.width_m, area.height_m))
            point = point if landmarks_m is None else distance_to_nearest(point, landmarks_m)[1]
            keys["x_m"], keys["y_m"] = point[0].tolist()
        return keys

    demand = base.demand
    centres = {
        f"neighbourhoods.{row}.{axis}": min(float(value * factor), side)
        for row, home in enumerate(base.neighbourhoods)
        for axis, factor, side in zip(("x_m", "y_m"), stretch, (area.width_m, area.height_m), strict=True)
        if (value := getattr(home, axis)) is not None
    }
    return {
        **centres,
        "mobility.hot_spots": [moved(spot) for spot in base.mobility.hot_spots],
        "demand.crowds": [moved(crowd) for crowd in demand.crowds],
        "demand.random_crowds": demand.random_crowds and moved(demand.random_crowds),
    }


def without_old_names(base: Scenario) -> dict[str, Any]:
    """Overrides that drop whatever refers to the base's own sites and sellers."""
    providers = base.market.providers
    changes: dict[str, Any] = {"network.sites": [], "network.links": [], "network.servers": []}
    changes["failures.outages"] = []
    changes["market.providers"] = providers if isinstance(providers, int) else len(set(providers))
    for key, name in (("cloud", "gateway"), ("registry", "site")):
        if getattr(base, key):
            changes[f"{key}.{name}"] = None
    if base.reclustering:
        changes["reclustering.schedule"] = []
    if base.mobility.tracks:
        changes["mobility.tracks"] = None
    if base.network.servers:
        types = [server.type or base.server_types[0].name for server in base.network.servers]
        changes["server_types"] = [
            {**dict(kind), "share_pct": 100 * types.count(kind.name) / len(types)}
            for kind in base.server_types
        ]
    return changes
