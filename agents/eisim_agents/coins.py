"""A policy's own random numbers, which depend on an episode's seed and not on the batch that it is in."""

import numpy as np

from eisim_env.core.batch import Due

_STEPS_AT_ONCE = 32


class Coins:
    """In each step, each copy gets a row of uniform numbers from a generator of its own."""

    def __init__(self, stream: int) -> None:
        """`stream` keeps them apart from the simulator's numbers under the same seed."""
        self._stream, self._drawn, self._used = stream, np.zeros((0, 0, 0)), np.zeros(0, int)
        self._rngs: dict[int, np.random.Generator] = {}

    def reset(self, env: int, seed: int | None) -> None:
        self._rngs[env] = np.random.default_rng(None if seed is None else [seed, self._stream])
        self._used[env : env + 1] = _STEPS_AT_ONCE

    def toss(self, num_envs: int, count: int, due: Due = None) -> np.ndarray:
        """A copy that is not `due` gets the same row again next time."""
        if self._drawn.shape != (shape := (num_envs, _STEPS_AT_ONCE, count)):
            self._drawn, self._used = np.zeros(shape), np.full(num_envs, _STEPS_AT_ONCE)
        for env in np.flatnonzero(self._used == _STEPS_AT_ONCE).tolist():
            (self._rngs.get(env) or np.random.default_rng()).random(out=self._drawn[env])
            self._used[env] = 0
        rows: np.ndarray = self._drawn[np.arange(num_envs), self._used]
        self._used += True if due is None else due
        return rows
