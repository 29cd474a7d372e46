"""The devices of one episode: where they start, what they are, and what they care about."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import Record, Records, copy_rows, inline, record, signed, subroutine
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys.population import DeviceTable
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.parameters import Parameters
from eisim_env.workloads.streams import POPULATION, STREAM, Seed, exponential, seed_stream, shuffle, uniform

NO_APPLICATION = -1
# One stream per trait, so that setting one trait leaves the others as they were.
_PLACES, _KINDS, _TASTES, _PURSES, _APPLICATIONS, _HABITS = range(6)


@dataclass(frozen=True, eq=False)
class Population:
    """The devices of one episode, with a row for each in every array.

    Attributes:
        positions_m: Where they start, as x and y.
        type: Index into the scenario's `device_types`.
        weights: Those of delay, energy and price in the paper's equation 3.
        max_price: The highest that each accepts.
        application: Index into the workload's applications, or -1 for a device that has none.
        visits_hot_spots: Whether it walks between them.
        neighbourhood: Index into the scenario's `neighbourhoods`; 0 if it has none.
    """

    positions_m: NDArray[np.float64]
    type: NDArray[np.int64]
    weights: NDArray[np.float64]
    max_price: NDArray[np.float64]
    application: NDArray[np.int64]
    visits_hot_spots: NDArray[np.bool_]
    neighbourhood: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.type)


class PopulationState(Struct):
    """The arrays of `Population`, which each episode fills anew, and what it fills them from."""

    positions_m: NDArray[np.float64]
    type: NDArray[np.int64]
    weights: NDArray[np.float64]
    max_price: NDArray[np.float64]
    application: NDArray[np.int64]
    visits_hot_spots: NDArray[np.bool_]
    neighbourhood: NDArray[np.int64]
    dealt_types: NDArray[np.int64]
    given_weights: NDArray[np.float64]
    generates_tasks: NDArray[np.bool_]
    """By type."""
    draws_positions: bool
    draws_weights: bool
    shuffles_types: bool
    stream: Records
    scratch: NDArray[np.int64]

    def snapshot(self) -> Population:
        return Population(**{field.name: getattr(self, field.name).copy() for field in fields(Population)})


def build_population(scenario: Scenario) -> PopulationState:
    count = scenario.device_count
    table = scenario.devices if isinstance(scenario.devices, DeviceTable) else None
    positions_m, weights, types = np.zeros((count, 2)), np.zeros((count, 3)), np.zeros(count, np.int64)
    if table is None or table.type is None:
        shares = [(kind.share_pct,) for kind in scenario.device_types]
        _deal(np.array(shares, record(share_pct="f8")).view(np.recarray), types)
    else:
        types[:] = table.type
    if table:
        positions_m[:] = np.transpose([table.x_m, table.y_m])
        if table.w_delay is not None:
            weights[:] = np.array([table.w_delay, table.w_energy, table.w_price]).T
    return PopulationState(
        positions_m=positions_m,
        type=types.copy(),
        weights=weights.copy(),
        max_price=np.zeros(count),
        application=np.zeros(count, np.int64),
        visits_hot_spots=np.zeros(count, np.bool_),
        neighbourhood=np.zeros(count, np.int64),
        dealt_types=types,
        given_weights=weights,
        generates_tasks=np.array([kind.generates_tasks for kind in scenario.device_types]),
        draws_positions=table is None,
        draws_weights=table is None or table.w_delay is None,
        # A table may be sorted by place, which must not decide the type.
        shuffles_types=table is not None and table.type is None,
        stream=np.zeros(1, STREAM),
        scratch=np.zeros(count, np.int64),
    )


@inline
def draw_population(population: PopulationState, parameters: Parameters, seed: Seed) -> None:
    """Everything that a device table leaves open is drawn, as in the original. Then `draw_willingness`."""
    stream = _stream_of(population, seed, _HABITS)
    for device in range(len(population.type)):
        population.visits_hot_spots[device] = uniform(stream) < parameters.numbers[0].hot_spot_share
    if population.draws_positions:
        _draw_positions(population, parameters, _stream_of(population, seed, _PLACES))
    if population.shuffles_types:
        copy_rows(population.type, population.dealt_types)
        shuffle(_stream_of(population, seed, _KINDS), population.type)
    if population.draws_weights:
        _draw_weights(population.weights, _stream_of(population, seed, _TASTES))
    else:
        copy_rows(population.weights, population.given_weights)
    _draw_applications(population, parameters, _stream_of(population, seed, _APPLICATIONS))


@inline
def draw_willingness(population: PopulationState, parameters: Parameters, seed: Seed) -> None:
    """Once it is settled where each device starts, since that gives its neighbourhood."""
    numbers = parameters.numbers[0]
    homes = parameters.neighbourhoods
    stream = _stream_of(population, seed, _PURSES)
    least, most = numbers.least_willingness, numbers.most_willingness
    for device in range(len(population.type)):
        price = least + (most - least) * uniform(stream) if most < np.inf else most
        population.neighbourhood[device] = home = _nearest(homes, population.positions_m[device])
        population.max_price[device] = price * numbers.price_level
        if len(homes):
            population.max_price[device] *= homes[home].willingness
            _weigh_price_less(population.weights[device], homes[home].willingness)


@subroutine
def hot_spot_at(hot_spots: Records, share: float) -> int:
    """The one that covers this share of all their weight."""
    total = so_far = 0.0
    for index in range(len(hot_spots)):
        total += hot_spots[index].weight
    for index in range(len(hot_spots) - 1):
        so_far += hot_spots[index].weight
        if share < so_far / total:
            return index
    return len(hot_spots) - 1


@inline
def point_near(parameters: Parameters, spot: Record, area_share: float, turns: float) -> tuple[float, float]:
    """In a hot spot, on the circle that holds that share of its area, and on the map."""
    radius_m, angle = spot.radius_m * math.sqrt(area_share), 2 * math.pi * turns
    return (
        min(max(spot.x_m + radius_m * math.cos(angle), 0.0), parameters.width_m),
        min(max(spot.y_m + radius_m * math.sin(angle), 0.0), parameters.height_m),
    )


@inline
def _stream_of(population: PopulationState, seed: Seed, trait: int) -> Record:
    seed_stream(population.stream[0], seed, signed(POPULATION), signed(trait))
    return population.stream[0]


@inline
def _deal(kinds: Records, dealt: NDArray[np.int64]) -> None:
    """Each kind gets its share rounded down, and the last one that has a share gets the rest."""
    total_pct, start = 0.0, 0
    for kind in range(len(kinds)):
        total_pct += kinds[kind].share_pct
    for kind in range(len(kinds)):
        if kinds[kind].share_pct > 0:
            dealt[start:].fill(kind)
            start += int(kinds[kind].share_pct * len(dealt) / max(total_pct, 100.0) + 1e-9)


@inline
def _draw_positions(population: PopulationState, parameters: Parameters, stream: Record) -> None:
    positions_m, spots, visits = population.positions_m, population.scratch, population.visits_hot_spots
    for device in range(len(spots)):
        positions_m[device, 0] = uniform(stream) * parameters.width_m
        positions_m[device, 1] = uniform(stream) * parameters.height_m
    for device in range(len(spots)):
        if visits[device]:
            spots[device] = hot_spot_at(parameters.hot_spots, uniform(stream))
    for device in range(len(spots)):
        if visits[device]:
            positions_m[device, 0] = uniform(stream)
    for device in range(len(spots)):
        if visits[device]:
            spot, area_share = parameters.hot_spots[spots[device]], positions_m[device, 0]
            positions_m[device, 0], positions_m[device, 1] = point_near(
                parameters, spot, area_share, uniform(stream)
            )


@inline
def _draw_weights(weights: NDArray[np.float64], stream: Record) -> None:
    """Evenly over all three that total 1."""
    for device in range(len(weights)):
        delay, energy, price = exponential(stream), exponential(stream), exponential(stream)
        scale = 1 / (delay + energy + price)
        weights[device, 0] = delay * scale
        weights[device, 1] = energy * scale
        weights[device, 2] = price * scale


@inline
def _weigh_price_less(weights: NDArray[np.float64], factor: float) -> None:
    """Against the other two, and with the same total."""
    before, weights[2] = weights[0] + weights[1] + weights[2], weights[2] / factor
    scale = before / (weights[0] + weights[1] + weights[2])
    for index in range(3):
        weights[index] *= scale


@inline
def _nearest(places: Records, point_m: NDArray[np.float64]) -> int:
    best, least = 0, np.inf
    for index in range(len(places)):
        squared_m = (places[index].x_m - point_m[0]) ** 2 + (places[index].y_m - point_m[1]) ** 2
        if squared_m < least:
            best, least = index, squared_m
    return best


@inline
def _draw_applications(population: PopulationState, parameters: Parameters, stream: Record) -> None:
    count = 0
    for device in range(len(population.type)):
        count += int(population.generates_tasks[population.type[device]])
    dealt = population.scratch[:count]
    dealt.fill(NO_APPLICATION)
    _deal(parameters.applications, dealt)
    shuffle(stream, dealt)
    for device in range(len(population.type) - 1, -1, -1):
        generates = population.generates_tasks[population.type[device]]
        count -= int(generates)
        population.application[device] = dealt[count] if generates else NO_APPLICATION
