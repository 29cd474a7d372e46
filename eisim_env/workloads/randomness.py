"""Uniform draws inside kernels, by SplitMix64. Its state is a counter, so a loop of draws is vectorised."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import inline, kernel

STEP = np.uint64(0x9E3779B97F4A7C15)
"""What a stream's state advances by for each draw."""


@inline
def uniform_at(state: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def fill_uniform(state: np.uint64, draws: NDArray[np.float64]) -> None:
    for index in range(len(draws)):
        draws[index] = uniform_at(state + np.uint64(index) * STEP)
