"""Which episodes train a policy, which tune a baseline, and which evaluate them."""

import itertools
from collections.abc import Collection, Container, Iterator
from typing import Any

from eisim_env.scenario.draws import MAP_KEY, Draws

FIRST_SEED = 1_000_000
"""Evaluation starts here unless told otherwise."""
_FIRST_TUNING_SEED = 6_000_000
SEEDS_OF_A_RUN = 10**9
_EPISODES, _DRAWN_EPISODES = 20, 128
_DECISIVE_KEYS = ("market.price_level", "demand.level")


def first_training_seed(run_seed: int) -> int:
    """Each run has a block of seeds to itself, and the first block is kept for tuning and evaluation."""
    return (run_seed + 1) * SEEDS_OF_A_RUN


def judging_seeds(
    scenario: Any, count: int | None = None, first: int = FIRST_SEED, avoided: Container[int] = ()
) -> list[int]:
    """By default, enough for Student's t to hold. Drawn markets give skewed returns, and so need more."""
    return episode_seeds(scenario, first, count or usual_episodes(scenario), avoided)


def tuning_seeds(scenario: Any, judged: Collection[int]) -> list[int]:
    """For a baseline's few numbers. They are the same whichever evaluate it, unless those are in the way."""
    return episode_seeds(scenario, _FIRST_TUNING_SEED, usual_episodes(scenario) // 4, set(judged))


def stratum_key(scenario: Any) -> str | None:
    """The drawn key that decides most of an episode's luck."""
    drawn = [draw.key for draw in getattr(scenario, "draws", ())]
    return min(
        drawn, key=lambda key: (key == MAP_KEY, *(key != each for each in _DECISIVE_KEYS)), default=None
    )


def episode_seeds(scenario: Any, first: int, count: int, avoided: Container[int] = ()) -> list[int]:
    """Seeds from `first` on, which are stratified where keys are drawn."""
    if stratum_key(scenario) is None:
        return list(itertools.islice(_unused(first, avoided), count))
    by_band = seeds_by_band(scenario, first, count, avoided)
    # From the middle outwards, so that the first episode, which a GIF shows, is a typical one.
    return [by_band[band] for band in sorted(range(count), key=lambda band: abs(band - count // 2))]


def seeds_by_band(scenario: Any, first: int, count: int, avoided: Container[int] = ()) -> dict[int, int]:
    """The first seed in each of `count` equally likely bands of the values of `stratum_key`."""
    draws, seeds = Draws(scenario), _unused(first, avoided)
    column = draws.keys.index(str(stratum_key(scenario)))
    by_band: dict[int, int] = {}
    while len(by_band) < count:
        by_band.setdefault(int(draws.quantiles(seed := next(seeds))[column] * count), seed)
    return by_band


def _unused(first: int, avoided: Container[int]) -> Iterator[int]:
    return (seed for seed in itertools.count(first) if seed not in avoided)


def usual_episodes(scenario: Any) -> int:
    return _EPISODES if stratum_key(scenario) is None else _DRAWN_EPISODES
