"""Which access point serves a position: the nearest within range, the last listed on a tie."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from eisim_env.edge.records import NONE
from eisim_env.jit.compiled import Record, Records, inline, record, subroutine
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.networks.layout import Layout

_CELLS_PER_SITE = 16
# Within a squared distance of `sure_m2`, a position is in range and no other site can be as near.
_SITE = record(x_m="f8", y_m="f8", sure_m2="f8")


class Coverage(Struct):
    """A grid over the area. Each cell lists the few sites that can be the nearest to a point in it."""

    sites: Records
    """One more row, where no position is sure, stands for being out of range."""
    candidates: NDArray[np.uint32]
    first_candidate: NDArray[np.uint32]
    """One more cell, for positions off the grid, lists every site."""
    columns: int
    rows: int
    cells_per_m: float
    range_m: float


def build_coverage(scenario: Scenario, layout: Layout) -> Coverage:
    sites = np.flatnonzero(layout.site_is_access_point)
    width_m, height_m = scenario.area.width_m, scenario.area.height_m
    cells = _CELLS_PER_SITE * len(sites)
    cell_m = max(math.sqrt(width_m * height_m / cells), max(width_m, height_m) / cells)
    columns, rows = int(width_m / cell_m) + 1, int(height_m / cell_m) + 1
    centres = (np.indices((columns, rows)).reshape(2, -1).T + 0.5) * cell_m
    tree = KDTree(layout.site_xy_m[sites])
    nearest_m, _ = tree.query(centres)
    lists = [
        *tree.query_ball_point(centres, nearest_m + 1.42 * cell_m, return_sorted=True),
        range(len(sites)),
    ]
    table = np.zeros(len(layout.site_names) + 1, _SITE)
    table["x_m"][:-1], table["y_m"][:-1] = layout.site_xy_m.T
    to_neighbour_m = np.ravel(tree.query(layout.site_xy_m[sites], [2])[0])
    table["sure_m2"][sites] = np.minimum(0.499 * to_neighbour_m, scenario.network.coverage_m) ** 2
    return Coverage(
        sites=table,
        candidates=sites[np.concatenate(lists)].astype(np.uint32),
        first_candidate=np.cumsum([0, *map(len, lists)], dtype=np.uint32),
        columns=columns,
        rows=rows,
        cells_per_m=1 / cell_m,
        range_m=float(scenario.network.coverage_m),
    )


@subroutine
def attach(
    coverage: Coverage,
    positions_m: NDArray[np.float64],
    last_m: NDArray[np.float64],
    device_site: NDArray[np.int32],
) -> None:
    """Fill `device_site`, by device and tick, from `positions_m`. Its last column is the first guess.

    `last_m` has the positions for which that column was found, or is empty.
    """
    ticks = positions_m.shape[1]
    for device in range(len(positions_m)):
        site, found_x_m, found_y_m = device_site[device, ticks - 1], np.nan, np.nan
        if len(last_m):
            found_x_m, found_y_m = last_m[device, 0], last_m[device, 1]
        for tick in range(ticks):
            x_m, y_m = positions_m[device, tick, 0], positions_m[device, tick, 1]
            is_sure = _squared_m(coverage.sites[site], x_m, y_m) < coverage.sites[site].sure_m2
            if not (is_sure | ((x_m == found_x_m) & (y_m == found_y_m))):
                site, found_x_m, found_y_m = _nearest_site(coverage, x_m, y_m), x_m, y_m
            device_site[device, tick] = site


@inline
def site_at(coverage: Coverage, guess: int, x_m: float, y_m: float) -> int:
    is_sure = _squared_m(coverage.sites[guess], x_m, y_m) < coverage.sites[guess].sure_m2
    return guess if is_sure else _nearest_site(coverage, x_m, y_m)


@inline
def _squared_m(site: Record, x_m: float, y_m: float) -> float:
    return (site.x_m - x_m) ** 2 + (site.y_m - y_m) ** 2


@inline
def _nearest_site(coverage: Coverage, x_m: float, y_m: float) -> int:
    column, row = x_m * coverage.cells_per_m, y_m * coverage.cells_per_m
    on_grid = 0 <= column < coverage.columns and 0 <= row < coverage.rows
    cell = int(column) * coverage.rows + int(row) if on_grid else coverage.columns * coverage.rows
    best, least = NONE, coverage.range_m**2
    for index in range(coverage.first_candidate[cell], coverage.first_candidate[cell + 1]):
        site = coverage.candidates[index]
        squared_m = _squared_m(coverage.sites[site], x_m, y_m)
        if squared_m <= least:
            best, least = site, squared_m
    return best
