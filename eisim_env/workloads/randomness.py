"""Uniform draws inside kernels, by SplitMix64. No draw depends on another, so they overlap or vectorise."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.jit.compiled import inline, subroutine

_ROOT_OF_HALF = np.sqrt(0.5).view(np.uint64)
_ROOT_OF_HALF_TO_ONE = np.float64(1).view(np.uint64) - _ROOT_OF_HALF
_TWO_TO_THE_52 = np.float64(2**52).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)
_LOG_2 = float(np.log(2))
_ARTANH = tuple(1 / power for power in range(21, 1, -2))


@inline
def uniform_at(stream: np.uint64, index: int) -> float:
    """The stream's draw at `index`: a number strictly between 0 and 1."""
    state = stream + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    whole = np.uint64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12) | _TWO_TO_THE_52).view(np.float64)
    return (whole - 2.0**52 + 0.5) * 2.0**-52


@subroutine
def fill_uniforms(stream: np.uint64, first: int, uniforms: NDArray[np.float64]) -> None:
    for index in range(len(uniforms)):
        uniforms[index] = uniform_at(stream, first + index)


@subroutine
def fill_logs(stream: np.uint64, first: int, logs: NDArray[np.float64]) -> None:
    """The logarithms of the draws from `first` on, which are exponential draws but for their sign."""
    fill_uniforms(stream, first, logs)  # in one loop, the processor could overlap fewer draws
    for index in range(len(logs)):
        logs[index] = _log(logs[index])


@inline
def _log(value: float) -> float:
    """Of a normal number above 0, to two units in the last place. Unlike `math.log`, it vectorises."""
    shifted = np.float64(value).view(np.uint64) + _ROOT_OF_HALF_TO_ONE
    exponent = np.uint64(shifted >> np.uint64(52) | _TWO_TO_THE_52).view(np.float64) - (2.0**52 + 1023)
    mantissa = np.uint64((shifted & _MANTISSA) + _ROOT_OF_HALF).view(np.float64)
    # log m = 2 artanh s, whose series in s falls off quickly, as m is within a factor of √2 of 1.
    s = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ARTANH:
        series = (series + coefficient) * (s * s)
    return exponent * _LOG_2 + (2 * s + 2 * s * series)
