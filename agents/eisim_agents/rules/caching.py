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
        self._rng = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def on_batch(self, games: Sequence[Any]) -> BatchPolicy:
        return one_for_each([copy.copy(self) for _ in games], games)

    def act(self, observations: np.ndarray) -> np.ndarray:
        values, capacity = self._values(), self._game.decision.capacity
        cached, others = values[:, :capacity], values[:, capacity:]
        swaps = 1 + others.argmax(1) * capacity + cached.argmin(1)
        return np.where(others.max(1) > cached.min(1) + self.margin, swaps, 0)

    def _values(self) -> np.ndarray:
        """By server and place in its order."""
        raise NotImplementedError

    def _rates(self, feature: str) -> np.ndarray:
        squashed = self._game.feature(feature)
        return np.asarray(squashed / (1 - squashed))


class Lru(_Rule):
    """The service that was missed most in the last slot replaces the one that was used least recently."""

    def reset(self, seed: int | None) -> None:
        self._before = 0

    def _values(self) -> np.ndarray:
        me, capacity = self._game.memory, self._game.decision.capacity
        values = np.take_along_axis(me.requests - self._before, me.order, 1)
        used_s = np.take_along_axis(me.sim.world.registry.copies["used_s"], me.order[:, :capacity], 1)
        values[:, :capacity], self._before = used_s / (1 + used_s), me.requests.copy()
        return np.asarray(values)


class Lfu(_Rule):
    """Holds what its own devices ask for most, plus `forwarded` times what it serves for other servers."""

    def __init__(self, margin: float = 0.5, forwarded: float = 0.0) -> None:
        self.margin, self.forwarded = margin, forwarded

    def _values(self) -> np.ndarray:
        values, hits = self._rates("requests"), self._rates("forwarded_hits")
        values[:, : hits.shape[1]] += self.forwarded * hits
        return values


class BestResponse(_Rule):
    """Holds what gains most, given the other caches: for itself, plus `altruism` times for the others.

    A server moves only with the `chance`, or else several would fetch the same missing service at once.
    """

    def __init__(self, margin: float = 0.4, altruism: float = 1.0, chance: float = 0.3) -> None:
        self.margin, self.altruism, self.chance = margin, altruism, chance

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.where(self._rng.random(len(observations)) < self.chance, super().act(observations), 0)

    def _values(self) -> np.ndarray:
        own = self._rates("requests") * (1 - self._game.feature("neighbour_caches"))
        return np.asarray(own + self.altruism * self._rates("neighbour_demand"))


class Planner(_Rule):
    """A central planner that knows the true popularity, and solves `best_placement` `every` so many slots.

    A service that a server has already counts `bonus` more, for the fetch that it spares.
    """

    def __init__(self, every: int = 4, bonus: float = 0.15) -> None:
        self.every, self.bonus = every, bonus

    def _values(self) -> np.ndarray:
        game, me = self._game, self._game.memory
        if game.slots_run == 0 or (game.slots_run - 1) % self.every == 0:
            self._plan = (me.order.argsort(1) < me.capacity).astype(float)
            if game.slots_run:
                self._plan = best_placement(_demand(game), me.worth, me.capacity, self.bonus * self._plan)[0]
        return np.take_along_axis(self._plan, me.order, 1).astype(float)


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
    me = game.memory
    shares = np.take_along_axis(game.feature("popularity")[0].reshape(me.order.shape), me.order.argsort(1), 1)
    return np.asarray(shares * me.requests.sum(1, keepdims=True) / game.slots_run)


BASELINES: dict[str, Any] = {
    "keep": functools.partial(Constant, np.array(0)),
    "lru": Lru,
    "lfu": Lfu,
    "lfu_with_forwarded": functools.partial(Lfu, forwarded=0.5),
    "selfish": functools.partial(BestResponse, altruism=0.0),
    "cooperative": BestResponse,
    "planner": Planner,
}
