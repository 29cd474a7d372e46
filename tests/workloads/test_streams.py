"""Kernels draw what NumPy draws, and so each seed gives the episode that it gave in release 0.1."""

import numba
import numpy as np
import pytest

import eisim_env
from eisim_env.jit import routines
from eisim_env.workloads import streams

RELEASED = {
    "tiny": (28952215.604097847, 17343.44052329815, 19.636726996064176, 24),
    "paper-20": (481036961.73473096, 1119367.0879203784, 334.3937207014744, 492),
    "paper-100": (481036961.73473036, 1119367.0879203784, 334.3937207014744, 492),
    "city": (779677287.4871008, 1102058.5739419337, 334.3937207014744, 574),
    "city-cep": (779554.0, 1102058.5739419337, 334.3937207014744, 574),
}
"""After four minutes from seed 7: the work or video frames, the positions, the weights, and the links up."""


@numba.njit
def draw_some(rows, seed, key, second_key, means, bounds, items):
    stream = rows[0]
    streams.seed_stream(stream, seed, key, second_key)
    numbers = [streams.uniform(stream) for _ in range(10)] + [
        streams.exponential(stream) for _ in range(20_000)
    ]
    numbers += [streams.normal(stream) for _ in range(40_000)]
    for bound in bounds:
        numbers.append(streams.index_below(stream, bound))
    streams.shuffle(stream, items)
    for mean in means:
        numbers.append(streams.poisson(stream, mean))
    return numbers


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1, 2**130 + 5])
@pytest.mark.parametrize("keys", [(3,), (2, 0), (0, 5)])
def test_a_stream_equals_numpys_generator(seed, keys):
    means = np.append(0, 10 ** np.random.default_rng(0).uniform(-2, 7, 3000))
    bounds, items = np.array([1, 2, 3, 1000, 3 * 2**29] * 21), np.arange(1025)
    ours = draw_some(
        np.zeros(1, streams.STREAM), streams.seed_words(seed), *(*keys, -1)[:2], means, bounds, items
    )
    rng = streams.generator(seed, *keys)
    numpys = [*rng.random(10), *rng.exponential(size=20_000), *rng.standard_normal(40_000)]
    numpys += map(rng.integers, bounds)
    assert items.tolist() == rng.permutation(1025).tolist()
    assert ours == [*numpys, *rng.poisson(means)]


@pytest.mark.parametrize("preset", RELEASED)
def test_a_seed_draws_what_it_drew_in_the_first_release(preset):
    game = eisim_env.parallel_env(preset, minutes=4).game
    game.reset(7)
    while not game.is_over:
        game.step(np.ones(len(game.agents)))
    summary, simulation = game.summary(), game.simulation
    work = sum(summary[f"{place}_mi_total"] for place in ("local", "offloaded", "cloud"))
    work = summary["queries"]["video"]["generated_events"] if "queries" in summary else work
    sums = (simulation.positions_m, simulation.population.weights[:, 0], simulation.world.links["is_up"])
    assert (work, *map(np.sum, sums)) == pytest.approx(RELEASED[preset], rel=1e-12)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 128, 129, 1000, 4099])
def test_sums_and_sorts_are_numpys(count):
    rng = np.random.default_rng(count)
    values = rng.lognormal(0, 4, count)
    assert routines.pairwise_sum(values, np.zeros(routines.SUM_DEPTH)) == values.sum()
    keys, items = rng.integers(20, size=count).astype(float), np.arange(count)
    order = keys.argsort(kind="stable")
    routines.sort_together(keys, items)
    assert items.tolist() == order.tolist()
