"""Uniform draws inside kernels, by SplitMix64. No draw depends on another, so they overlap or vectorise."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.compiled import brief_kernel, inline


@inline
def uniform_at(stream: np.uint64, index: int) -> float:
    """The stream's draw at `index`: a number strictly between 0 and 1."""
    state = stream + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12))) + 0.5) * 2.0**-52


@brief_kernel
def fill_uniform(stream: np.uint64, draws: NDArray[np.float64]) -> None:
    for index in range(len(draws)):
        draws[index] = uniform_at(stream, index)
