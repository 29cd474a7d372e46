"""The paper's tools for making a metropolitan network (section 3.4.1)."""

import math

import numpy as np
from numpy.typing import NDArray

from eisim_env.errors import InputError
from eisim_env.jit.routines import Floats
from eisim_env.scenario.keys.limits import MAX_SITES
from eisim_env.scenario.keys.network import Area, Generator

Indices = NDArray[np.int64]

_NEAREST_M = 1e-10


def hexagonal_sites(area: Area, radius_m: float) -> Floats:
    """Centres of hexagonal cells that cover the area, column by column."""
    step_x, step_y = math.floor(1.5 * radius_m), round(math.sqrt(3) * radius_m)
    columns, rows = math.ceil(area.width_m / step_x), math.ceil(area.height_m / step_y)
    if columns * rows - columns // 2 > MAX_SITES:
        raise InputError(
            f"network.generator.cell_radius_m: cells of {radius_m:g} m cover the area with more than "
            f"{MAX_SITES:,} sites, which is the limit"
        )
    left = round((area.width_m - (columns - 1) * step_x) / 2)
    bottom = round((area.height_m - (rows - 1) * step_y) / 2)
    lift = round(math.sqrt(3) * radius_m / 2)
    centres = [
        (left + column * step_x, bottom + row * step_y + lift * (column % 2))
        for column in range(columns)
        for row in range(rows - column % 2)
    ]
    return np.array(centres, dtype=np.float64)


def spanning_tree(xy_m: Floats, kappa: float, rng: np.random.Generator) -> Indices:
    """Soltan and Zussman's tunable-weight spanning tree: central sites tend to join first."""
    order = _weighted_order(-kappa * np.log(_distances(xy_m, xy_m.mean(axis=0))), rng)
    joined = xy_m[order]
    nearest = [_distances(joined[:count], joined[count]).argmin() for count in range(1, len(order))]
    return np.column_stack([order[1:], order[np.array(nearest, dtype=np.int64)]])


def add_links(xy_m: Floats, tree: Indices, settings: Generator, rng: np.random.Generator) -> Indices:
    """Join sites of low degree to nearby ones of high degree. Degrees stay those of the tree."""
    sites = len(xy_m)
    room = sites * (sites - 1) // 2 - len(tree)
    if settings.extra_links > room:
        raise InputError(f"network.generator.extra_links: {sites} sites have room for only {room} more links")
    links = tree.tolist()
    taken = [{site} for site in range(sites)]
    for one, other in links:
        taken[one].add(other)
        taken[other].add(one)
    log_degree = _log_degree(sites, tree)
    start_weight = -settings.link_alpha * log_degree
    while len(links) < len(tree) + settings.extra_links:
        one = _weighted_choice(start_weight, rng)
        if len(taken[one]) == sites:
            start_weight[one] = -np.inf
            continue
        end_weight = settings.link_gamma * log_degree - settings.link_beta * np.log(
            _distances(xy_m, xy_m[one])
        )
        end_weight[list(taken[one])] = -np.inf
        other = _weighted_choice(end_weight, rng)
        links.append([one, other])
        taken[one].add(other)
        taken[other].add(one)
    return np.array(links, dtype=np.int64).reshape(-1, 2)


def place_servers(
    is_access_point: NDArray[np.bool_], links: Indices, settings: Generator, rng: np.random.Generator
) -> Indices:
    """The servers' sites, drawn among the access points with weight degree ** theta."""
    if settings.servers > is_access_point.sum():
        raise InputError(
            f"network.generator.servers: {settings.servers} servers need as many access points, "
            f"but there are {is_access_point.sum()}"
        )
    order = _weighted_order(settings.placement_theta * _log_degree(len(is_access_point), links), rng)
    return order[is_access_point[order]][: settings.servers]


def _distances(xy_m: Floats, point: Floats) -> Floats:
    return np.maximum(np.hypot(xy_m[:, 0] - point[0], xy_m[:, 1] - point[1]), _NEAREST_M)


def _log_degree(sites: int, links: Indices) -> Floats:
    return np.log(np.maximum(np.bincount(links.ravel(), minlength=sites), 1))


def _weighted_order(log_weights: Floats, rng: np.random.Generator) -> Indices:
    """Draws without replacement, by Gumbel keys, which no exponent can overflow."""
    return np.argsort(-(log_weights + rng.gumbel(size=len(log_weights))), kind="stable")


def _weighted_choice(log_weights: Floats, rng: np.random.Generator) -> int:
    return int(np.argmax(log_weights + rng.gumbel(size=len(log_weights))))
