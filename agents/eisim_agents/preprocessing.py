"""Stacked frames, and standardised inputs, so that one set of hyperparameters suits scenarios of any size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eisim_env.core.batch import Due

LIMIT = 5.0
"""Standardised observations are clipped here: a flooded queue lies far outside the usual range."""
_LEAST_VARIATION = 0.05


class Scale(NamedTuple):
    center: np.ndarray
    spread: np.ndarray

    def rewards(self, earned: np.ndarray, goes_on: np.ndarray, discount: float) -> np.ndarray:
        """Standardised, by agent and then anything.

        The shift takes `center` from every step. An agent that ends pays it at once for all steps to come,
        so that the shift does not change what living on is worth.
        """
        center, spread = (part.reshape(-1, *[1] * (earned.ndim - 1)) for part in self)
        # A steady reward, such as 1 for each step alive, would otherwise make an ending cost millions.
        spread = np.maximum(spread, _LEAST_VARIATION * abs(center))
        forgone = np.where(goes_on, 0, center * discount / (1 - discount))
        return np.asarray((earned - center - forgone) / spread)

    def bound(self, values: np.ndarray) -> np.ndarray:
        scaled: np.ndarray = values - self.center
        scaled /= self.spread
        return scaled.clip(-LIMIT, LIMIT, out=scaled)


class RunningScale:
    """The mean and deviation of all values so far, by Welford's method, per member and feature."""

    def __init__(self, members: int, features: int, hidden: Sequence[int] = ()) -> None:
        """The `hidden` features have an infinite spread, so that they always read 0."""
        self._count, self._hidden = np.zeros(()), list(hidden)
        self._mean = np.zeros((members, 1, features))
        self._squares = np.zeros((members, 1, features))

    @property
    def count(self) -> int:
        return int(self._count)

    def add(self, rows: np.ndarray) -> None:
        """Take in rows with the agents on the first axis; a single member pools them."""
        values = rows.reshape(len(self._mean), -1, self._mean.shape[-1])
        self._count += values.shape[1]
        offsets = values - self._mean
        sums = np.einsum("mrf->mf", offsets)[:, np.newaxis]
        self._mean += sums / self._count
        squares = np.einsum("mrf,mrf->mf", offsets, offsets)[:, np.newaxis]
        self._squares += np.maximum(squares - sums**2 / self._count, 0)

    def current(self) -> Scale:
        spread = np.sqrt(self._squares / max(float(self._count), 1) + 1e-8)
        spread[..., self._hidden] = np.inf
        return Scale(self._mean.astype(np.float32), spread.astype(np.float32))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"count": self._count, "mean": self._mean, "squares": self._squares}


class Frames:
    """The last few observations side by side, the oldest first. An episode's first fills all places."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._rows: np.ndarray | None = None
        self._begun: set[int] = set()

    def begin(self, env: int) -> None:
        self._begun.add(env)

    def add(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        """Both are by copy, agent and feature. The copies that are not `due` keep their rows."""
        if self.count == 1:
            return observations
        features = observations.shape[-1]
        if self._rows is None or self._rows.shape != (*observations.shape[:-1], self.count * features):
            self._rows = np.tile(observations, self.count)
        rows = np.concatenate([self._rows[..., features:], observations], axis=-1)
        if begun := [env for env in self._begun if due is None or due[env]]:
            rows[begun] = np.tile(observations[begun], self.count)
            self._begun.difference_update(begun)
        self._rows = where_due(due, rows, self._rows)
        return self._rows


def in_rows(observations: np.ndarray) -> np.ndarray:
    """By copy and agent, with one axis of features, whatever the space has."""
    return np.asarray(observations, np.float32).reshape(*observations.shape[:2], -1)


def where_due(due: Due, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Of two arrays whose first axes are those of `due`."""
    return new if due is None else np.where(due.reshape(due.shape + (1,) * (new.ndim - due.ndim)), new, old)
