"""What a decision of one's own gets from the core, on cases that can be worked out by hand."""

import subprocess
import sys

import numpy as np
import pytest
from gymnasium.spaces import Discrete

import eisim_env
from eisim_env import Decision, Every, InputError, Model, ops
from eisim_env.envs.catalogue import load_game
from tests.adapters.cases import OWN_GAME
from tests.decisions.own import Dispatch, Panel, clock_s
from tests.edge.towns import street, task
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

TWO_SERVERS = {"servers": "ab", "at": (0, 100), "minutes": 0.25}


def switches(is_on):
    return {"dial": 0.25, "flags": [is_on, 1], "gears": [1, 7]}


def test_agents_act_at_their_interval_and_one_that_ends_gets_a_last_reward():
    env = eisim_env.parallel_env(street([task()], **TWO_SERVERS), game=Panel, pay=3)
    env.reset(seed=0)
    steps = []
    while env.agents:
        steps.append(env.step(dict.fromkeys(env.agents, switches(1))))
    assert [infos["server_1"]["clock_s"] for *_, infos in steps] == pytest.approx(np.arange(2, 17, 2))
    assert [rewards.get("server_0") for _, rewards, *_ in steps] == [pytest.approx(6)] * 4 + [None] * 4
    assert [ends.get("server_0") for _, _, ends, *_ in steps[:4]] == [False, False, False, True]
    np.testing.assert_equal(steps[0][0]["server_1"], {"is_up": 1, "last": [0.25, 1, 1, 1, 7]})
    assert env.action_masks()["server_0"].tolist() == [True] * 8 + [False]


def test_a_server_that_is_switched_off_within_a_slot_is_off_from_that_moment():
    scenario = street([task(1, device=1), task(3, device=1)], servers="b", at=(0, 100), minutes=0.1)
    env = eisim_env.parallel_env(scenario, game=Panel, sellers=0.001)
    env.reset(seed=0)
    up = [env.step({"server_0": switches(is_on)})[-1]["server_0"]["is_up"] for is_on in (1, 0, 1)]
    assert up == [1, 0, 1]
    assert (env.summary()["tasks_offloaded"], env.summary()["tasks_generated"]) == (1, 2)
    assert env.game.simulation.usage()["up_s"][0] == pytest.approx(4)


def test_each_task_asks_its_owner_and_its_outcome_names_the_step():
    tasks = [task(1, 0), task(2.5, 1), task(6, 1), task(9, 0), task(12, 0)]
    env = eisim_env.parallel_env(street(tasks, **TWO_SERVERS), game=Dispatch, sellers=0.001, max_cycles=4)
    infos, asked, ended, earned = env.reset(seed=0)[1], [], [], np.zeros(2)
    for action in (1, 0, 1, 0):
        (due,) = [agent for agent, info in infos.items() if info["is_due"]]
        asked.append((due, infos[due]["clock_s"]))
        _, rewards, _, _, infos = env.step({due: action})
        earned += list(rewards.values())
        ended.append(env.game.ended_tasks())
    assert asked == [("dispatcher_0", 1), ("dispatcher_1", 2.5), ("dispatcher_1", 6), ("dispatcher_0", 9)]
    log = {name: np.concatenate([each[name] for each in ended]) for name in ended[0]}
    assert (log["step"].tolist(), log["agent"].tolist()) == ([0, 1, 2, 3], [0, 1, 1, 0])
    assert log["server"].tolist() == ["a", "", "b", ""]
    assert earned == pytest.approx(-np.bincount(log["agent"], log["delay_s"]))


def test_sellers_beside_devices_are_due_each_slot_and_earn_that_slots_profit():
    batch = eisim_env.make_batch("one-cell", 2, game=["pricing", "task_offloading"], minutes=0.25)
    batch.reset(seed=0)
    actions = {
        "pricing": batch.action_for_price(np.full((2, 1), 0.004)),
        "task_offloading": np.ones((2, 20), int),
    }
    steps = [batch.advance(actions) for _ in range(batch.max_cycles)]
    assert len(steps) == 150 + 3
    assert [place for place, step in enumerate(steps) if step.is_due["pricing"].any()] == [50, 101, 152]
    earned = sum(step.rewards["pricing"][0, 0] for step in steps)
    alone = eisim_env.parallel_env("one-cell", game="task_offloading", sellers=0.004, minutes=0.25).game
    alone.reset(0)
    costs = sum(alone.step(np.ones(20, int)).rewards for _ in range(150))
    assert sum(step.rewards["task_offloading"][0] for step in steps) == pytest.approx(costs, rel=0.05)
    assert earned / batch.plan.scales.reward == pytest.approx(batch.summary(0)["total_profit"]) != 0


