"""A function of all copies' observations and a state."""

import numpy as np
import pytest

from eisim_agents import play_episode
from eisim_agents.episodes import Evaluator, as_player
from eisim_env import InputError, make_batch, parallel_env


def rising(observations, step):
    step = np.zeros(observations.shape[:2]) if step is None else step + 1
    return -0.5 + 0.1 * step, step


def test_its_state_begins_anew_with_each_episode():
    env = parallel_env("district", max_cycles=3)
    for seed in (0, 1):
        prices = play_episode(env, rising, seed).figures["price"]
        assert prices[:, 0] == pytest.approx(env.game.price_for_action(np.array([-0.5, -0.4, -0.3])))


def test_it_gets_the_masks_and_a_generator_that_repeats():
    seen = []

    def drawing(observations, state, masks, rng):
        seen.append((masks[..., 1] == (observations[..., 0] > 0)).all())
        return (masks[..., 1] & (rng.random(masks.shape[:2]) < 0.3)).astype(int), state

    evaluator = Evaluator(parallel_env("access", max_cycles=30).game)
    first, again = (next(evaluator.rounds([0, 1], as_player(drawing)))["access"].rewards for _ in range(2))
    assert all(seen)
    assert first.any()
    assert np.array_equal(first, again)


def test_copies_that_fall_out_of_step_are_refused_only_with_a_state():
    def second_step(rivals):
        batch = make_batch("district", 2, seat=0, rivals=rivals)
        batch.reset(0)
        batch.step(np.zeros((2, 1)))
        batch.restart(1)
        return batch.step(np.zeros((2, 1)))

    assert second_step(lambda seen, state: (0 * seen[..., 0], state)).rewards.shape == (2, 1)
    with pytest.raises(InputError, match="begin and step together"):
        second_step(rising)


def test_one_that_returns_no_state_is_told_so():
    with pytest.raises(InputError, match=r"must return \(actions, state\)"):
        play_episode(parallel_env("tiny"), lambda seen, state: seen[..., 0], 0)
