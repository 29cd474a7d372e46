"""Every learner on users' decisions: it trains, or it says why it cannot."""

from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.spaces import Box, Dict, Discrete, MultiBinary, MultiDiscrete

from eisim_agents import load_policy, play_episode
from eisim_agents.algorithms import make_learner
from eisim_agents.options import ALGORITHMS
from eisim_agents.ppo import advantages
from eisim_env import Decision, InputError, OnTask, load_scenario, ops
from eisim_experiments.training import compare, run_spec, train
from tests.decisions.own import Dispatch, Panel, size
from tests.training.runs import Q_LEARNERS, small_options

SCENARIO = load_scenario("tiny", minutes=0.5, devices=6, topology="decentralized")
PPO, DDPG = ("ippo", "mappo", "sb3-ppo"), ("ddpg", "td3", "maddpg")
SB3_REPLAY = ("sb3-sac", "sb3-td3", "sb3-ddpg")


@ops.feature(0, 1, columns=4)
def pattern(sim, me, agent, row):
    for column in range(4):
        row[column] = column % 2


class Gears(Decision):
    """The best action is [1, 5], whatever is seen. Observations have two axes."""

    features, best = (pattern,), (1, 5)

    def agents(self, scenario):
        return 2

    def action_space(self, scenario):
        return MultiDiscrete([2, 3], start=[0, 5])

    def observation_space(self, scenario):
        return Box(0, 1, (2, 2))

    def memory(self, simulation):
        return {"hits": np.zeros(2), "best": np.array(self.best)}

    @staticmethod
    def act(sim, me, agent, action):
        me.hits[agent] = (action[0] == me.best[0]) + (action[1] == me.best[1])

    @staticmethod
    def reward(sim, me, agent):
        return me.hits[agent]


class Flags(Gears):
    best = (1, 0)

    def action_space(self, scenario):
        return MultiBinary(2)

    def observation_space(self, scenario):
        return Dict(first=MultiBinary(2), second=Box(0, 1, (2,)))


class Brief(Flags):
    """All agents end long before the time is up."""

    @staticmethod
    def terminated(sim, me, agent):
        return ops.now_s(sim) > 7


class Unbounded(Gears):
    def action_space(self, scenario):
        return Box(-np.inf, np.inf, (2,))


class Tip(Decision):
    """One of six agents is due at a time. It earns its action, but only once it is next due."""

    when, features = OnTask(), (size,)

    def agents(self, scenario):
        return 6

    def action_space(self, scenario):
        return Discrete(2)

    def memory(self, simulation):
        return {"owed": np.zeros(6)}

    @staticmethod
    def act(sim, me, agent, action):
        me.owed[agent] += action

    @staticmethod
    def reward(sim, me, agent):
        owed, me.owed[agent] = me.owed[agent], 0.0
        return owed


class SmoothTip(Tip):
    def action_space(self, scenario):
        return Box(-1, 1, (1,))


NOT_ONE_NUMBER = dict.fromkeys(DDPG, "it needs one number from -1 to 1 as an action, and the action of")
NOT_ONE_CHOICE = dict.fromkeys(Q_LEARNERS, "it needs one whole number as an action")
NOT_CONTINUOUS = dict.fromkeys(SB3_REPLAY, "it needs continuous actions")
NOT_IN_STEP = dict.fromkeys(
    ("maddpg", *Q_LEARNERS[1:], "sb3-ppo", *SB3_REPLAY), "these agents are due at different times"
)
REFUSALS = {
    Panel: NOT_ONE_NUMBER | NOT_ONE_CHOICE | dict.fromkeys(SB3_REPLAY, "an agent has ended early"),
    Dispatch: NOT_IN_STEP | NOT_ONE_NUMBER | NOT_CONTINUOUS,
    SmoothTip: NOT_IN_STEP | NOT_ONE_CHOICE,
    **dict.fromkeys((Gears, Flags, Brief), NOT_ONE_NUMBER | NOT_ONE_CHOICE | NOT_CONTINUOUS),
    Unbounded: dict.fromkeys(ALGORITHMS, "finite bounds") | NOT_ONE_NUMBER | NOT_ONE_CHOICE,
}


@pytest.mark.parametrize("algo", ALGORITHMS)
@pytest.mark.parametrize("decision", REFUSALS, ids=lambda decision: decision.name)
def test_a_learner_trains_and_its_stored_policy_plays_or_it_names_the_cause(decision, algo, tmp_path):
    def spec():
        return run_spec(SCENARIO, algo, env=decision, options={"markets": 2, **small_options(algo)})

    if cause := REFUSALS[decision].get(algo):
        with pytest.raises(InputError, match=cause) as refusal:
            train(spec(), 2)
        assert "price_levels" not in str(refusal.value)
        return
    early, late = (train(spec(), count, tmp_path, resume=True, plot=False).policy for count in (2, 4))
    before, after = (policy.state()["weights"][0] for policy in (early, late))
    assert any((before[name] != after[name]).any() for name in before)
    problem = spec().problem()
    one_by_one = [play_episode(problem.game, late, seed).rewards.sum() for seed in (1, 2)]
    together = compare(problem, load_policy(tmp_path), [1, 2], ["random"])
    assert together["reward_by_episode"] == pytest.approx(one_by_one, rel=1e-5)


