"""Rules for service caching, a central planner, and an upper bound."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.envs.policy import Constant

_TURNS = np.array([0, 1, 0, 2])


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
    """Sends a bit for each service: in turns, whether it holds it, a neighbour does, or it needs it.

    It then holds what gains most: its own requests, less the share `cover` where a neighbour has the service
    or `far_cover` where one of theirs has, plus its hits for others, plus `favour` times the neighbours'
    needs. `margin` and `chance` are as in `BestResponse`.
    """

    margin: Any = 0.1
    cover: Any = 0.75
    far_cover: Any = 0.45
    forwarded: Any = 1.3
    favour: Any = 0.5
    chance: Any = 0.4
    reads, is_random, plays_unwrapped = ("requests", "forwarded_hits", "service_numbers"), True, False

    def memory_shape(self) -> tuple[int, ...]:
        return 3, self.decision.services

    def choose(self, seen: Seen) -> np.ndarray:
        capacity, services = self.decision.capacity, self.decision.services
        numbers, (near, far, needs) = (
            np.rint(services * seen("service_numbers")).astype(int),
            np.moveaxis(seen.memory, -2, 0),
        )
        columns = np.array([column for name, column in seen.columns.items() if "_message_" in name])
        heard = seen.observations[..., columns].reshape(*seen.coins.shape, -1, services).sum(2)
        turn, last = (_TURNS[(seen.step[..., np.newaxis] - back) % len(_TURNS)] for back in (0, 1))
        near[:], far[:] = np.where(last == 0, heard > 0, near), np.where(last == 1, heard > 0, far)
        needs += (last == 2) * (heard - needs) / 3

        is_near, is_far, wanted = (np.take_along_axis(each, numbers, -1) for each in (near, far, needs))
        is_held = np.arange(services) < capacity
        # What a server holds itself comes back to it as held far away.
        covered = np.maximum(
            _by_service(self.cover) * is_near, _by_service(self.far_cover) * (is_far + is_held > 0)
        )
        own = seen.unsquashed("requests") * (1 - covered)
        values = own + _by_service(self.favour) * wanted * ~is_held
        values[..., :capacity] += _by_service(self.forwarded) * seen.unsquashed("forwarded_hits")
        # A need is sent as the chance of its bit, which the neighbours average.
        lacks = own * (1 - is_near) * ~is_held > (seen.coins[..., np.newaxis] * 97) % 1
        actions = np.zeros(seen.coins.shape, [("action", int), ("message", int, services)])
        actions["action"] = _swaps(values, capacity, self.margin) * (seen.coins < self.chance)
        np.put_along_axis(actions["message"], numbers, np.choose(turn, [is_held, is_near, lacks]), -1)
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
