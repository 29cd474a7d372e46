"""The sellers' recent experience."""

from typing import NamedTuple

import numpy as np


class Transitions(NamedTuple):
    """Axes are [sellers, steps, features]. Global states have one row in place of the sellers'."""

    observations: np.ndarray
    states: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    next_observations: np.ndarray
    next_states: np.ndarray


class Replay:
    """A ring of steps. A batch holds the same steps for every seller, as a critic of joint actions needs."""

    def __init__(self, capacity: int, sellers: int, features: int, state_size: int) -> None:
        own, shared, single = (sellers, features), (1, state_size), (sellers,)
        shapes = (own, shared, single, single, own, shared)
        self._rings = [np.zeros((capacity, *shape), np.float32) for shape in shapes]
        self._capacity = capacity
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, self._capacity)

    def add(self, step: Transitions) -> None:
        """Keep one step, given without the axis of steps."""
        for ring, values in zip(self._rings, step, strict=True):
            ring[self.added % self._capacity] = values
        self.added += 1

    def sample(self, size: int, rng: np.random.Generator) -> Transitions:
        steps = rng.choice(len(self), size, replace=False, shuffle=False)
        return Transitions(*(ring.take(steps, axis=0).swapaxes(0, 1).copy() for ring in self._rings))

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of the part that is filled."""
        return {name: ring[: len(self)] for name, ring in zip(Transitions._fields, self._rings, strict=True)}