@pytest.mark.parametrize("algo", PPO)
@pytest.mark.parametrize("decision", [Gears, Flags], ids=lambda decision: decision.name)
def test_ppo_finds_the_best_of_several_whole_numbers(decision, algo):
    spec = run_spec(
        SCENARIO, algo, env=decision, options={"markets": 8, "hidden": [8], "learning_rate": 0.03}
    )
    policy, game = train(spec, 8 * 8).policy, spec.game()
    policy.attach(game)
    actions = game.checked_actions(policy.act(game.reset(0)))
    assert actions.tolist() == [list(decision.best)] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decision", "algo"),
    [
        (Tip, "ippo"),
        (Tip, "mappo"),
        (Tip, "iql"),
        (SmoothTip, "ippo"),
        (SmoothTip, "ddpg"),
        (SmoothTip, "td3"),
    ],
)
def test_agents_that_are_not_always_due_find_their_best_action(decision, algo):
    options = {"markets": 8, "hidden": [16], "actor_lr" if algo in DDPG else "learning_rate": 0.02}
    options |= {} if algo in PPO else {"warmup_steps": 200, "batch_size": 64}
    spec = run_spec(SCENARIO, algo, env=decision, options=options)
    policy, game = train(spec, 8 * (20 if algo in PPO else 6)).policy, spec.game()
    best = play_episode(game, lambda _: 1, 1).rewards.sum()
    assert play_episode(game, policy, 1).rewards.sum() > 0.9 * best > 0


@pytest.mark.parametrize(("algo", "decision"), [("ddpg", SmoothTip), ("mappo", Panel)])
def test_a_users_decision_learns_beside_the_sellers_and_resumes(algo, decision, tmp_path):
    spec = run_spec(SCENARIO, algo, env=["pricing", decision], options={"markets": 2, **small_options(algo)})
    early, late = (train(spec, count, tmp_path, resume=True, plot=False).policy for count in (2, 6))
    whole = train(spec, 6).policy
    for group in ("pricing", decision.name):
        before, after, unbroken = (each.of_group(group).state()["weights"] for each in (early, late, whole))
        assert any((before[0][name] != after[0][name]).any() for name in before[0])
        np.testing.assert_equal(after, unbroken)


def test_a_reward_is_replayed_with_the_action_that_earned_it():
    spec = run_spec(SCENARIO, "ddpg", env=SmoothTip, options={"markets": 2})
    learner = make_learner(spec.algo, spec.options, batch := spec.batch(), 0)
    learner.train_round(batch, [1, 2])
    replay = learner.replay.arrays()
    counts = replay["is_live"] > 0
    assert counts.sum() == 2 * batch.max_cycles
    assert replay["rewards"][counts] == pytest.approx(replay["actions"][counts])


def test_in_ppo_the_steps_in_which_an_agent_waits_count_as_one():
    waits, everywhere = np.array([[[True, True, False, False]]]), np.ones((1, 1, 4), bool)
    steps = SimpleNamespace(waits=waits, is_live=everywhere, goes_on=everywhere)
    values = np.array([[[1.0, 70, -50, 2, 4]]])
    gains = advantages(np.array([[[-9.0, -9, 3, 5]]]), values, steps, discount=0.5, decay=0.1)
    last = 5 + 0.5 * 4 - 2
    assert gains[0, 0, [0, 3]] == pytest.approx([3 + 0.5 * 2 - 1 + 0.05 * last, last])


def test_a_steady_reward_does_not_make_an_ending_cost_millions():
    history = train(run_spec(SCENARIO, env=Panel), 2).history
    assert history.totals["critic_loss"].max() < 100


class Forbidden(Decision):
    """It pays for each action that its mask forbids."""

    scenario_name, features = "tiny", (ops.server_backlog,)

    def agents(self, scenario):
        return 2

    def action_space(self, scenario):
        return Dict(a=Discrete(2), b=Box(0, 1, (2,)), c=Discrete(4, start=1))

    def memory(self, simulation):
        return {"breaches": np.zeros(2)}

    @staticmethod
    def mask(sim, me, agent, allowed):
        allowed[:] = False
        allowed[agent], allowed[4] = True, True

    @staticmethod
    def act(sim, me, agent, action):
        me.breaches[agent] = action.a != agent or action.c != 3

    @staticmethod
    def reward(sim, me, agent):
        return me.breaches[agent]


def test_masks_hold_for_whole_numbers_beside_a_box():
    spec = run_spec("tiny", "ippo", env=Forbidden, options={"markets": 2})
    policy, history = train(spec, episodes=2)
    assert list(history.totals["reward"]) == [0, 0]
    assert not play_episode(spec.problem().game, policy, 0).rewards.any()
    result = compare(spec.problem(), policy, seeds=[1, 2])
    assert result["reward"] == 0 < result["baselines"]["random"]["reward"]
