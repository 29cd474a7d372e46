"""The other decisions: one copy's step in a batch, with random actions, over whole episodes."""

import functools
from typing import Any

import numpy as np

import eisim_env
from eisim_experiments.speed.batch import MARKETS, against_pendulum
from eisim_experiments.speed.timing import Work, seconds_per_unit

_ROUNDS, _KINDS_OF_ACTION = 7, 32


def _episodes(source: str, game: str, markets: int = MARKETS, action: Any = None, **options: Any) -> Work:
    batch = eisim_env.make_batch(source, markets, game=game, threads=1, **options)
    batch.reset(seed=0)
    shape = (_KINDS_OF_ACTION, *batch.shape)
    if action is None:
        batch.action_space.seed(0)
        actions = np.reshape([batch.action_space.sample() for _ in range(np.prod(shape))], (*shape, -1))
    else:
        actions = np.full(shape, batch.action_for_price(action) if game == "pricing" else action)

    def work() -> float:
        for step in range(batch.max_cycles):
            batch.step(actions[step % _KINDS_OF_ACTION])
        return markets * batch.max_cycles

    return work


def _ratio(work: Work, baseline: Work, rounds: int = _ROUNDS) -> dict[str, float]:
    step_s, baseline_s = seconds_per_unit(rounds, work, baseline)
    return {"ratio": step_s / baseline_s, "step_us": 1e6 * step_s, "baseline_us": 1e6 * baseline_s}


def measure_step(source: str, game: str, **options: Any) -> dict[str, float]:
    return against_pendulum(_ROUNDS, _episodes(source, game, **options))


def measure_sleeping(example: str) -> dict[str, float]:
    """Against pricing at the example's price. All servers stay on, so that both run the same tasks."""
    episodes = functools.partial(_episodes, "district", topology="decentralized")
    return _ratio(episodes(example, action=1), episodes("pricing", action=0.01))


def measure_by_slot() -> dict[str, float]:
    """Against pricing at the price that the sellers charge there."""
    scenario = eisim_env.load_scenario("congested")
    price = np.resize(
        np.array(scenario.offloading.prices), len(eisim_env.parallel_env(scenario).possible_agents)
    )
    return _ratio(_episodes("congested", "offloading_v1"), _episodes("congested", "pricing", action=price), 3)


def measure_overload() -> dict[str, float]:
    """All devices choose the nearest seller, whose queue then grows for ever."""
    long, short = (_episodes("congested", "offloading_v1", 4, 1, max_cycles=steps) for steps in (600, 60))
    return _ratio(long, short, 3)
