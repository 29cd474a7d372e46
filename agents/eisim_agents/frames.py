"""The last few observations side by side, the oldest first."""

import numpy as np

from eisim_env.core.batch import Due


class Frames:
    """An episode's first observation also stands for those before it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._rows: np.ndarray | None = None
        self._begun: set[int] = set()

    def begin(self, market: int) -> None:
        self._begun.add(market)

    def add(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        """Both are by market, agent and feature. The markets that are not `due` keep their rows."""
        if self.count == 1:
            return observations
        features = observations.shape[-1]
        if self._rows is None or self._rows.shape != (*observations.shape[:-1], self.count * features):
            self._rows = np.tile(observations, self.count)
        rows = np.concatenate([self._rows[..., features:], observations], axis=-1)
        if begun := [market for market in self._begun if due is None or due[market]]:
            rows[begun] = np.tile(observations[begun], self.count)
            self._begun.difference_update(begun)
        self._rows = where_due(due, rows, self._rows)
        return self._rows


def where_due(due: Due, new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Of two arrays by market."""
    return new if due is None else np.where(due.reshape(-1, *[1] * (new.ndim - 1)), new, old)
