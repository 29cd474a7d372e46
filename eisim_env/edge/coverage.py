"""Which access point serves a position: the nearest within range, the last listed on a tie."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from eisim_env.compiled import inline, kernel
from eisim_env.edge.records import NONE
from eisim_env.scenario.layout import Layout
from eisim_env.scenario.model import Scenario

_CELLS_PER_SITE = 16


class Coverage(NamedTuple):
    """A grid over the area. Each cell lists the few sites that can be the nearest to a point in it."""

    site_xy_m: NDArray[np.float64]
    candidates: NDArray[np.int32]
    first_candidate: NDArray[np.int32]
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
    return Coverage(
        np.array(layout.site_xy_m, np.float64, order="C"),
        sites[np.concatenate(lists)].astype(np.int32),
        np.cumsum([0, *map(len, lists)], dtype=np.int32),
        columns,
        rows,
        1 / cell_m,
        float(scenario.network.coverage_m),
    )


@kernel
def attach(coverage: Coverage, positions_m: NDArray[np.float64], device_site: NDArray[np.int32]) -> None:
    """Fill `device_site`, by device and tick, from `positions_m`."""
    ticks = positions_m.shape[1]
    for device in range(len(positions_m)):
        site, safe_m2, anchor_x, anchor_y = NONE, -1.0, 0.0, 0.0
        for tick in range(ticks):
            x_m, y_m = positions_m[device, tick, 0], positions_m[device, tick, 1]
            if not (x_m - anchor_x) ** 2 + (y_m - anchor_y) ** 2 <= safe_m2:
                site, safe_m2, anchor_x, anchor_y = _nearest_site(coverage, x_m, y_m), 0.0, x_m, y_m
            device_site[device, tick] = site


@inline
def _nearest_site(coverage: Coverage, x_m: float, y_m: float) -> int:
    column, row = x_m * coverage.cells_per_m, y_m * coverage.cells_per_m
    on_grid = 0 <= column < coverage.columns and 0 <= row < coverage.rows
    cell = int(column) * coverage.rows + int(row) if on_grid else coverage.columns * coverage.rows
    best, least = NONE, coverage.range_m**2
    for index in range(coverage.first_candidate[cell], coverage.first_candidate[cell + 1]):
        site = coverage.candidates[index]
        squared_m = (coverage.site_xy_m[site, 0] - x_m) ** 2 + (coverage.site_xy_m[site, 1] - y_m) ** 2
        if squared_m <= least:
            best, least = site, squared_m
    return best
