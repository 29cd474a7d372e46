"""Rules for service caching, a central planner, and an upper bound."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.envs.policy import Constant


def _swaps(values: np.ndarray, capacity: int, margin: float = 0.0) -> np.ndarray:
    """A server swaps its least valued service for the most valued other one, if that gains over `margin`."""
    cached, others = values[..., :capacity], values[..., capacity:]
    swaps = 1 + others.argmax(-1) * capacity + cached.argmin(-1)
    return np.where(others.max(-1) > cached.min(-1) + margin, swaps, 0)


def _rates(squashed: np.ndarray) -> np.ndarray:
    return np.asarray(squashed / np.maximum(1 - squashed, 1e-9))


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
        values, capacity = _rates(seen("requests")), self.decision.capacity
        values[..., :capacity] += self.forwarded * _rates(seen("forwarded_hits"))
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
        own, capacity = _rates(seen("requests")) * (1 - seen("neighbour_caches")), self.decision.capacity
        values = own + self.altruism * _rates(seen("neighbour_demand"))
        new = capacity + values[..., capacity:].argmax(-1, keepdims=True)
        gain, own_gain = (np.take_along_axis(each, new, -1)[..., 0] for each in (values, own))
        return np.where(
            (seen.coins - self.chance) * gain < own_gain, _swaps(values, capacity, self.margin), 0
        )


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
