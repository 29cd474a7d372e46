"""Protocols for uplink access. `RoundRobin` needs ids and a clock, and `EarliestDeadline` a centre."""

import dataclasses
import functools
from typing import Any

import numpy as np

from eisim_agents.rules.base import Planner, Rule, Seen


@dataclasses.dataclass
class Aloha(Rule):
    """Slotted ALOHA. The default is the best `chance` on the preset's training episodes."""

    chance: float = 0.23
    is_random = True

    def choose(self, seen: Seen) -> np.ndarray:
        return (seen.coins < self.chance).astype(int)


@dataclasses.dataclass
class Reservation(Rule):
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
    reads, is_random = ("time_left", "backlog", "got_through", "collided", "channel"), True

    def memory_shape(self) -> tuple[int, ...]:
        return 3, self.decision.deadline_slots

    def choose(self, seen: Seen) -> np.ndarray:
        seen.memory[:] = np.roll(seen.memory, -1, axis=-1)  # this slot comes first, and the latest last
        own, theirs, collisions = np.moveaxis(seen.memory, -2, 0)
        won, lost = seen("got_through") > 0, seen("collided") > 0
        success, collision = seen("heard_success") > 0, seen("heard_collision") > 0
        own[..., -1] = np.where(success, won, own[..., -1] * np.where(collision, lost * self.loyalty, 1))
        theirs[..., -1] = np.where(success, ~won, theirs[..., -1] * np.where(collision, 1, self.respect))
        collisions[..., -1] = np.where(lost, 1, -1) * collision
        before = np.roll(collisions, 1, axis=-1)[..., -1]
        chance = np.where(success & (before != 0), (before > 0) & ~won, self.eagerness)
        chance = np.where(collision, lost * self.retry, chance) * (1 - theirs[..., 0]) ** 2
        frame = own.shape[-1]
        is_in_time = np.arange(frame) < np.rint(frame * seen("time_left"))[..., np.newaxis]
        waits = (own * is_in_time).max(-1) * np.where(seen("backlog") > 0.5, self.patience, 1)
        return np.asarray(seen.coins < np.maximum(own[..., 0], chance * (1 - waits)), int)


class RoundRobin(Rule):
    """Time-division multiple access: device i sends in slot i of each round."""

    def choose(self, seen: Seen) -> np.ndarray:
        return np.asarray(np.arange(devices := seen.coins.shape[1]) == seen.step % devices, int)


class EarliestDeadline(Planner):
    """In each cell, a centre that sees all packets lets the most urgent one go.

    This is the optimum while devices stay in their cells, a packet takes one slot, and all have one deadline.
    """

    def act(self, observations: np.ndarray) -> np.ndarray:
        left, cells = self.game.feature("time_left"), self.game.feature("cell")
        is_rival = (cells[:, np.newaxis] == cells) & (left > 0)
        return np.asarray(np.where(is_rival, left, np.inf).argmin(-1) == np.arange(len(left)), int)


BASELINES: dict[str, Any] = {
    "always_send": functools.partial(Aloha, 1.0),
    "aloha": Aloha,
    "round_robin": RoundRobin,
    "reservation": Reservation,
    "earliest_deadline": EarliestDeadline,
}
