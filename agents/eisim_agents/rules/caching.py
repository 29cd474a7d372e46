"""Rules for service caching, a central planner, and an upper bound."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.policy import Constant, one_for_each

# Keeps these random numbers apart from the simulator's under the same seed.
_STREAM = 0xCAC4E


class _Rule:
    """A server swaps its least valued service for the most valued other one, if that gains over `margin`."""

    margin = 0.0

    def attach(self, game: Any) -> None:
        self._game = game
        self.reset(None)

    def reset(self, seed: int | None) -> None:
        pass

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return one_for_each([copy.copy(self) for _ in games], games)

    def _swaps(self, values: np.ndarray) -> np.ndarray:
        """The actions, from values by server and by place in its order."""
        capacity = self._game.decision.capacity
        cached, others = values[:, :capacity], values[:, capacity:]
        swaps = 1 + others.argmax(1) * capacity + cached.argmin(1)
        return np.where(others.max(1) > cached.min(1) + self.margin, swaps, 0)

    def _rates(self, feature: str) -> np.ndarray:
        squashed = self._game.feature(feature)
        return np.asarray(squashed / (1 - squashed))


class Lru(_Rule):
    """The service that was missed most in the last slot replaces the one that was used least recently."""

    def reset(self, seed: int | None) -> None:
        self._counted = 0

    def act(self, observations: np.ndarray) -> np.ndarray:
        me = self._game.memory
        values, self._counted = (
            np.take_along_axis(me.requests - self._counted, me.order, 1),
            me.requests.copy(),
        )
        used_s = np.take_along_axis(me.sim.world.registry.copies["used_s"], me.order[:, : me.capacity], 1)
        values[:, : me.capacity] = used_s / (1 + used_s)  # below one miss
        return self._swaps(values)


class Lfu(_Rule):
    """Holds what its own devices ask for most. A hit for another server counts `forwarded` times."""

    def __init__(self, margin: float = 0.3, forwarded: float = 0.0) -> None:
        self.margin, self.forwarded = margin, forwarded

    def act(self, observations: np.ndarray) -> np.ndarray:
        values, hits = self._rates("requests"), self._rates("forwarded_hits")
        values[:, : hits.shape[1]] += self.forwarded * hits
        return self._swaps(values)


class BestResponse(_Rule):
    """Holds what gains most, given the other caches: for itself, plus `altruism` times for the others.

    If all moved at once, several would fetch the same missing service. So a server moves with the `chance`
    plus its own share of the gain, and the one that needs the service most tends to come first.
    """

    def __init__(self, margin: float = 0.12, altruism: float = 0.6, chance: float = 0.25) -> None:
        self.margin, self.altruism, self.chance = margin, altruism, chance

    def reset(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def act(self, observations: np.ndarray) -> np.ndarray:
        own = self._rates("requests") * (1 - self._game.feature("neighbour_caches"))
        values, capacity = own + self.altruism * self._rates("neighbour_demand"), self._game.decision.capacity
        new = np.arange(len(own)), capacity + values[:, capacity:].argmax(1)
        moves = (self._rng.random(len(own)) - self.chance) * values[new] < own[new]
        return np.where(moves, self._swaps(values), 0)


class Planner(_Rule):
    """A central planner that knows the true popularity, and moves the servers to `best_placement`.

    It plans again once the demand has changed by the share `change`, or a server or a link has. A service
    that a server has already counts `bonus` more, for the fetch that it spares.
    """

    def __init__(self, change: float = 0.15, bonus: float = 0.05) -> None:
        self.change, self.bonus = change, bonus

    def reset(self, seed: int | None) -> None:
        self._demand = self._worth = np.zeros(())

    def act(self, observations: np.ndarray) -> np.ndarray:
        me, demand = self._game.memory, _demand(self._game)
        if abs(demand - self._demand).sum() >= self.change * demand.sum() or (me.worth != self._worth).any():
            self._demand, self._worth = demand, me.worth.copy()
            self._plan = best_placement(demand, me.worth, me.capacity, self.bonus * me.is_cached)[0]
        return self._swaps(np.take_along_axis(self._plan, me.order, 1))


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
    rows = sparse.block_array(
        [
            [sparse.kron(np.eye(servers), np.ones((1, services))), None],
            [sparse.kron(-rings, sparse.eye_array(services), "csr"), sparse.eye_array(len(rings) * services)],
        ]
    )
    limits = np.repeat([capacity, 0], [servers, len(rings) * services])
    values = np.append(np.broadcast_to(bonus, demand.shape), steps[centre, rank, np.newaxis] * demand[centre])
    found = milp(
        -values,
        integrality=np.arange(len(values)) < demand.size,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows, ub=limits),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return found.x[: demand.size].reshape(demand.shape) > 0.5, float(worth[:, -1] @ demand.sum(1) - found.fun)


def upper_bound(game: Any) -> float:
    """On the team's expected reward in the coming slot: the best placement, had at once and for nothing."""
    me = game.memory
    return best_placement(_demand(game), me.worth, me.capacity)[1] / int(game.scenario.device_count)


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
    "planner": Planner,
}
