"""Demand that switches between levels at random times: a Markov chain, or one for each neighbourhood."""

import numpy as np

from eisim_env.jit.compiled import Record, Records, inline, record, signed
from eisim_env.jit.structs import Struct
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.streams import (
    STREAM,
    SWITCHES,
    WORKLOAD,
    Seed,
    exponential,
    index_below,
    seed_stream,
    uniform,
)

_LEVEL = record(factor="f8", mean_s="f8", cumulative_share="f8")
_CHAIN = record(until_s="f8", mean="f8", level="i8")  # `mean` is of its factor over the last slot


class Switching(Struct):
    levels: Records
    """Empty if demand does not switch."""
    chains: Records
    stream: Records


def build_switching(scenario: Scenario) -> Switching:
    keys = scenario.demand.switching
    levels = np.zeros(len(keys.levels) if keys else 0, _LEVEL)
    if keys:
        levels["factor"], levels["mean_s"] = keys.levels, keys.mean_s
        levels["cumulative_share"] = levels["mean_s"].cumsum() / levels["mean_s"].sum()
    chains = np.zeros(max(len(scenario.neighbourhoods), 1) if keys and keys.by_neighbourhood else 1, _CHAIN)
    chains["mean"] = 1
    return Switching(levels=levels, chains=chains, stream=np.zeros(1, STREAM))


@inline
def begin_switching(switching: Switching, seed: Seed) -> None:
    """Each chain starts as if it had been running for ever."""
    levels, stream = switching.levels, switching.stream[0]
    seed_stream(stream, seed, signed(WORKLOAD), signed(SWITCHES))
    for index in range(len(switching.chains) if len(levels) else 0):
        chain, share = switching.chains[index], uniform(stream)
        chain.level, chain.until_s = 0, 0.0
        while chain.level < len(levels) - 1 and levels[chain.level].cumulative_share <= share:
            chain.level += 1
        _stay(switching, chain)


@inline
def switch_through(switching: Switching, start_s: float, end_s: float) -> None:
    levels = switching.levels
    for index in range(len(switching.chains) if len(levels) else 0):
        chain = switching.chains[index]
        chain.mean = levels[chain.level].factor
        while chain.until_s < end_s:
            before = levels[chain.level].factor
            chain.level = (chain.level + 1 + index_below(switching.stream[0], len(levels) - 1)) % len(levels)
            chain.mean += (levels[chain.level].factor - before) * (end_s - chain.until_s) / (end_s - start_s)
            _stay(switching, chain)
        chain.mean = max(chain.mean, 0.0)  # against rounding


@inline
def _stay(switching: Switching, chain: Record) -> None:
    chain.until_s += switching.levels[chain.level].mean_s * exponential(switching.stream[0])
