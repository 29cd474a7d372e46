"""VDN, QMIX and optimism, on matrix games whose answers are known."""

import numpy as np
import pytest
import torch
from gymnasium.spaces import Discrete

from eisim_agents.algorithms import make_learner
from eisim_agents.q_learning import Mixer
from eisim_env import Decision, load_scenario, ops
from eisim_experiments.training import run_spec, train
from eisim_experiments.training.loop import one_thread

SCENARIO = load_scenario("tiny", minutes=1, devices=2)
QUICK = {
    "markets": 8,
    "frames": 1,
    "discount": 0.0,
    "hidden": "16",
    "warmup_steps": 10**6,
    "learning_rate": 0.01,
}


class Climbing(Decision):
    """The climbing game of Claus and Boutilier (1998). Only the first agent is told the team's prize."""

    features, payoffs = (ops.identity,), ((11, -30, 0), (-30, 7, 6), (0, 0, 5))

    def agents(self, scenario):
        return 2

    def action_space(self, scenario):
        return Discrete(3)

    def memory(self, simulation):
        return {"payoffs": np.array(self.payoffs, float), "chosen": np.zeros(2, int)}

    @staticmethod
    def act(sim, me, agent, action):
        me.chosen[agent] = action

    @staticmethod
    def reward(sim, me, agent):
        return me.payoffs[me.chosen[0], me.chosen[1]] * (agent == 0)


def best_actions(algo, **options):
    """After learning from random play alone."""
    with one_thread():
        run = train(run_spec(SCENARIO, algo, env=Climbing, options=QUICK | options), 400)
    return run.policy.act(np.eye(2, dtype=np.float32)).tolist()


def test_vdn_takes_the_best_reply_to_random_play_and_credits_the_agent_that_is_not_paid():
    payoffs = np.array(Climbing.payoffs)
    assert best_actions("vdn") == [payoffs.mean(1).argmax(), payoffs.mean(0).argmax()] == [2, 2]


def test_an_optimistic_learner_finds_the_optimum_behind_the_penalties():
    assert best_actions("optimistic-vdn", setback_weight=0.002, batch_size=256) == [0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_the_teams_value_never_falls_as_an_agents_rises(seed):
    torch.manual_seed(seed)
    mixer, values = Mixer(4, 6, 8, -5), (5 * torch.randn(4, 200)).requires_grad_()
    mixer(values, 300 * torch.randn(200, 6)).sum().backward()
    assert values.grad.min() >= 0
    assert values.grad.std() > 0.1


@pytest.mark.parametrize("level", [-4.0, 0.0, 4.0])
def test_a_new_mixer_is_about_the_mean_for_costs_as_for_gains(level):
    torch.manual_seed(0)
    values = torch.full((100, 50), level, requires_grad=True)
    team = Mixer(100, 6, 32, -5)(values, torch.randn(50, 6))
    team.sum().backward()
    assert team.detach().numpy() == pytest.approx(level, abs=0.2)
    assert values.grad.numpy() == pytest.approx(1 / 100, rel=0.1)


@pytest.mark.parametrize("steps", [1, 5])
def test_a_random_action_is_held_for_so_many_steps_on_average(steps):
    spec = run_spec(SCENARIO, "iql", env=Climbing, options=QUICK | {"markets": 64, "hold_steps": steps})
    batch = spec.game().make_copies(64, 1)
    learner = make_learner("iql", spec.options, batch, 0)
    learner.train_round(batch, range(64))
    actions = learner.replay.arrays()["actions"].reshape(-1, 64, 2)
    assert np.mean(actions[1:] != actions[:-1]) == pytest.approx(2 / 3 / steps, abs=0.04)
