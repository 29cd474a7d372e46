"""Standardised inputs, so that one set of hyperparameters suits scenarios of any size."""

from typing import NamedTuple

import numpy as np

LIMIT = 5.0
"""Standardised observations are clipped here: a flooded queue lies far outside the usual range."""


class Scale(NamedTuple):
    center: np.ndarray
    spread: np.ndarray

    def standardize(self, values: np.ndarray) -> np.ndarray:
        return (values - self.center) / self.spread

    def rewards(self, earned: np.ndarray, goes_on: np.ndarray, discount: float) -> np.ndarray:
        """Standardised, by agent and then anything.

        The shift takes `center` from every step. An agent that ends pays it at once for all steps to come,
        so that the shift does not change what living on is worth.
        """
        center, spread = (part.reshape(-1, *[1] * (earned.ndim - 1)) for part in self)
        forgone = np.where(goes_on, 0, center * discount / (1 - discount))
        return np.asarray((earned - center - forgone) / spread)

    def bound(self, values: np.ndarray) -> np.ndarray:
        return self.standardize(values).clip(-LIMIT, LIMIT)


class RunningScale:
    """The mean and deviation of all values so far, by Welford's method, per member and feature."""

    def __init__(self, members: int, features: int) -> None:
        self._count = np.zeros(())
        self._mean = np.zeros((members, 1, features))
        self._squares = np.zeros((members, 1, features))

    @property
    def count(self) -> int:
        return int(self._count)

    def add(self, rows: np.ndarray) -> None:
        """Take in rows with the agents on the first axis; a single member pools them."""
        values = rows.reshape(len(self._mean), -1, self._mean.shape[-1])
        self._count += values.shape[1]
        before = values - self._mean
        self._mean += before.sum(axis=1, keepdims=True) / self._count
        self._squares += (before * (values - self._mean)).sum(axis=1, keepdims=True)

    def current(self) -> Scale:
        spread = np.sqrt(self._squares / max(float(self._count), 1) + 1e-8)
        return Scale(self._mean.astype(np.float32), spread.astype(np.float32))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"count": self._count, "mean": self._mean, "squares": self._squares}
