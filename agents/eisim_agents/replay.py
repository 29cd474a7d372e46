"""The agents' recent experience."""

from collections.abc import Mapping

import numpy as np


class Replay:
    """A ring of steps. A batch holds the same steps for every agent, as a critic of joint actions needs."""

    def __init__(self, capacity: int, shapes: Mapping[str, tuple[int, ...]]) -> None:
        """`shapes` are those of one step's arrays, with the agents first."""
        self._rings = {name: np.zeros((capacity, *shape), np.float32) for name, shape in shapes.items()}
        self._capacity = capacity
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, self._capacity)

    def add(self, steps: Mapping[str, np.ndarray]) -> None:
        """Each array has the steps on its first axis."""
        places = np.arange(self.added, self.added + len(next(iter(steps.values())))) % self._capacity
        for name, ring in self._rings.items():
            ring[places] = steps[name]
        self.added += len(places)

    def sample(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """By agent, and then by step."""
        steps = rng.choice(len(self), size, replace=False, shuffle=False)
        return {name: ring.take(steps, axis=0).swapaxes(0, 1).copy() for name, ring in self._rings.items()}

    def arrays(self) -> dict[str, np.ndarray]:
        """Views of the part that is filled."""
        return {name: ring[: len(self)] for name, ring in self._rings.items()}
