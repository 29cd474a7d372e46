"""Rules for service caching, a central planner, and an upper bound."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.envs.policy import Constant


def _swaps(values: np.ndarray, capacity: int, margin: float = 0.0) -> np.ndarray:
    """A server swaps its least valued service for the most valued other one, if that gains over `margin`."""
    cached, others = values[..., :capacity], values[..., capacity:]
    swaps = 1 + others.argmax(-1) * capacity + cached.argmin(-1)
    return np.where(others.max(-1) > cached.min(-1) + margin, swaps, 0)


def _by_service(parameter: Any) -> np.ndarray:
    return np.asarray(parameter)[..., np.newaxis]


class Lru(Planner):
    """The service that was missed most in the last slot replaces the one that was used least recently.

    It reads only what each server knows, but the observation does not show the times of use.
    """

    def reset(self, seed: int | None) -> None:
        self._counted = 0

    def act(self, observations: np.ndarray) -> np.ndarray:
        me = self.game.memory
        values = np.take_along_axis(me.requests - self._counted, me.order, 1)
        self._counted = me.requests.copy()
        used_s = np.take_along_axis(me.sim.world.registry.copies["used_s"], me.order[:, : me.capacity], 1)
        values[:, : me.capacity] = used_s / (1 + used_s)  # below one miss
        return _swaps(values, me.capacity)


@dataclasses.dataclass
class Lfu(Rule):
    """Holds what its own devices ask for most. A hit for another server counts `forwarded` times."""

    margin: float = 0.3
    forwarded: float = 0.0
    reads = ("requests", "forwarded_hits")

    def choose(self, seen: Seen) -> np.ndarray:
        values, capacity = seen.unsquashed("requests"), self.decision.capacity
        values[..., :capacity] += _by_service(self.forwarded) * seen.unsquashed("forwarded_hits")
        return _swaps(values, capacity, self.margin)


@dataclasses.dataclass
class BestResponse(Rule):
    """Holds what gains most, given the other caches: for itself, plus `altruism` times for the others.

    If all moved at once, several would fetch the same missing service. So a server moves with the `chance`
    plus its own share of the gain, and the one that needs the service most tends to come first.
    """

    margin: float = 0.12
    altruism: float = 0.6
    chance: float = 0.25
    reads, is_random = ("requests", "neighbour_caches", "neighbour_demand"), True

    def choose(self, seen: Seen) -> np.ndarray:
        own, capacity = seen.unsquashed("requests") * (1 - seen("neighbour_caches")), self.decision.capacity
        values = own + _by_service(self.altruism) * seen.unsquashed("neighbour_demand")
        new = capacity + values[..., capacity:].argmax(-1, keepdims=True)
        gain, own_gain = (np.take_along_axis(each, new, -1)[..., 0] for each in (values, own))
        return np.where(
            (seen.coins - self.chance) * gain < own_gain, _swaps(values, capacity, self.margin), 0
        )


@dataclasses.dataclass
class Announcing(Rule):
    """Tells its neighbours which services it holds and which it misses most, as numbers in binary.

    It then holds what gains most: its own requests, less the share `cover` where a neighbour has the service,
    plus its hits for others, plus `favour` for each neighbour's wish. `margin` and `chance` are as in
    `BestResponse`.
    """

    margin: Any = 0.2
    cover: Any = 0.7
    forwarded: Any = 0.8
    favour: Any = 0.3
    need: Any = 0.4
    """The requests in a slot from which it wishes for a service."""
    chance: Any = 0.3
    reads, is_random, plays_unwrapped = ("requests", "forwarded_hits", "service_numbers"), True, False

    def choose(self, seen: Seen) -> np.ndarray:
        capacity, services = self.decision.capacity, self.decision.services
        numbers, digits = np.rint(services * seen("service_numbers")), 2 ** np.arange(services.bit_length())
        columns = np.array([column for name, column in seen.columns.items() if "_message_" in name])
        bits = seen.observations[..., columns].reshape(*seen.coins.shape, -1, capacity + 1, len(digits))
        is_named = (bits @ digits - 1)[..., np.newaxis] == numbers[:, :, np.newaxis, np.newaxis]
        is_near, wishes = is_named[..., :capacity, :].any((2, 3)), is_named[..., capacity, :].sum(2)
        own = seen.unsquashed("requests") * (1 - _by_service(self.cover) * is_near)
        values = own + _by_service(self.favour) * wishes
        values[..., :capacity] += _by_service(self.forwarded) * seen.unsquashed("forwarded_hits")
        missed = own[..., capacity:] * ~is_near[..., capacity:]
        wish = np.take_along_axis(numbers, capacity + missed.argmax(-1, keepdims=True), -1)
        said = np.concatenate(
            [numbers[..., :capacity], np.where((missed.max(-1) > self.need)[..., None], wish, -1)], -1
        )
        actions = np.zeros(seen.coins.shape, [("action", int), ("message", int, bits[0, 0, 0].size)])
        actions["action"] = _swaps(values, capacity, self.margin) * (seen.coins < self.chance)
        actions["message"] = ((said[..., np.newaxis] + 1) // digits % 2).reshape(*seen.coins.shape, -1)
        return actions


@dataclasses.dataclass
class BestPlacement(Planner):
    """It knows the true popularity, and moves the servers to `best_placement`.

    It plans again once the demand has changed by the share `change`, or a server or a link has. A service
    that a server has already counts `bonus` more, for the fetch that it spares.
    """

    change: float = 0.15
    bonus: float = 0.05

    def reset(self, seed: int | None) -> None:
        self._demand = self._worth = np.zeros(())

    def act(self, observations: np.ndarray) -> np.ndarray:
        me, demand = self.game.memory, _demand(self.game)
        if abs(demand - self._demand).sum() >= self.change * demand.sum() or (me.worth != self._worth).any():
            self._demand, self._worth = demand, me.worth.copy()
            self._plan = best_placement(demand, me.worth, me.capacity, self.bonus * me.is_cached)[0]
        return _swaps(np.take_along_axis(self._plan, me.order, 1), me.capacity)


def best_placement(
    demand: np.ndarray, worth: np.ndarray, capacity: int, bonus: np.ndarray | float = 0.0
) -> tuple[np.ndarray, float]:
    """Which server holds which service, by integer programming, and the worth of all requests then.

    Args:
        demand: Requests by server and service.
        worth: Of a request, by the server that is asked and the one that runs it. The cloud comes last.
        capacity: How many services a server holds.
        bonus: What holding is worth in itself, by server and service.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp  # which every command would wait for

    (servers, services), gain = demand.shape, np.maximum(worth[:, :-1] - worth[:, -1:], 0).round(9)
    # A ring is the servers within some distance of one. A request gains a step for each ring with a copy.
    ranked = np.sort(gain)
    steps = np.diff(ranked, prepend=0)
    centre, rank = np.nonzero(steps)
    rings = (gain[centre] >= ranked[centre, rank, np.newaxis]).astype(float)
    # The variables say which server has which service, and then which ring has.
    blocks: Any = [
        [sparse.kron(np.eye(servers), np.ones((1, services))), None],
        [sparse.kron(-rings, sparse.eye_array(services), "csr"), sparse.eye_array(len(rings) * services)],
    ]
    limits = np.repeat([capacity, 0], [servers, len(rings) * services])
    values = np.append(np.broadcast_to(bonus, demand.shape), steps[centre, rank, np.newaxis] * demand[centre])
    found: Any = milp(
        -values,
        integrality=(np.arange(len(values)) < demand.size).astype(int),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(sparse.block_array(blocks), ub=limits),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return found.x[: demand.size].reshape(demand.shape) > 0.5, float(worth[:, -1] @ demand.sum(1) - found.fun)


def upper_bound(game: Any) -> float:
    """On the servers' expected total in the coming slot: the best placement, had at once and for nothing."""
    me = game.memory
    return best_placement(_demand(game), me.worth, me.capacity)[1]


def _demand(game: Any) -> np.ndarray:
    """The true popularity, times each server's mean requests in a slot so far."""
    registry = game.memory.sim.world.registry
    shares = np.diff(registry.up_to_rank, prepend=0)[registry.rankings.argsort(1)]
    popularity = registry.local_share * shares[:-1] + (1 - registry.local_share) * shares[-1]
    return np.asarray(popularity * game.memory.requests.sum(1, keepdims=True) / max(game.slots_run, 1))


BASELINES: dict[str, Any] = {
    "keep": functools.partial(Constant, np.array(0)),
    "lru": Lru,
    "lfu": Lfu,
    "lfu_with_forwarded": functools.partial(Lfu, margin=0.0, forwarded=1.5),
    "selfish": functools.partial(BestResponse, altruism=0.0),
    "cooperative": BestResponse,
    "planner": BestPlacement,
}
