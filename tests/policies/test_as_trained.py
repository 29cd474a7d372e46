"""A model earns through our functions what it earns in its own loop."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import DiscretizeAction, NormalizeObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import eisim_env
from eisim_agents import play_episode
from eisim_env import InputError
from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.scenario import drawn_scenario
from eisim_experiments.benchmark import load_benchmark, score

MARKET = {
    "minutes": 1,
    "price_scale": "log",
    "topology": "decentralized",
    "market.min_price": 0.001,
    "market.max_price": 0.02,
}
GAMES = {
    "pricing": MARKET,
    "levels": {**MARKET, "price_levels": 7},
    "offloading": {
        "game": "offloading",
        "minutes": 1,
        "offloading.device_agents": 6,
        "failures.servers": {"mean_up_s": 10, "mean_down_s": 20},
    },
    "placement": {"game": "placement", "max_cycles": 12},
}
SEEDS = (5, 6)
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}


def plain(env):
    return env


def stacked(env):
    return VecFrameStack(env, 3)


def normalised_stack(env):
    return VecNormalize(VecFrameStack(env, 3))


def trained(kind, env):
    if kind is DQN:
        model = DQN("MlpPolicy", env, learning_starts=16, buffer_size=256, seed=0)
    elif kind is RecurrentPPO:
        model = kind("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, seed=0, **SHORT)
    else:
        model = kind("MlpPolicy", env, seed=0, **SHORT)
    model.learn(64)
    if kind is not DQN:  # a young policy barely heeds its input, and would hide a wrong one
        with torch.no_grad():
            model.policy.action_net.weight *= 40
            if kind is MaskablePPO:  # a favourite action, which a mask will forbid at times
                model.policy.action_net.bias[1] += 100
    if (statistics := model.get_vec_normalize_env()) is not None:
        statistics.training = statistics.norm_reward = False
    return model


def own_loop(model, seed):
    """The rewards of one episode, as SB3's manual plays it."""
    env, rewards, state = model.get_env(), [], None
    env.seed(seed)
    observations, ended = env.reset(), np.ones(env.num_envs, bool)
    while not (rewards and ended.all()):
        masks = (
            {"action_masks": np.stack(env.env_method("action_masks"))}
            if isinstance(model, MaskablePPO)
            else {}
        )
        actions, state = model.predict(observations, state, ended, deterministic=True, **masks)
        observations, reward, ended, _ = env.step(actions)
        rewards.append(reward)
    return np.array(rewards)


def game_of(name):
    return eisim_env.parallel_env("tiny", **GAMES[name]).game


def forgetful(model):
    return lambda row: model.predict(row, deterministic=True)[0]


