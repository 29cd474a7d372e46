"""The parts of examples/price_collapse.py. Which runs collapse depends on rounding, so that is not pinned."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from eisim_agents.actors import TeamPolicy
from eisim_agents.stored_policy import NetworkPlayer
from tests.scripts import EXAMPLES

script = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "price_collapse.py")))


@pytest.fixture(scope="module")
def records():
    return script.record(0)[None]


def mean_reward_and_observation(markets, centre):
    actions = (centre + 0.5 * np.random.default_rng(1).standard_normal((720, 1))).clip(-1, 1)
    markets.reset(0)
    observations, rewards = zip(*map(markets.step, actions), strict=True)
    return np.mean(rewards), *np.mean(observations, axis=(0, 1))


@pytest.mark.slow
def test_the_surrogate_earns_and_floods_as_the_simulator_does(records):
    markets = script.Surrogates(1, records), script.Simulators(1)
    drawn, simulated = (mean_reward_and_observation(market, 1) for market in markets)
    assert drawn[0] == pytest.approx(simulated[0], rel=0.05)
    assert max(drawn[1], simulated[1]) < 0.05
    drawn, simulated = (mean_reward_and_observation(market, -1) for market in markets)
    assert drawn == pytest.approx(simulated, rel=0.2)


def test_a_fall_starts_at_the_last_calm_episode_before_the_first_collapse():
    shares = np.array([[0, 0, 0.1, 0.5, 0, 0.5], [0, 0.3, 0, 0, 0, 0], [0, 0.1, 0, 0, 0.5, 0.5]]).T
    training = script.Training([], shares)
    assert (training.falls(), training.collapsed()) == ([(1, 0), (3, 2)], "2 of 3")


@pytest.mark.slow
@pytest.mark.parametrize("recall", [False, True])
def test_a_repeat_starts_with_the_actor_and_replay_of_its_own_run_and_episode(records, recall):
    markets = script.Surrogates(2, records)
    markets.max_cycles = 30
    learner = script.new_learner(2, replay_size=50, batch_size=8)
    training = script.train(learner, script.Watched(markets), range(6))
    starts, seen = [(5, 1), (4, 0), (4, 1)], np.float32([[[0, 0.01]]])

    repeat = script.new_learner(3)
    repeat.restore(script.joined(training, starts, recall))
    for row, (episode, run) in enumerate(starts):
        learner.restore(training.states[episode])
        before, after = TeamPolicy(learner.policy_state(), run), TeamPolicy(repeat.policy_state(), row)
        assert NetworkPlayer(after).act(seen) == NetworkPlayer(before).act(seen)
        kept = repeat.replay.arrays()["actions"][:, row]
        assert len(kept) == (100 if recall else 50)
        assert sorted(kept[-50:]) == sorted(learner.replay.arrays()["actions"][:, run])
        assert kept[-1] == learner.replay.arrays()["actions"][(learner.replay.added - 1) % 50, run]


@pytest.mark.slow
def test_the_experiment_runs(capsys):
    script.on_surrogates(runs=1, episodes=1, populations=1)
    assert capsys.readouterr().out.count(": 0 of 1") == 2
