"""Agents that end before their episode does."""

from unittest import mock

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from eisim_agents import ppo
from eisim_agents.preprocessing import Scale
from eisim_env import Game, InputError
from eisim_experiments.training import run_spec, train


class Cliff(Game):
    """A positive action pays a little more once, and ends the agent: 1.5 at most, against about 20."""

    living = 1

    def __init__(self, scenario="tiny", max_cycles=None, **keys):
        super().__init__(scenario, max_cycles=20, **keys)
        self.agents, self.observation_space, self.action_space = ["a_0"], Box(0, 1, (1,)), Box(-1, 1, (1,))

    def begin(self, seed):
        self.has_ended = False

    def advance(self, actions):
        self.has_ended |= (action := float(np.ravel(actions)[0])) > 0
        return np.array([self.living * (1 + action / 2)])

    def observe(self):
        return np.full((1, 1), self.steps % 2, np.float32)

    def terminated(self):
        return np.array([self.has_ended])


class Misery(Cliff):
    """Every step costs, and ending costs a little more once. So it is best to end."""

    living = -1


class Rare(Cliff):
    """In odd episodes the second agent ends near the end."""

    def __init__(self, *arguments, **keys):
        super().__init__(*arguments, **keys)
        self.agents, self.action_space = ["a_0", "a_1"], Discrete(2)

    def begin(self, seed):
        self.is_odd = seed % 2 == 1

    def advance(self, actions):
        return np.full(2, 1.0 + self.steps % 2)

    def observe(self):
        return np.ones((2, 1), np.float32)

    def terminated(self):
        return np.array([False, self.is_odd and self.steps >= 18])


@pytest.mark.slow
@pytest.mark.parametrize(("game", "ends"), [(Cliff, False), (Misery, True)])
@pytest.mark.parametrize(
    ("algo", "options", "episodes"),
    [
        *((algo, {}, 120) for algo in ("ddpg", "td3", "maddpg")),
        ("ippo", {"markets": 16, "frames": 1}, 480),
        ("sb3-ppo", {"markets": 16}, 480),
    ],
)
def test_a_learner_knows_what_living_on_is_worth(game, ends, algo, options, episodes):
    policy, _ = train(run_spec("tiny", algo, env=game, options=options), episodes)
    assert (policy.act(np.zeros((1, 1), np.float32)).item() > 0) == ends


@pytest.mark.parametrize("algo", ["sb3-sac", "sb3-td3", "sb3-ddpg"])
def test_a_learner_that_cannot_leave_out_ended_agents_says_so(algo):
    with pytest.raises(InputError, match=f"an agent has ended early, and {algo}"):
        train(run_spec("tiny", algo, env=Cliff), 2)


def test_standardising_rewards_shifts_the_return_of_every_life_alike():
    scale, discount = Scale(np.full((1, 1, 1), 3.0), np.full((1, 1, 1), 2.0)), 0.8
    for length in (1, 2, 7):
        earned, weights = np.arange(1.0, length + 1)[None], discount ** np.arange(length)
        scaled = scale.rewards(earned, np.arange(length) < length - 1, discount)
        assert (scaled @ weights).item() == pytest.approx(((earned @ weights).item() - 3 / 0.2) / 2)


def test_one_reward_gives_one_target_whether_or_not_another_agent_ended_in_that_round():
    with mock.patch.object(ppo, "advantages", wraps=ppo.advantages) as spy:
        train(run_spec("tiny", "ippo", env=Rare), 6)
    assert [call.args[0][0].mean() for call in spy.call_args_list] == pytest.approx([0] * 6, abs=1e-6)