@pytest.mark.parametrize("game", ["pricing", "offloading", "task_offloading", "next_task", Dispatch])
def test_a_users_reward_features_and_rules_work_in_every_decision(game):
    def never_buy(option):
        return 0.0 if option.server == -1 else 1.0

    def clock_twice(own):
        return np.column_stack([own.feature("clock_s")] * 2)

    options = {"game": game, "features": [clock_s], "offloading_rule": never_buy}
    if game != "pricing":
        options |= {"sellers": 0.001}
    env = eisim_env.parallel_env("tiny", reward_fn=lambda own: own.feature("clock_s") + 1, **options)
    env.reset(seed=0)
    for _ in range(3):
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, -1 if game == "pricing" else 0))
    assert all(reward == pytest.approx(seen[agent][0] + 1) != 1 for agent, reward in rewards.items())
    assert env.summary()["tasks_offloaded"] == 0
    env = eisim_env.parallel_env("tiny", observation_fn=clock_twice, **options)
    assert {row.shape for row in env.reset(seed=0)[0].values()} == {(2,)}


class Counting(Decision):
    features, shared = (clock_s,), np.zeros(1)

    def agents(self, scenario):
        return 1

    def action_space(self, scenario):
        return Discrete(3)

    def memory(self, simulation):
        return {"count": self.shared, "seed": simulation.seed, "row": np.zeros(simulation.seed % 3)}

    def act(sim, me, agent, action):
        me.count[0] += action

    def reward(sim, me, agent):
        return 100 * me.seed + 10 * len(me.row) + me.count[0]


def test_each_market_and_episode_has_a_memory_of_its_own():
    batch = eisim_env.make_batch("tiny", 2, game=Counting)
    for seed in (0, 4, 0):
        batch.reset(seed)
        batch.step([1, 2])
        expected = [100 * own + 10 * (own % 3) + count for own, count in ((seed, 2), (seed + 1, 4))]
        assert batch.step([1, 2]).rewards.ravel().tolist() == expected
    assert Counting.shared.tolist() == [0]


def allocating(sim, me, agent):
    return np.zeros(3).sum()


def misspelt(sim, me, agent):
    return me.cuont[0]


def assigning(sim, me, agent):
    me.seed = 1
    return 0.0


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"reward": allocating}, "cannot make arrays"),
        ({"reward": misspelt}, r"test_own.py, line \d+: me has no 'cuont'"),
        ({"reward": assigning}, "cannot be assigned to"),
        ({"reward": lambda sim, me, agent: None}, "returns nothing"),
        (
            {"act": lambda self, sim, me, agent, action: None},
            r"must take \(sim, me, agent, action\), and no self",
        ),
        (
            {"task_end": lambda sim, me, agent, task, row: None},
            "nothing would call it; did you mean 'task_ended'",
        ),
        ({"task_ended": lambda sim, me, agent, task, row: None, "agents": lambda *_: 4}, "owners must have"),
        ({"features": (ops.server_energy_j,)}, "server_energy_j is not"),
        ({"when": Every}, "when: must be EverySlot"),
        ({"features": ()}, "nothing to observe"),
        ({"features": ["load"]}, "a feature is a function"),
        ({"when": Every(0)}, "when: an interval must be at least"),
        ({"requires": {"registry"}}, "registry: broken needs it"),
        ({"agents": lambda self, scenario: 0}, "at least one"),
        ({"action_space": lambda self, scenario: 3}, "Broken.action_space: must be a Box"),
        ({"memory": lambda self, simulation: {"sim": 1}}, "the name 'sim' in me is the core's"),
        ({"memory": lambda self, simulation: {"word": "a"}}, "'word' must be a number or an array"),
        ({"memory": lambda self, simulation: {"owners": [0]}}, "owners must have, for each of 60 devices"),
        (
            {"Config": type("Config", (Model,), {"__annotations__": {"minutes": int}})},
            "is a key of the scenario",
        ),
    ],
)
def test_a_mistake_in_a_decision_is_named(members, words):
    with pytest.raises(InputError, match=words):
        eisim_env.parallel_env("tiny", game=type("Broken", (Counting,), members)).reset(seed=0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"game": Panel, "pya": 2}, "did you mean 'pay'"),
        ({"game": Panel, "pay": "much"}, "decisions.panel.*pay"),
        ({"game": [Dispatch, "task_offloading"]}, "would both place the same tasks"),
        ({"game": ["pricing", "placement"]}, "placement is no Decision"),
        ({"game": ["pricing", "pricing"]}, "listed twice"),
        ({"game": ["pricing", Panel], "sellers": 0.01}, "sellers: they are agents of this game"),
    ],
)
def test_a_mistake_in_the_options_is_named(options, words):
    with pytest.raises(InputError, match=words):
        eisim_env.parallel_env("tiny", **options)


