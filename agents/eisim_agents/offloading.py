"""Baselines for offloading by slot. Each maps a row of observations per device to an action per device."""

import numpy as np

from eisim_env.decisions.offloading.by_slot import BY_RULE, LOCAL, offer_feature

__all__ = ["BASELINES", "AlwaysLocal", "Nearest", "PaperRule", "RandomChoice"]


class AlwaysLocal:
    """Never offloads."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.full(len(observations), LOCAL)


class Nearest:
    """The nearest available seller, whatever its price and queue; failing that, the cloud or local."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        available = offer_feature(np.asarray(observations), "available")
        return np.where(available.any(axis=1), 1 + available.argmax(axis=1), LOCAL)


class RandomChoice:
    """Each action, local included, is equally likely in each slot.

    Args:
        seed: Of its choices, until the next `reset`.
    """

    def __init__(self, seed: int | None = None) -> None:
        self.reset(seed)

    def reset(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        devices, offers = offer_feature(np.asarray(observations), "available").shape
        return self._rng.integers(1 + offers, size=devices)


class PaperRule:
    """The simulator's own rule (equation 3). Unlike an agent, it decides task by task, among all sellers."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.full(len(observations), BY_RULE)


BASELINES: dict[str, type] = {
    "local": AlwaysLocal,
    "nearest": Nearest,
    "random": RandomChoice,
    "paper_rule": PaperRule,
}
