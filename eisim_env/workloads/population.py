"""The devices of one episode: where they start, what they are, and what they care about."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eisim_env.scenario.keys.population import DeviceTable
from eisim_env.scenario.model import Scenario

NO_APPLICATION = -1


@dataclass(frozen=True, eq=False)
class Population:
    """One row per device in every array."""

    positions_m: NDArray[np.float64]
    type: NDArray[np.int64]
    """Index into the scenario's `device_types`."""
    weights: NDArray[np.float64]
    """The weights of delay, energy and price in the paper's equation 3."""
    max_price: NDArray[np.float64]
    application: NDArray[np.int64]
    """Index into the workload's applications, or -1 for a device that has none."""
    visits_hot_spots: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.type)


def draw_population(scenario: Scenario, rng: np.random.Generator) -> Population:
    """Everything that a device table leaves open is drawn, as in the original."""
    count = scenario.device_count
    table = scenario.devices if isinstance(scenario.devices, DeviceTable) else None
    # One stream per trait, so that setting one trait leaves the others as they were.
    places, kinds, tastes, purses, apps, habits = rng.spawn(6)
    visits = habits.random(count) < (scenario.mobility.hot_spot_share if scenario.mobility.hot_spots else 0)

    types = _deal([kind.share_pct for kind in scenario.device_types], count)
    weights = tastes.dirichlet(np.ones(3), count)
    if table is None:
        positions = _draw_positions(scenario, visits, places)
    else:
        positions = np.column_stack([table.x_m, table.y_m])
        # A table may be sorted by place, which must not decide the type.
        types = kinds.permutation(types) if table.type is None else np.array(table.type, np.int64)
        if table.w_delay is not None:
            weights = np.column_stack([np.array(w) for w in (table.w_delay, table.w_energy, table.w_price)])

    limit = scenario.market.willingness_to_pay
    max_price = np.full(count, np.inf) if limit is None else purses.uniform(limit.min, limit.max, count)
    return Population(positions, types, weights, max_price, _draw_applications(scenario, types, apps), visits)


def _deal(shares_pct: Sequence[float], count: int) -> NDArray[np.int64]:
    """Each kind gets its share rounded down, and the last one that has a share gets the rest."""
    counts = np.floor(np.array(shares_pct) * count / max(sum(shares_pct), 100) + 1e-9).astype(np.int64)
    counts[np.flatnonzero(shares_pct)[-1]] += count - counts.sum()
    return np.repeat(np.arange(len(counts)), counts)


def _draw_positions(
    scenario: Scenario, in_hot_spot: NDArray[np.bool_], rng: np.random.Generator
) -> NDArray[np.float64]:
    size = np.array([scenario.area.width_m, scenario.area.height_m])
    positions = rng.random((len(in_hot_spot), 2)) * size
    if count := int(in_hot_spot.sum()):
        spots = np.array([(s.x_m, s.y_m, s.radius_m, s.weight) for s in scenario.mobility.hot_spots])
        chosen = spots[rng.choice(len(spots), count, p=spots[:, 3] / spots[:, 3].sum())]
        offset = chosen[:, 2] * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        positions[in_hot_spot] = np.clip(chosen[:, :2] + np.column_stack([offset.real, offset.imag]), 0, size)
    return positions


def _draw_applications(
    scenario: Scenario, types: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    applications = np.full(len(types), NO_APPLICATION)
    generates = np.array([kind.generates_tasks for kind in scenario.device_types])[types]
    if shares := [application.share_pct for application in scenario.full_workload.applications]:
        applications[generates] = rng.permutation(_deal(shares, int(generates.sum())))
    return applications