@pytest.mark.parametrize(
    ("kind", "wrap", "name"),
    [
        (PPO, plain, "pricing"),
        (PPO, VecNormalize, "pricing"),
        (PPO, stacked, "pricing"),
        (PPO, normalised_stack, "offloading"),
        (RecurrentPPO, plain, "pricing"),
        (RecurrentPPO, VecNormalize, "placement"),
        (DQN, plain, "levels"),
        (DQN, stacked, "offloading"),
        (MaskablePPO, plain, "placement"),
        (MaskablePPO, plain, "offloading"),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_play_episode_gives_the_rewards_of_the_models_own_loop(kind, wrap, name):
    model, game = trained(kind, wrap(make_vec_env("tiny", **GAMES[name]))), game_of(name)
    for seed in SEEDS:
        ours = play_episode(game, model, seed).rewards
        assert ours == pytest.approx(own_loop(model, seed), rel=1e-6)
    if wrap is VecNormalize or kind in (RecurrentPPO, MaskablePPO):
        assert play_episode(game, forgetful(model), seed).rewards.sum() != pytest.approx(ours.sum())


@pytest.mark.parametrize(
    ("kind", "wrap", "name"),
    [
        (PPO, plain, "pricing"),
        (PPO, VecNormalize, "pricing"),
        (PPO, stacked, "pricing"),
        (RecurrentPPO, plain, "pricing"),
        (DQN, plain, "levels"),
    ],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_score_gives_the_return_of_the_models_own_loop(kind, wrap, name):
    """The task's prices are continuous, whether or not the model's were."""
    task = load_benchmark("eisim-v2").tasks["district-centralized"]
    keys = {"price_levels": 7} if name == "levels" else {}
    model = trained(kind, wrap(make_vec_env(task.test_scenario(), **keys)))
    (run,) = score(model, task.name, shifts=False)["tasks"][task.name]["runs"]
    seeds = task.seeds()[:2]
    levels = [drawn_scenario(task.test_scenario(), seed).market.price_level for seed in seeds]
    ours = 0.005 * np.divide(run["versions"]["nominal"]["profit"][:2], levels)
    assert ours == pytest.approx([own_loop(model, seed).sum() for seed in seeds], rel=1e-3)
    assert run["training_steps"] == model.num_timesteps >= 64


@pytest.mark.parametrize(("kind", "wrap"), [(RecurrentPPO, VecNormalize), (PPO, stacked)])
def test_rivals_remember_for_each_seat_and_forget_between_episodes(kind, wrap):
    model = trained(kind, wrap(make_vec_env("tiny", **MARKET)))
    env = gymnasium.make("eisim/Seat-v0", scenario="tiny", seat=1, rivals=model, **MARKET)
    for seed in SEEDS:
        all_seats = play_episode(game_of("pricing"), model, seed)
        env.reset(seed=seed)
        prices = all_seats.figures["price"][:, 1]
        rewards = [env.step(env.unwrapped.action_for_price(price))[1] for price in prices]
        assert rewards == pytest.approx(own_loop(model, seed)[:, 1], rel=1e-4)


def test_a_joint_model_and_one_behind_gymnasiums_wrappers_play_as_trained():
    def joint():
        return gymnasium.make("eisim/Joint-v0", scenario="tiny", **MARKET)

    def binned():
        return DiscretizeAction(gymnasium.make("eisim/Joint-v0", scenario="tiny", **lone), 9)

    lone = {**MARKET, "topology": "centralized"}
    for kind, env, keys in ((PPO, stacked(DummyVecEnv([joint])), MARKET), (DQN, binned(), lone)):
        model = trained(kind, env)
        ours = play_episode(eisim_env.parallel_env("tiny", **keys).game, model, 5).rewards.sum(axis=1)
        assert ours == pytest.approx(own_loop(model, 5)[:, 0], rel=1e-5)


def test_a_saved_model_keeps_its_stack_and_its_price_levels(tmp_path):
    keys = {**MARKET, "observation.features": ["price", "load"]}  # their bounds differ, which shows a stack
    model = trained(DQN, stacked(make_vec_env("tiny", price_levels=7, **keys)))
    model.save(tmp_path / "model")
    ours = play_episode(eisim_env.parallel_env("tiny", **keys).game, DQN.load(tmp_path / "model"), 5).rewards
    assert ours == pytest.approx(own_loop(model, 5), rel=1e-5)


def test_a_saved_model_whose_stack_cannot_be_told_is_refused(tmp_path):
    PPO("MlpPolicy", stacked(make_vec_env("tiny", **MARKET)), **SHORT).save(tmp_path / "model")
    with pytest.raises(InputError, match=r"shape \(6,\).*PPO.load\(path, env=env\)"):
        play_episode(game_of("pricing"), PPO.load(tmp_path / "model"), 5)


@pytest.mark.parametrize(("kind", "name"), [(PPO, "pricing"), (DQN, "levels")])
def test_a_model_that_was_saved_without_its_statistics_is_refused_until_it_has_them(kind, name, tmp_path):
    model = trained(kind, VecNormalize(make_vec_env("tiny", **GAMES[name])))
    model.save(tmp_path / "model")
    model.get_env().save(tmp_path / "statistics")
    with pytest.raises(InputError, match=r"normalised observations.*VecNormalize\.load"):
        play_episode(game_of("pricing"), kind.load(tmp_path / "model"), 5)
    env = VecNormalize.load(tmp_path / "statistics", make_vec_env("tiny", **GAMES[name]))
    ours = play_episode(game_of("pricing"), kind.load(tmp_path / "model", env=env), 5).rewards
    assert ours == pytest.approx(own_loop(model, 5), rel=1e-5)


@pytest.mark.parametrize(
    ("wrap", "load", "words"),
    [
        (NormalizeObservation, PPO.load, "other bounds.*NormalizeObservation"),
        (
            lambda env: VecNormalize(DummyVecEnv([lambda: env]), norm_obs=False),
            PPO.load,
            "under VecNormalize",
        ),
        (
            lambda env: VecNormalize(DummyVecEnv([lambda: env])),
            lambda file: PPO.load(file, env=make_vec_env("tiny", **MARKET)),
            "under VecNormalize",
        ),
        (
            lambda env: VecNormalize(DummyVecEnv([lambda: env])),
            lambda file: PPO.load(file, env=VecNormalize(make_vec_env("tiny", **MARKET))),
            "its VecNormalize is a new one",
        ),
    ],
)
def test_a_model_whose_wrapper_may_have_been_lost_is_refused(wrap, load, words, tmp_path):
    trained(PPO, wrap(gymnasium.make("eisim/Seat-v0", scenario="tiny", **MARKET))).save(tmp_path / "model")
    with pytest.raises(InputError, match=words):
        play_episode(game_of("pricing"), load(tmp_path / "model"), 5)


def test_a_saved_model_is_refused_in_a_scenario_where_its_actions_mean_something_else(tmp_path):
    PPO("MlpPolicy", make_vec_env("tiny", **MARKET), **SHORT).save(tmp_path / "model")
    with pytest.raises(InputError, match="price_scale is linear, but the model has log"):
        play_episode(eisim_env.parallel_env("tiny"), PPO.load(tmp_path / "model"), 5)


class Counting(gymnasium.Wrapper):
    def step(self, action):
        *rest, info = self.env.step(action)
        return *rest, {**info, "counted": True}


class Timid(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action / 2 - 0.5)


def test_a_wrapper_of_ones_own_that_changes_nothing_is_left_out():
    lone = {**MARKET, "topology": "centralized"}
    model = trained(PPO, Counting(gymnasium.make("eisim/Centralized-v0", scenario="tiny", **lone)))
    ours = play_episode(eisim_env.parallel_env("tiny", **lone), model, 5).rewards
    assert ours == pytest.approx(own_loop(model, 5), rel=1e-5)


class Halved(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


@pytest.mark.parametrize(
    ("env", "played", "words"),
    [
        (
            lambda: make_vec_env("tiny", **MARKET),
            {"price_scale": "linear"},
            "price_scale is linear, but the model has log",
        ),
        (lambda: make_vec_env("tiny", **MARKET), {"observation.features": ["load"]}, r"shape \(2,\).*\(1,\)"),
        (
            lambda: make_vec_env("tiny", **MARKET),
            {"price_levels": 5},
            "all prices from 0.001 to 0.02.*5 prices",
        ),
        (
            lambda: make_vec_env("tiny", **MARKET),
            {"market.max_price": 0.01},
            "set price_levels, market.min_price",
        ),
        (lambda: Halved(gymnasium.make("eisim/Seat-v0", scenario="tiny", **MARKET)), {}, "under Halved.*act"),
        (lambda: Timid(gymnasium.make("eisim/Seat-v0", scenario="tiny", **MARKET)), {}, "under Timid.*act"),
    ],
)
def test_what_cannot_be_played_as_trained_is_refused_before_the_first_step(env, played, words):
    game = eisim_env.parallel_env("tiny", **MARKET | played).game
    with pytest.raises(InputError, match=words):
        play_episode(game, PPO("MlpPolicy", env(), **SHORT), 0)
    with pytest.raises(gymnasium.error.ResetNeeded):
        game.summary()


def test_score_names_the_task_that_does_not_fit_before_it_plays_any():
    played = []
    with pytest.raises(InputError, match=r"district-centralized: PPO: .*\(1,\).*\(9,\).*--task"):
        score(
            PPO("MlpPolicy", make_vec_env(**{"observation.features": ["load"]}), **SHORT),
            benchmark="eisim-v2",
            progress=lambda *task: played.append(task),
        )
    assert played == []


@pytest.mark.parametrize("name", GAMES)
def test_attach_comes_first_and_reset_before_each_episode(name):
    calls, game = [], game_of(name)

    class Watching:
        def attach(self, game):
            calls.append(game)

        def reset(self, seed):
            calls.append(seed)

        def act(self, observations):
            return np.zeros(len(observations), int)

    play_episode(game, Watching(), 7)
    assert calls == [game, 7]
