"""With their default hyperparameters, the learners find a good price on seeds that they have not seen."""

import functools

import numpy as np
import pytest

import eisim_env
from eisim_agents import best_fixed_price, play_episode
from eisim_experiments.training import run_spec, train

pytestmark = pytest.mark.slow
UNSEEN = (1_000_000, 1_000_001)
RIVALS = 0.01


@functools.cache
def task(seat):
    game = eisim_env.parallel_env("paper-20", topology="hybrid", minutes=10, price_scale="log").game
    return game, best_fixed_price(game, UNSEEN, seat=seat, rivals=RIVALS).profit


def share_of_best_fixed(algo, seat, seed, episodes):
    game, best = task(seat)
    policy, _ = train(run_spec(game.scenario, algo, seed=seed, seat=seat, rivals=RIVALS), episodes)
    return np.mean([play_episode(game, policy, s, seat=seat, rivals=RIVALS).profit for s in UNSEEN]) / best


@pytest.mark.parametrize("seed", [0, 100, 200])
def test_ddpg_learns_one_seat(seed):
    # In seat 3 the best price lies just below a cliff, and a short-sighted learner undercuts too far.
    assert share_of_best_fixed("ddpg", seat=3, seed=seed, episodes=30) >= 0.8


@pytest.mark.parametrize(("algo", "episodes"), [("td3", 30), ("sb3-ppo", 30), ("sb3-sac", 12)])
def test_the_other_learners_learn_one_seat(algo, episodes):
    assert share_of_best_fixed(algo, seat=0, seed=0, episodes=episodes) >= 0.8


@pytest.mark.parametrize("preset", ["city", "city-cep"])
def test_in_the_city_ddpg_beats_the_best_fixed_price(preset):
    game = eisim_env.parallel_env(preset, topology="centralized").game

    def profit(policy):
        return np.mean([play_episode(game, policy, seed).profit for seed in UNSEEN])

    fixed = [profit(price) for price in (0.009, 0.01, 0.011, 0.012, 0.013)]
    assert max(fixed) > max(fixed[0], fixed[-1]), "the peak must lie among the prices tried"
    assert profit(train(run_spec(game.scenario, "ddpg"), 30).policy) > 1.05 * max(fixed)


def test_the_search_finds_the_narrow_spike_of_seat_3():
    game, best = task(3)
    profits = [play_episode(game, 0.009, seed, seat=3, rivals=RIVALS).profit for seed in UNSEEN]
    assert best > 0.95 * np.mean(profits)
