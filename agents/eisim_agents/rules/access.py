"""Protocols for uplink access. `RoundRobin` needs ids and a clock, and `EarliestDeadline` a centre."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eisim_agents.preprocessing import where_due
from eisim_env.core.batch import Due

Read = Callable[[str], np.ndarray]
"""Gives a feature by copy and device."""
_STREAM = 0xACCE  # keeps these random numbers apart from the simulator's under the same seed


class _Protocol:
    """A subclass writes `chances`, for all devices of all copies at once."""

    def chances(self, read: Read, memory: np.ndarray, slot: np.ndarray) -> Any:
        """Of sending. `memory` has three rows of a deadline's slots, from this one on, at first 0."""
        raise NotImplementedError

    def on_batch(self, games: Sequence[Any]) -> "_Player":
        return _Player(self, games)

    def attach(self, game: Any) -> None:
        self._player = self.on_batch([game])

    def reset(self, seed: int | None = None) -> None:
        self._player.reset(0, seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._player.act(observations[np.newaxis])[0]


class _Player:
    def __init__(self, protocol: _Protocol, games: Sequence[Any]) -> None:
        self._protocol, self._games = protocol, games
        self._memory = np.zeros((len(games), len(games[0].agents), 3, games[0].decision.deadline_slots))
        self._slots = np.zeros((len(games), 1), int)
        self._rngs: dict[int, np.random.Generator] = defaultdict(np.random.default_rng)

    def reset(self, market: int, seed: int | None) -> None:
        self._memory[market] = self._slots[market] = 0
        self._rngs[market] = np.random.default_rng(None if seed is None else [seed, _STREAM])

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        def read(name: str) -> np.ndarray:
            if name in (names := self._games[0].feature_names):
                return observations[..., names.index(name)]
            return np.array([game.feature(name) for game in self._games])

        memory, coins = np.roll(self._memory, -1, axis=-1), np.ones(self._memory.shape[:2])
        chances = self._protocol.chances(read, memory, self._slots)
        self._memory = where_due(due, memory, self._memory)
        for market in range(len(coins)) if due is None else np.flatnonzero(due).tolist():
            coins[market] = self._rngs[market].random(coins.shape[1])
            self._slots[market] += 1
        return (coins < chances).astype(np.int64)


@dataclasses.dataclass
class Aloha(_Protocol):
    """Slotted ALOHA. The default is the best `chance` on the preset's training episodes."""

    chance: float = 0.23

    def chances(self, read: Read, memory: np.ndarray, slot: np.ndarray) -> float:
        return self.chance


@dataclasses.dataclass
class Reservation(_Protocol):
    """Reservation ALOHA in frames of one deadline, with collisions resolved by splitting.

    A device keeps the slots in which it got through, and avoids those in which others did. After a collision,
    only its senders may try again. If one of them then gets through, the next slot is left to the rest.
    The defaults are tuned on the preset's training episodes.
    """

    eagerness: float = 0.7
    """The chance of trying a free slot."""
    retry: float = 0.5
    loyalty: float = 0.8
    """What a collision leaves of its claim to a slot."""
    respect: float = 0.4
    """What a silence leaves of another's claim."""
    patience: float = 0.3
    """The chance of waiting for its own slot while further packets queue."""

    def chances(self, read: Read, memory: np.ndarray, slot: np.ndarray) -> Any:
        own, theirs, collisions = np.moveaxis(memory, -2, 0)  # the last column is also the latest slot
        won, lost = read("got_through") > 0, read("collided") > 0
        success, collision = read("heard_success") > 0, read("heard_collision") > 0
        own[..., -1] = np.where(success, won, own[..., -1] * np.where(collision, lost * self.loyalty, 1))
        theirs[..., -1] = np.where(success, ~won, theirs[..., -1] * np.where(collision, 1, self.respect))
        collisions[..., -1] = np.where(lost, 1, -1) * collision
        before = np.roll(collisions, 1, axis=-1)[..., -1]
        chance = np.where(success & (before != 0), (before > 0) & ~won, self.eagerness)
        chance = np.where(collision, lost * self.retry, chance) * (1 - theirs[..., 0]) ** 2
        frame = memory.shape[-1]
        is_in_time = np.arange(frame) < np.rint(frame * read("time_left"))[..., np.newaxis]
        waits = (own * is_in_time).max(-1) * np.where(read("backlog") > 0.5, self.patience, 1)
        return np.maximum(own[..., 0], chance * (1 - waits))


class RoundRobin(_Protocol):
    """Time-division multiple access: device i sends in slot i of each round."""

    def chances(self, read: Read, memory: np.ndarray, slot: np.ndarray) -> Any:
        return np.arange(devices := memory.shape[1]) == slot % devices


class EarliestDeadline(_Protocol):
    """In each cell, a centre that sees all packets lets the most urgent one go.

    This is the optimum while devices stay in their cells, a packet takes one slot, and all have one deadline.
    """

    def chances(self, read: Read, memory: np.ndarray, slot: np.ndarray) -> Any:
        left, cells = read("time_left"), read("cell")
        is_rival = (cells[:, :, np.newaxis] == cells[:, np.newaxis]) & (left[:, np.newaxis] > 0)
        return np.where(is_rival, left[:, np.newaxis], np.inf).argmin(-1) == np.arange(left.shape[1])


BASELINES: dict[str, Any] = {
    "always_send": functools.partial(Aloha, 1.0),
    "aloha": Aloha,
    "round_robin": RoundRobin,
    "reservation": Reservation,
    "earliest_deadline": EarliestDeadline,
}
