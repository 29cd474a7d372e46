"""Rules for service caching, a central planner, and an upper bound."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen
from eisim_env.envs.policy import Constant

_HOLDS, _ONE_IS_NEAR, _TWO_ARE_NEAR, _DEMAND = range(4)
_TURNS = np.array([_HOLDS, _ONE_IS_NEAR, _HOLDS, _TWO_ARE_NEAR, _HOLDS, _DEMAND])
_DEMANDS_AVERAGED = 8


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
    """Sends a bit for each service, in turns: that it holds it, that it knows one copy within a hop, that it
    knows two, and how much the service is asked for. So a server learns how far the next other copy is.

    A service is worth the server's own requests, plus `prior`, plus `forwarded` times its hits for others.
    Of that, the share `near` counts if a neighbour has a copy, and `far` if one of theirs has. A service
    that it finds nowhere is also worth `favour` times the neighbours' demand. A server makes its best swap
    with the `chance`, plus `haste` times the gain.
    """

    margin: Any = 0.0
    near: Any = 0.15
    far: Any = 0.5
    prior: Any = 0.1
    forwarded: Any = 1.2
    favour: Any = 0.3
    chance: Any = 0.2
    haste: Any = 0.7
    reads, is_random, plays_unwrapped = ("requests", "forwarded_hits", "service_numbers"), True, False

    def memory_shape(self) -> tuple[int, ...]:
        return 4, self.decision.services

    def choose(self, seen: Seen) -> np.ndarray:
        capacity, services = self.decision.capacity, self.decision.services
        numbers = np.rint(services * seen("service_numbers")).astype(int)
        self._listen(seen)
        by_turn = np.take_along_axis(seen.memory, numbers[..., np.newaxis, :], -1)
        holders, hear_of_one, hear_of_two, demand = np.moveaxis(by_turn, -2, 0)
        requests, is_held = seen.unsquashed("requests"), np.arange(services) < capacity

        # The one copy that a neighbour knows may be the server's own.
        is_far = hear_of_two + hear_of_one * ~is_held > 0
        values = requests + _by_service(self.prior)
        values[..., :capacity] += _by_service(self.forwarded) * seen.unsquashed("forwarded_hits")
        alone = values + _by_service(self.favour) * demand * ~is_held
        values = np.select(
            [holders > 0, is_far], [_by_service(self.near) * values, _by_service(self.far) * values], alone
        )
        gain = values[..., capacity:].max(-1) - values[..., :capacity].min(-1)
        actions = np.zeros(seen.coins.shape, [("action", int), ("message", int, services)])
        actions["action"] = _swaps(values, capacity, self.margin) * (
            seen.coins < self.chance + self.haste * gain
        )

        holds = _held_after(actions["action"], capacity, services)
        is_asked_for = requests > (97 * seen.coins[..., np.newaxis]) % 1  # the neighbours average these
        bits = [holds, holders + holds > 0, holders + holds > 1, is_asked_for]
        turn = _TURNS[seen.step[..., np.newaxis] % len(_TURNS)]
        np.put_along_axis(actions["message"], numbers, np.choose(turn, bits), -1)
        return actions

    def _listen(self, seen: Seen) -> None:
        """The memory has, by turn and service, how many neighbours have set the bit."""
        columns = np.array([column for name, column in seen.columns.items() if "_message_" in name])
        heard = seen.observations[..., columns].reshape(*seen.coins.shape, -1, self.decision.services).sum(2)
        step = seen.step[..., np.newaxis]
        for turn, known in enumerate(np.moveaxis(seen.memory, -2, 0)):
            weight = 1 / np.minimum(1 + step // len(_TURNS), _DEMANDS_AVERAGED) if turn == _DEMAND else 1
            known += (_TURNS[(step - 1) % len(_TURNS)] == turn) * weight * (heard - known)


def _held_after(actions: np.ndarray, capacity: int, services: int) -> np.ndarray:
    """By place in the order before the swap."""
    other, old = np.divmod(actions[..., np.newaxis] - 1, capacity)
    places = np.arange(services)
    is_swapped = (actions[..., np.newaxis] > 0) & ((places == old) | (places == capacity + other))
    return np.asarray((places < capacity) ^ is_swapped)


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
