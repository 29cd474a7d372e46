"""The episodes that one scenario can give, and what can be kept from one to the next.

A drawn number that kernels read as an episode begins is written into the market's arrays. A drawn `seed`
picks another map, which is built once. Any other drawn key has the market built again.
"""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from eisim_env.edge.builders.infrastructure import Infrastructure, build_coverage, build_infrastructure
from eisim_env.edge.state.physics import Coverage
from eisim_env.edge.state.world import State
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario
from eisim_env.scenario.draws import MAP_KEY, Draws, Values, as_shares, check_draws, is_share
from eisim_env.scenario.overrides import value_at

_MOST_KEPT, _MOST_BYTES_KEPT = 512, 2**28
Column = Callable[[State], np.ndarray]


def _parameters(rows: str, field: str) -> Column:
    return lambda state: getattr(state.parameters, rows)[field]


def _server_types(field: str) -> Column:
    return lambda state: state.world.hardware[field][len(state.mobility.walk_parameters) :]


_WRITTEN: dict[str, Column] = {
    "market.price_level": _parameters("numbers", "price_level"),
    "market.reference_price": _parameters("numbers", "reference_price"),
    "market.willingness_to_pay.min": _parameters("numbers", "least_willingness"),
    "market.willingness_to_pay.max": _parameters("numbers", "most_willingness"),
    "cloud.price": _parameters("numbers", "cloud_price"),
    "demand.level": _parameters("numbers", "demand_level"),
    **{
        f"mobility.hot_spots.*.{key}": _parameters("hot_spots", key)
        for key in ("x_m", "y_m", "radius_m", "weight")
    },
    **{
        f"neighbourhoods.*.{key}": _parameters("neighbourhoods", key)
        for key in ("x_m", "y_m", "demand", "willingness")
    },
    **{
        f"workload.applications.*.{key}": _parameters("applications", key)
        for key in ("share_pct", "rate_per_s")
    },
    **{f"server_types.*.{key}": _server_types(key) for key in ("cores", "mips", "idle_w", "max_w")},
}


class Variant(NamedTuple):
    """Its scenario has the written numbers at their highest, so that a market built from it has room."""

    infrastructure: Infrastructure
    coverage: Coverage
    build: tuple[float, ...]
    """Variants that agree in this have the same sites, and can share a market's arrays."""


class EpisodeSampler:
    def __init__(self, scenario: Scenario) -> None:
        check_draws(scenario)
        self.scenario, self.draws = scenario, Draws(scenario)
        places = {key: _place_of(key) for key in self.draws.keys}
        self._written = [
            (key, _WRITTEN[name], row) for key, (name, row) in places.items() if name in _WRITTEN
        ]
        self._built = [i for i, (name, _) in enumerate(places.values()) if name not in _WRITTEN]
        self.rebuilds = any(self.draws.keys[index] != MAP_KEY for index in self._built)
        """Whether episodes can differ in their arrays, and so in the parts that their kernels have."""
        self._places: WeakKeyDictionary[State, list[tuple[str, np.ndarray, int]]] = WeakKeyDictionary()
        self._variants: dict[tuple[float, ...], Variant] = {}
        self.draws_the_mix = any(is_share(key) for key, *_ in self._written)

    def __reduce__(self) -> tuple[Any, ...]:
        return sampler_of, (self.scenario,)

    def require_same(self, what: str, measure: Callable[[Infrastructure], Any]) -> None:
        """Refuse draws under which something differs that an environment fixes as it is made."""
        for one, other in itertools.pairwise(self._extremes):
            if measure(one) != measure(other):
                keys = [self.draws.keys[index] for index in self._built]
                drawn = ", ".join(k for k in keys if value_at(one.scenario, k) != value_at(other.scenario, k))
                raise InputError(
                    f"{drawn}: cannot be drawn in this game, since {what} would be {measure(one)} "
                    f"in one episode and {measure(other)} in another"
                )

    @functools.cached_property
    def _extremes(self) -> list[Infrastructure]:
        """Episodes at the ends of the draws, if those can change what a market consists of."""
        corners = self.draws.corners() if self.rebuilds else []
        return [build_infrastructure(self.draws.scenario_with(values)) for values in corners]

    def draw(self, seed: int) -> tuple[Values, Variant]:
        picks = self.draws.picks(seed)
        return self.draws.values(picks), self._variant(tuple([picks[index] for index in self._built]))

    def write(self, state: State, values: Values) -> None:
        if (places := self._places.get(state)) is None:
            places = self._places[state] = [(key, column(state), row) for key, column, row in self._written]
        for key, column, row in places:
            column[row] = values[key]
        if self.draws_the_mix:
            state.parameters.applications["share_pct"] = as_shares(
                self.scenario, values, "workload.applications"
            )

    def build_maps(self) -> None:
        """All of them, if they are few, so that no later reset has to wait for one."""
        if [self.draws.keys[index] for index in self._built] == [MAP_KEY]:
            picks = self.draws.all_picks(self._built[0])
            for pick in picks if len(picks) <= self._room() else ():
                self._variant((pick,))

    def _variant(self, built: tuple[float, ...]) -> Variant:
        if (variant := self._variants.get(built)) is None:
            picks = self.draws.highest_picks()
            for index, pick in zip(self._built, built, strict=True):
                picks[index] = pick
            infrastructure = build_infrastructure(self.draws.scenario_with(self.draws.values(picks)))
            build = tuple(picks[index] for index in self._built if self.draws.keys[index] != MAP_KEY)
            if len(self._variants) >= self._room():
                self._variants.pop(next(iter(self._variants)), None)
            alike = next((other for other in self._variants.values() if other.build == build), None)
            coverage = (
                alike.coverage if alike else build_coverage(infrastructure.scenario, infrastructure.layout)
            )
            variant = self._variants[built] = Variant(infrastructure, coverage, build)
        return variant

    def _room(self) -> int:
        known = next(iter(self._variants.values()), None)
        size = 2 * known.infrastructure.map.graph.routes.nbytes if known else 1
        return max(min(_MOST_KEPT, _MOST_BYTES_KEPT // size), 1)


@functools.lru_cache(maxsize=4)
def sampler_of(scenario: Scenario) -> EpisodeSampler:
    return EpisodeSampler(scenario)


def _place_of(key: str) -> tuple[str, int]:
    """The key with `*` for its index, and that index."""
    index = re.search(r"(?<=\.)\d+(?=\.)", key)
    return (key[: index.start()] + "*" + key[index.end() :], int(index[0])) if index else (key, 0)
