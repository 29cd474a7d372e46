"""The last few observations side by side, the oldest first."""

import numpy as np


class Frames:
    """An episode's first observation also stands for those before it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._rows: np.ndarray | None = None
        self._begun: list[int] = []

    def begin(self, market: int) -> None:
        self._begun.append(market)

    def add(self, observations: np.ndarray) -> np.ndarray:
        """Both are by market, agent and feature."""
        if self.count > 1:
            features = observations.shape[-1]
            if self._rows is None or self._rows.shape != (*observations.shape[:-1], self.count * features):
                self._rows = np.tile(observations, self.count)
            rows = np.concatenate([self._rows[..., features:], observations], axis=-1)
            rows[self._begun] = np.tile(observations[self._begun], self.count)
            self._rows = observations = rows
        self._begun = []
        return observations
