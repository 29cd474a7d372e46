"""What a device sees: itself, then each place to which it can send tasks. Every number is in [0, 1]."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.squashing import squashed_at
from eisim_env.edge import Simulation
from eisim_env.edge.hardware import battery_capacities_j
from eisim_env.jit.compiled import Records

OWN_FEATURES = ("queue_delay", "battery", "speed", "w_delay", "w_energy", "w_price")
OFFER_FEATURES = ("available", "price", "queue_delay", "distance", "speed")

# A quantity with no upper bound reads 0.5 at these values; a price does at the reference price.
_QUEUE_S, _DISTANCE_S, _CORE_MIPS = 1.0, 0.01, 10_000.0


def feature_names(offers: Sequence[str]) -> list[str]:
    return [*OWN_FEATURES, *(f"{offer}_{feature}" for offer in offers for feature in OFFER_FEATURES)]


def offer_feature(observations: NDArray[np.float32], name: str) -> NDArray[np.float32]:
    """One of `OFFER_FEATURES` from rows of observations. Column i belongs to action i + 1."""
    return observations[..., len(OWN_FEATURES) + OFFER_FEATURES.index(name) :: len(OFFER_FEATURES)]


class Observer:
    def __init__(self, simulation: Simulation, devices: NDArray[np.int64]) -> None:
        self._simulation, self._devices = simulation, devices
        population, kinds = simulation.population, simulation.scenario.device_types
        kind = population.type[devices]
        mips = np.array([each.mips for each in kinds], np.float64)[kind]
        self._traits = np.column_stack(
            [squashed_at(mips, _CORE_MIPS), population.weights[devices].clip(0, 1)]
        )
        self._max_price = population.max_price[devices, np.newaxis]
        self._capacity_j = battery_capacities_j(simulation.scenario)[kind]

    def observe(
        self, offers: Records, sites: NDArray[np.int64], servers: NDArray[np.int64], battery_j: np.ndarray
    ) -> NDArray[np.float32]:
        """`offers` is what all servers announce, and `servers` has a row of those on each device's menu."""
        simulation, is_listed = self._simulation, servers >= 0
        price, distance_s = offers["price"][servers], simulation.latency_s[sites[:, np.newaxis], servers]
        columns = (
            offers["on_offer"][servers] & (price <= self._max_price) & (distance_s < np.inf),
            squashed_at(price, simulation.scenario.market.devices_reference_price),
            squashed_at(offers["queue_s"], _QUEUE_S)[servers],
            squashed_at(distance_s, _DISTANCE_S),
            squashed_at(1 / offers["s_per_mi"], _CORE_MIPS)[servers],
        )
        own = len(OWN_FEATURES)
        rows = np.empty((len(servers), own + len(columns) * servers.shape[1]), np.float32)
        rows[:, 0] = squashed_at(simulation.local_queue_s(self._devices), _QUEUE_S)
        has_battery = battery_j < np.inf
        rows[:, 1] = np.divide(battery_j, self._capacity_j, out=np.ones(len(rows)), where=has_battery)
        rows[:, 2:own] = self._traits
        for index, column in enumerate(columns):
            rows[:, own + index :: len(columns)] = column * is_listed
        return rows
