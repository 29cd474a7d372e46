"""The baselines of `eisim-v3`, and where the search for their parameters starts."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from eisim_agents.rules import access, caching
from eisim_agents.rules.base import OpenLoop
from eisim_agents.rules.offloading import Tolled
from eisim_agents.rules.pricing import LinearPrices, PriceLadder, Undercutting
from eisim_experiments.benchmark.definition import Baseline

Guesses = dict[str, tuple[float, float]]
_PHASES, _BOUND_EVERY = 4, 12
_UNTUNED = dict.fromkeys(("random", "untrained"), Baseline(kind="other"))


def _around(rule: Any, names: Iterable[str]) -> Guesses:
    return {name: (getattr(rule, name), 0.1 + 0.2 * getattr(rule, name)) for name in names}


def _from_zero(spread: float, names: str) -> Guesses:
    return dict.fromkeys(names.split(), (0, spread))


def _kept(*guesses: Guesses) -> Guesses:
    """For a rule that refines one with those guesses."""
    return {name: (0, spread / 2) for each in guesses for name, (_, spread) in each.items()}


def caching_bound(game: Any) -> np.ndarray:
    """It takes an integer programme, so some steps stand for all."""
    is_read = game.steps % _BOUND_EVERY == _BOUND_EVERY // 2
    return np.full(len(game.agents), is_read and _BOUND_EVERY * caching.upper_bound(game) / len(game.agents))


def _operator(*, sends: Any = Tolled, **parameters: Any) -> dict[str, Any]:
    """The sellers' rule and the fleet's, each with its own parameters."""
    names = {field.name for field in dataclasses.fields(sends)} & parameters.keys()
    devices = sends(**{name: parameters.pop(name) for name in names})
    return {"pricing": LinearPrices(**parameters), "task_offloading": devices}


_TIMING: Guesses = {"chance": (0.2, 0.1), "early": (0, 0.1), "settling": (2, 0.7), "tilt": (0, 0.2)}
ACCESS = {
    **_UNTUNED,
    "open_loop": Baseline(OpenLoop, {"chance": (0.2, 0.05)}, "blind"),
    "reservation": Baseline(
        access.Reservation,
        _around(access.Reservation, ("eagerness", "retry", "loyalty", "respect", "patience")),
    ),
    "earliest_deadline": Baseline(kind="central"),
}
OPERATORS = {
    **_UNTUNED,
    "no_hosting": Baseline(kind="blind"),
    "cascade": Baseline(),
    "planner": Baseline(kind="central"),
}

_OF_CACHES = {
    **_UNTUNED,
    "open_loop": Baseline(
        partial(OpenLoop, (2, 4, 6, 8)),
        _TIMING | {"chance": (0.04, 0.015), "early": (0.5, 0.15), "tilt": (0, 0.02)},
        "blind",
    ),
    "lfu": Baseline(caching.Lfu, {"margin": (0.3, 0.15)}),
    "lfu_with_forwarded": Baseline(caching.Lfu, {"margin": (0.1, 0.1), "forwarded": (1.3, 0.4)}),
    "bound": Baseline(partial(OpenLoop, 0), kind="central"),
}
CACHING = {
    **_OF_CACHES,
    "cooperative": Baseline(
        caching.BestResponse, _around(caching.BestResponse, ("margin", "altruism", "chance"))
    ),
}
MESSAGES = {
    **_OF_CACHES,
    "announcing": Baseline(
        caching.Announcing,
        _around(caching.Announcing, (field.name for field in dataclasses.fields(caching.Announcing))),
    ),
}

_TOLLS: Guesses = {
    **{"toll": (0, 0.03), "per_airtime": (0.5, 0.5), "per_user": (0.2, 0.2)},
    **{"per_work": (0.05, 0.1), "markup": (0.5, 0.3), "relief": (0.05, 0.08)},
}
OFFLOADING = {
    **_UNTUNED,
    "open_loop": Baseline(OpenLoop, _TIMING | {"chance": (0.45, 0.1)}, "blind"),
    "least_cost": Baseline(Tolled),
    "tolled": Baseline(Tolled, _TOLLS),
    "planner": Baseline(Tolled, _kept(_TOLLS) | {"crowding": (0.3, 0.2)}, "central", "tolled", hindsight=1),
}

_CLOCK = {"base": (0.3, 0.15)} | _from_zero(0.1, "opening closing wave_3 wave_4 wave_8 wave_12 wave_24")
_LADDER = _CLOCK | {"seat": (-0.9, 0.15), "seat_by_seat": (-0.7, 0.3)}
# A seller that has just sold raises its price, and so leaves the next buyers to the others.
_TAKING_TURNS: Guesses = {
    name: (start, 0.08)
    for name, start in {  # these terms and weights fit a long training best
        **{"base": 0.01, "price": 0.68, "price_ago_1": 0.26, "arrival_rate": 0.26, "queue_delay": 0.26},
        **{"queue_length": -0.43, "queue_length_ago_1": 0.32, "query_backlog": 0.2, "demand_ago_3": -0.13},
        **{"query_backlog_ago_2": -0.19, "arrival_rate_ago_2": -0.07, "mean_rival_price_ago_3": -0.12},
        **{"arrival_rate_by_mean_rival_price": 0.4, "query_backlog_by_mean_rival_price": 0.36},
        **{"price_by_queue_delay": -0.29, "demand_by_cheapest_rival_price": -0.17},
        **{"on_time_share_ago_3": 0.07, "on_time_share": 0, "load": 0, "closing": -0.15},
    }.items()
}
_ALONE: Guesses = {
    **{"base": (0.1, 0.08), "demand": (0.4, 0.2), "query_backlog": (1, 0.3), "load": (0.3, 0.3)},
    **_from_zero(0.25, "price usual_demand arrival_rate on_time_share queue_delay queue_length closing"),
    **_from_zero(0.5, "demand_by_demand query_backlog_by_query_backlog demand_by_query_backlog"),
}
_LADDER_PLANNER = Baseline(
    PriceLadder, _around(PriceLadder, (field.name for field in dataclasses.fields(PriceLadder))), "central"
)


def pricing(is_alone: bool) -> dict[str, Baseline]:
    """A lone seller has one price, and so no ladder."""
    with_hindsight = Baseline(LinearPrices, _kept(_ALONE), "central", "congestion", 0, 3 * _PHASES)
    return {
        **_UNTUNED,
        "open_loop": Baseline(LinearPrices, _CLOCK if is_alone else _LADDER, "blind", generations=32),
        "congestion": Baseline(LinearPrices, _ALONE if is_alone else _TAKING_TURNS, generations=48),
        "planner": with_hindsight if is_alone else _LADDER_PLANNER,
    }


_OPEN_LOOP = {"base": (-0.19, 0.04), "saw_11": (0.3, 0.08)} | _from_zero(0.06, "opening saw_8 saw_20")
_UNWATCHED: Guesses = {
    **{"base": (-0.015, 0.015), "price": (0.9, 0.05), "arrival_rate": (0.05, 0.08), "opening": (0, 0.02)},
    **_from_zero(0.05, "demand load usual_arrival_rate"),
}
_WATCHING: Guesses = {
    **{"base": (-0.05, 0.05), "margin": (0.03, 0.015), "floor": (-0.35, 0.08)},
    **{"usual_cheapest_rival_price": (0.3, 0.2), "usual_price": (0, 0.2)},
    **_from_zero(0.1, "price cheapest_rival_price arrival_rate usual_arrival_rate saw_8"),
}
RIVALS = {
    **_UNTUNED,
    "open_loop": Baseline(LinearPrices, _OPEN_LOOP, "blind", generations=24),
    "unwatching": Baseline(LinearPrices, _UNWATCHED, generations=24),
    "undercutting": Baseline(Undercutting, _WATCHING, generations=32),
    "planner": Baseline(Undercutting, _kept(_WATCHING), "central", "undercutting", 0, _PHASES),
}

_LEVEL: Guesses = {"base": (0, 0.3)}
_SALES: Guesses = {
    **{"base": (0, 0.05), "price": (0.8, 0.1), "arrival_rate": (0.3, 0.2), "load": (0.2, 0.15)},
    **_from_zero(0.15, "demand usual_demand on_time_share opening demand_by_load"),
}
_FLEET_TOLLS = _from_zero(0.06, "toll per_work relief") | _from_zero(0.2, "markup per_price")
_BLIND_FLEET = partial(_operator, sends=OpenLoop)
FLEET = {
    **_UNTUNED,
    "open_loop": Baseline(_BLIND_FLEET, _LEVEL | {"chance": (0.5, 0.15), "tilt": (0, 0.4)}, "blind"),
    "sellers_only": Baseline(
        _BLIND_FLEET, {"chance": (0, 0.1)} | _SALES, refines="open_loop", generations=32
    ),
    "devices_only": Baseline(_operator, _kept(_LEVEL) | _FLEET_TOLLS, refines="open_loop"),
    "both": Baseline(_operator, _kept(_FLEET_TOLLS) | _SALES, refines="devices_only", generations=32),
    "planner": Baseline(_operator, _kept(_FLEET_TOLLS, _SALES), "central", "both", 0, _PHASES),
}
