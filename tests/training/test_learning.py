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
def task(preset, seat):
    game = eisim_env.parallel_env(preset, topology="hybrid", minutes=10, price_scale="log").game
    return game, best_fixed_price(game, UNSEEN, seat=seat, rivals=RIVALS).profit


def share_of_best_fixed(preset, algo, seat, seed, episodes):
    game, best = task(preset, seat)
    policy, _ = train(run_spec(game.scenario, algo, seed=seed, seat=seat, rivals=RIVALS), episodes)
    return np.mean([play_episode(game, policy, s, seat=seat, rivals=RIVALS).profit for s in UNSEEN]) / best


@pytest.mark.parametrize("seed", [0, 100, 200])
def test_ddpg_learns_one_seat(seed):
    # In seat 3 the best price lies just below a cliff, and a short-sighted learner undercuts too far.
    assert share_of_best_fixed("paper-20", "ddpg", seat=3, seed=seed, episodes=30) >= 0.8


@pytest.mark.parametrize(("algo", "episodes"), [("td3", 30), ("sb3-ppo", 30), ("sb3-sac", 12)])
def test_the_other_learners_learn_one_seat(algo, episodes):
    assert share_of_best_fixed("paper-20", algo, seat=0, seed=0, episodes=episodes) >= 0.8


def test_in_the_city_ddpg_beats_every_fixed_price():
    assert share_of_best_fixed("city", "ddpg", seat=0, seed=0, episodes=30) > 1
