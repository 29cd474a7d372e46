"""Small markets in batches, decentralized, against the steps of Gymnasium's `Pendulum-v1`."""

import functools
import importlib.util
import tempfile
import time
from typing import Any

import gymnasium
import numpy as np

import eisim_env
from eisim_experiments.speed.timing import Work, in_fresh_process, peak_mb, repeated, seconds_per_unit

MARKETS = 64
_PRICE = 0.01
_RESETS = 10_000


def _pendulum() -> Work:
    env = gymnasium.make("Pendulum-v1")
    env.reset(seed=0)
    return repeated(functools.partial(env.step, np.zeros(1, np.float32)), 2000)


class Episodes:
    """A call plays a whole episode in each market, with its reset, and returns the markets' steps.

    Each seller's price is near the best: 0.01 times the market's price level, times 0.7 to 1.4.
    """

    def __init__(self, source: str, markets: int = MARKETS, threads: int = 1, **overrides: Any) -> None:
        self.batch = eisim_env.make_batch(
            source, markets, threads=threads, topology="decentralized", **overrides
        )
        self.batch.reset(seed=0)
        self._factors = 2 ** np.random.default_rng(0).uniform(-0.5, 0.5, self.batch.shape)
        self.tasks = self.steps = 0

    def __call__(self) -> float:
        batch, states = self.batch, [game.memory.sim.state for game in self.batch.games]
        levels = np.array([state.parameters.numbers["price_level"] for state in states])
        actions = batch.action_for_price(_PRICE * levels * self._factors)
        for _ in range(batch.max_cycles - 1):
            batch.step(actions)
        self.tasks += sum(int(state.world.cursor["created"][0]) for state in states)
        self.steps += len(batch) * (batch.max_cycles - 1)
        batch.step(actions)
        return len(batch) * batch.max_cycles


def against_pendulum(rounds: int, work: Work) -> dict[str, float]:
    pendulum_s, step_s = seconds_per_unit(rounds, _pendulum(), work)
    return {"ratio": step_s / pendulum_s, "step_us": 1e6 * step_s, "pendulum_us": 1e6 * pendulum_s}


def measure_batch(source: str, **overrides: Any) -> dict[str, float]:
    episodes = Episodes(source, **overrides)
    return {**against_pendulum(9, episodes), "tasks": episodes.tasks / episodes.steps}


def measure_single() -> dict[str, float]:
    """The PettingZoo environment, with its resets."""
    env = eisim_env.parallel_env("tiny", devices=4, topology="decentralized")
    actions = dict.fromkeys(env.possible_agents, env.action_for_price(0.01))

    def step() -> None:
        if not env.agents:
            env.reset()
        env.step(actions)

    return against_pendulum(11, repeated(step, 960))


def measure_training(algo: str = "ippo", rounds: int = 8) -> dict[str, float]:
    """What `eisim train --steps` does on one core, with its logs and checkpoints."""
    from eisim_agents.options import MARKETS_WITH_STEPS
    from eisim_experiments.training import run_spec, train

    scenario = eisim_env.load_scenario("district", topology="decentralized")
    spec = run_spec(scenario, algo, options={"markets": MARKETS_WITH_STEPS})
    steps = rounds * MARKETS_WITH_STEPS * scenario.slots

    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            train(spec, spec.episodes_for(steps), folder, plot=False)
        return steps

    return against_pendulum(3, work)


def measure_two_threads() -> dict[str, float]:
    """By the wall clock, so it needs two idle cores."""
    one, two = Episodes("district"), Episodes("district", threads=2)
    one_s, two_s = seconds_per_unit(15, one, two, clock=time.perf_counter)
    return {"ratio": one_s / two_s, "threads_us": 1e6 * two_s, "one_thread_us": 1e6 * one_s}


def measure_growth() -> dict[str, float]:
    few, many = Episodes("district"), Episodes("district", 16 * MARKETS)
    few_s, many_s = seconds_per_unit(3, lambda: sum(few() for _ in range(4)), many)
    return {"ratio": many_s / few_s, "step_us": 1e6 * many_s, "few_us": 1e6 * few_s}


def measure_footprint() -> dict[str, float]:
    return in_fresh_process(_footprint)


def _footprint() -> dict[str, float]:
    """Batches are added to those that exist, so that the peak follows the memory in use."""
    batches, peaks_mb = [], []
    for markets in (MARKETS, 4 * MARKETS, 16 * MARKETS):
        batches.append(Episodes("district", markets))
        batches[-1]()
        peaks_mb.append(peak_mb())
    few_kb, many_kb = 1024 * np.diff(peaks_mb) / (4 * MARKETS, 16 * MARKETS)
    first = batches[0].batch
    first.max_cycles = 10
    for _ in range(2):  # in the first, each market's arrays grow to suit the busiest draws
        for _ in range(_RESETS // MARKETS * first.max_cycles + first.max_cycles):
            first.step(np.zeros(first.shape))
        peaks_mb.append(peak_mb())
    settling_mb, growth_mb = np.diff(peaks_mb[-3:])
    return {
        "ratio": many_kb / few_kb,
        "market_kb": many_kb,
        "settling_mb": settling_mb,
        "growth_mb": growth_mb,
    }


def measure_vmas() -> dict[str, dict[str, float]]:
    """Four agents, by scenario and number of copies; nothing where VMAS is not installed."""
    if importlib.util.find_spec("vmas") is None:
        return {}
    from eisim_experiments.training.loop import one_thread

    with one_thread():
        cases = [(name, copies) for name in ("balance", "navigation") for copies in (MARKETS, 16 * MARKETS)]
        return {
            f"{name}, {copies} copies": against_pendulum(5, _vmas_steps(name, copies))
            for name, copies in cases
        }


def _vmas_steps(name: str, copies: int) -> Work:
    env = importlib.import_module("vmas").make_env(name, copies, device="cpu", seed=0, n_agents=4)
    steps = repeated(functools.partial(env.step, env.get_random_actions()), 10)
    return lambda: copies * steps()