def test_an_index_out_of_range_raises_and_a_reset_mends_the_market():
    def act(sim, me, agent, action):
        ops.switch_server(sim, 2 * action, True)

    batch = eisim_env.make_batch("tiny", 2, game=type("Reaching", (Counting,), {"act": act}), threads=2)
    batch.reset(seed=0)
    with pytest.raises(IndexError, match="no such edge server"):
        batch.step([0, 2])
    batch.reset(seed=0)
    assert batch.step([0, 1]).rewards.ravel().tolist() == [0, 110]


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"reward": lambda sim, me, agent: np.nan}, "reward: it is NaN"),
        ({"features": (lambda sim, me, agent: np.nan,)}, "a feature is NaN"),
        ({"features": (ops.has_task,)}, "only under OnTask"),
    ],
)
def test_a_wrong_number_does_not_reach_the_learner(members, words):
    batch = eisim_env.make_batch("tiny", game=type("Broken", (Counting,), members))
    with pytest.raises(ValueError, match=f"(?s){words}.*compiled code of broken"):
        batch.step(0 * batch.reset(seed=0)[..., 0])


def test_a_decision_is_found_by_its_name():
    assert load_game("panel") is load_game(Panel)


@pytest.mark.slow
def test_a_decision_runs_as_plain_python_with_the_same_result():
    code = (
        "import eisim_env; from tests.decisions.own import Dispatch;"
        "batch = eisim_env.make_batch('tiny', game=Dispatch, devices=4); batch.reset(0);"
        "print([batch.step([1, 0]).rewards.round(9).tolist() for _ in range(30)])"
    )
    plain, compiled = (
        subprocess.check_output(
            [sys.executable, "-c", f"import os; os.environ['NUMBA_DISABLE_JIT'] = '{flag}'; {code}"]
        )
        for flag in (1, 0)
    )
    assert plain == compiled
    assert b"-0." in plain


@pytest.mark.parametrize("game", [Panel, Dispatch])
def test_sb3_trains_on_any_spaces_and_triggers(game):
    from stable_baselines3 import PPO

    from eisim_env.adapters.sb3 import make_vec_env

    model = PPO(
        "MlpPolicy", make_vec_env("tiny", 2, game=game, max_cycles=6), n_steps=16, batch_size=32, seed=0
    )
    before = model.policy.parameters_to_vector()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (after != before).any()


@pytest.mark.slow
def test_a_study_takes_a_decision_from_a_file(tmp_path):
    study = tmp_path / "study.yaml"
    study.write_text(
        "scenarios: [tiny]\nenv: sleeping\nalgorithms: [ippo, always_off]\n"
        "training_episodes: 2\nevaluation: {episodes: 2}\n"
    )
    command = [
        sys.executable,
        "-m",
        "eisim_experiments",
        "study",
        study,
        "--out",
        tmp_path / "out",
        "--workers",
        "2",
    ]
    refusal = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (refusal.returncode, "file.py:Class" in refusal.stderr) == (2, True)
    subprocess.run([*command, "--env", OWN_GAME], check=True)
    assert len(list((tmp_path / "out").glob("cells/*/checkpoint.npz"))) == 1
    assert "always_off" in (tmp_path / "out" / "report" / "report.html").read_text()
