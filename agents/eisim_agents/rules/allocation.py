"""Rules by which a server divides its CPU and its band. Each sees only that server's observation."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_agents.rules.base import Rule, Seen
from eisim_env.decisions.allocation import HALF_NEED

Pairs = NDArray[np.float64]
"""The last two axes are the places, and the CPU and the air."""
_MOST_CANDIDATES = 12  # they have 4,096 subsets
_TINY = 1e-12


def needs_in(observations: NDArray[np.float32]) -> Pairs:
    seen = observations.astype(float).reshape(*observations.shape[:-1], -1, 2)
    return HALF_NEED * seen / np.maximum(1 - seen, _TINY)


class Shares(Rule):
    """Gives away all of each resource, in proportion to a function of the needs."""

    reads = ("needs",)

    def __init__(self, weights: Callable[[Pairs], Pairs]) -> None:
        self._weights = weights

    def choose(self, seen: Seen) -> np.ndarray:
        weights = self._weights(needs_in(seen("needs")))
        shares = weights / np.maximum(weights.sum(axis=-2, keepdims=True), _TINY)
        return np.asarray(shares.reshape(*shares.shape[:-2], -1), np.float32)


def first_five(needs: Pairs) -> Pairs:
    """The best constant action that a search found on training instances: equal shares for five places."""
    return np.sign(needs) * (np.arange(needs.shape[-2]) < 5)[:, np.newaxis]


def admitted_roots(needs: Pairs) -> Pairs:
    """The square-root rule among the subset of devices that then earns the most; the others get nothing.

    Under that rule, n tasks earn n less the squares of the two sums of their needs' roots.
    """
    roots, is_taken = np.sqrt(needs), needs.any(axis=-1)
    count = min(int(is_taken.sum(axis=-1).max()), _MOST_CANDIDATES)
    candidates = np.argsort(np.where(is_taken, needs.sum(axis=-1), np.inf))[..., :count]
    subsets = (np.arange(2**count)[:, np.newaxis] >> np.arange(count) & 1).astype(float)
    sums = subsets @ np.take_along_axis(roots, candidates[..., np.newaxis], axis=-2)
    tasks = np.take_along_axis(is_taken, candidates, axis=-1) @ subsets.T
    best = subsets[(tasks - sums[..., 0] ** 2 - sums[..., 1] ** 2).argmax(axis=-1)]
    is_admitted = np.zeros(is_taken.shape)
    np.put_along_axis(is_admitted, candidates, best, axis=-1)
    return roots * is_admitted[..., np.newaxis]


def smallest_first(needs: Pairs) -> Pairs:
    """Nearly a strict priority, for `work_conserving`, where the others get what the first leaves."""
    return np.sign(needs) / np.maximum(needs.sum(axis=-1, keepdims=True), _TINY) ** 3


BASELINES: dict[str, Any] = {
    "constant": functools.partial(Shares, first_five),
    "equal": functools.partial(Shares, np.sign),
    "proportional": functools.partial(Shares, np.asarray),
    "square_root": functools.partial(Shares, np.sqrt),
    "admission": functools.partial(Shares, admitted_roots),
    "smallest_first": functools.partial(Shares, smallest_first),
}
