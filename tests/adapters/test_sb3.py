import copy
import pickle

import gymnasium
import numpy as np
import pytest
import supersuit
import torch
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import eisim_env
from eisim_env.adapters.sb3 import MarketCallback, make_vec_env
from tests.adapters.cases import CASES, GAMES, HEADS, SLOTS, each_case
from tests.scripts import run_example

SMALL = {"batch_size": 4, "policy_kwargs": {"net_arch": [8]}, "device": "cpu"}


def small_model(algorithm, env, **options):
    own = {"n_steps": 4, "n_epochs": 1} if algorithm is PPO else {"learning_starts": 4, "buffer_size": 500}
    return algorithm("MlpPolicy", env, **copy.deepcopy(SMALL), **own, **options)


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach().clone()


def cheap_actions(env, steps):
    """Prices low enough for devices to buy."""
    return np.random.default_rng(0).uniform(-1, -0.98, (steps, env.num_envs, 1)).astype(np.float32)


def assert_trains_across_episode_ends(algorithm, env, rows):
    model = small_model(algorithm, env, seed=0)
    before = weights(model)
    model.learn(rows * (2 * SLOTS + 1))
    assert [episode["l"] for episode in model.ep_info_buffer] == [SLOTS] * (2 * rows)
    assert weights(model).isfinite().all()
    assert not torch.equal(weights(model), before)


@each_case
@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3, DDPG])
def test_a_shared_policy_trains(algorithm, case):
    env = make_vec_env("tiny", n_envs=2, max_cycles=SLOTS, **case)
    assert_trains_across_episode_ends(algorithm, env, env.num_envs)


@pytest.mark.parametrize(
    ("name", "case"),
    [(name, case) for name in ("Joint", "Seat") for case in CASES] + [("Centralized", "centralized")],
)
@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3, DDPG])
def test_the_gymnasium_views_train(algorithm, name, case):
    env = gymnasium.make(f"eisim/{name}-v0", scenario="tiny", max_cycles=SLOTS, **CASES[case])
    assert_trains_across_episode_ends(algorithm, env, 1)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_seeded_run_repeats_exactly_on_any_number_of_threads(algorithm):
    def run(seed, threads):
        env = make_vec_env("tiny", n_envs=3, threads=threads, max_cycles=SLOTS, price_scale="log")
        return weights(small_model(algorithm, env, seed=seed).learn(env.num_envs * 3 * SLOTS))

    assert torch.equal(run(0, threads=1), run(0, threads=3))
    assert not torch.equal(run(0, threads=1), run(1, threads=1))


@pytest.mark.parametrize("threads", [1, 2])
def test_rows_are_the_sellers_of_separately_seeded_envs(threads):
    env = make_vec_env("tiny", n_envs=3, seed=7, threads=threads, max_cycles=SLOTS)
    actions = cheap_actions(env, 2 * SLOTS + 1)
    env.reset()
    steps = [env.step(action) for action in actions]
    for index in range(3):
        alone, rows = eisim_env.parallel_env("tiny", max_cycles=SLOTS), slice(2 * index, 2 * index + 2)
        alone.reset(seed=7 + index)
        for action, (observations, rewards, dones, infos) in zip(actions, steps, strict=True):
            seen, earned, _, truncated, told = alone.step(dict(zip(alone.agents, action[rows], strict=True)))
            assert rewards[rows] == pytest.approx(list(earned.values()))
            assert dones[rows].tolist() == list(truncated.values())
            for info, agent in zip(infos[rows], alone.possible_agents, strict=True):
                assert info.items() >= told[agent].items()
                assert info["TimeLimit.truncated"] is truncated[agent]
                assert ("terminal_observation" in info) is truncated[agent]
                if truncated[agent]:
                    assert np.array_equal(info["terminal_observation"], seen[agent])
                    assert info["summary"] == alone.summary()
            if not alone.agents:
                seen, _ = alone.reset()
            assert np.array_equal(observations[rows], list(seen.values()))


def test_a_time_limit_is_not_learned_as_a_true_ending():
    env = make_vec_env("tiny", max_cycles=SLOTS)
    buffer = small_model(TD3, env, seed=0).learn(env.num_envs * 2 * SLOTS).replay_buffer
    assert buffer.dones.sum() == 2 * env.num_envs
    assert not buffer.sample(200).dones.any()


def test_the_last_steps_infos_survive_the_reset():
    env = make_vec_env("tiny", seed=0, max_cycles=1, price_scale="log")
    env.reset()
    *_, infos = env.step(np.full((env.num_envs, 1), -0.5))
    assert [info["price"] for info in infos] == pytest.approx([1e-3] * env.num_envs)
    assert sum(info["offloaded_tasks"] for info in infos) > 0
    assert [info["offloaded_tasks"] for info in env.reset_infos] == [0] * env.num_envs


@pytest.mark.parametrize("seed", [None, 0])
def test_no_two_copies_or_episodes_are_alike(seed):
    env = make_vec_env("tiny", n_envs=3, seed=seed, max_cycles=1)
    env.reset()
    endings = [env.step(np.full(env.num_envs, -1.0))[3][:: env.sellers] for _ in range(3)]
    assert len({info["summary"]["offloaded_mi_total"] for infos in endings for info in infos}) == 9


def test_the_env_also_loads_through_supersuit():
    rows = supersuit.pettingzoo_env_to_vec_env_v1(eisim_env.parallel_env("tiny", max_cycles=SLOTS))
    env = supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    model = small_model(PPO, env)
    before = weights(model)
    assert not torch.equal(weights(model.learn(env.num_envs * 3 * SLOTS)), before)


@pytest.mark.filterwarnings("error")
def test_sb3s_evaluation_reports_true_returns_through_a_normaliser():
    env = make_vec_env("tiny", seed=0, max_cycles=SLOTS, price_scale="log")
    model = small_model(PPO, env)
    returns, lengths = evaluate_policy(model, VecNormalize(env), 2, return_episode_rewards=True)
    env.seed(0)
    watched, earned = VecNormalize(env), np.zeros(2)
    observations = watched.reset()
    for _ in range(SLOTS):
        observations, *_ = watched.step(model.predict(observations, deterministic=True)[0])
        earned += watched.get_original_reward()
    assert lengths == [SLOTS, SLOTS]
    assert returns == pytest.approx(earned, rel=1e-5)


def test_a_pickled_env_continues_identically():
    env = make_vec_env("tiny", n_envs=2, seed=0, threads=2, max_cycles=SLOTS)
    first, *rest = cheap_actions(env, 2 * SLOTS)
    env.reset()
    env.step(first)
    twin = pickle.loads(pickle.dumps(env))
    for action in rest:
        assert np.array_equal(env.step(action)[1], twin.step(action)[1])


def test_attributes_and_methods_go_by_row():
    env = make_vec_env("tiny", n_envs=2, seed=0, render_mode="rgb_array")
    env.set_attr("max_cycles", 1, indices=[3])
    assert env.get_attr("max_cycles") == [24, 24, 1, 1]
    env.reset()
    assert env.step(np.zeros(4))[2].tolist() == [False, False, True, True]
    assert [summary["end_clock_s"] for summary in env.env_method("summary")] == [5, 5, 0, 0]
    assert env.render().size == 2 * env.envs[0].render().size


@pytest.mark.parametrize("options", [{"n_envs": 0}, {"n_envs": 1.5}, {"threads": 0}, {"seed": -1}])
def test_a_bad_argument_is_named(options):
    with pytest.raises(eisim_env.InputError, match=f"^{next(iter(options))}: must be a whole number"):
        make_vec_env("tiny", **options)


def test_bad_actions_are_refused_before_any_copy_moves():
    env = make_vec_env("tiny", n_envs=2)
    env.reset()
    with pytest.raises(eisim_env.InputError, match="seller_0 in copy 1: the action is NaN"):
        env.step(np.array([0, 0, np.nan, 0]))
    with pytest.raises(eisim_env.InputError, match="expected 4 numbers"):
        env.step(np.zeros(3))
    assert [summary["end_clock_s"] for summary in env.env_method("summary")] == [0] * 4


@pytest.mark.parametrize("algorithm", [PPO, TD3])
@pytest.mark.parametrize("view", ["shared", "seat"])
def test_the_callback_writes_the_markets_figures_to_tensorboard(algorithm, view, tmp_path):
    options = {"max_cycles": 4, "price_scale": "log"}
    env = make_vec_env("tiny", **options)
    if view == "seat":
        env = gymnasium.make("eisim/Seat-v0", scenario="tiny", **options)
    model, infos = small_model(algorithm, env, seed=0, tensorboard_log=tmp_path), []
    step = model.env.step
    model.env.step = lambda actions: (result := step(actions), infos.extend(result[3]))[0]
    model.learn(4 * model.n_envs, callback=MarketCallback())
    events = EventAccumulator(str(next(tmp_path.iterdir()))).Reload()
    expected = {key: np.mean([info[key] for info in infos]) for key in ("profit", "price", "on_time_share")}
    for key, value in {**expected, "episode_profit": 4 * expected["profit"]}.items():
        assert [event.value for event in events.Scalars(f"market/{key}")] == [pytest.approx(value, rel=1e-5)]


@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3, DDPG])
def test_the_example_leaves_a_model_that_can_fill_a_seat(algorithm, tmp_path):
    output = run_example("sb3_shared_policy.py", tmp_path, "--algo", algorithm.__name__, "--steps", 200)
    assert "return per seller" in output
    assert list(tmp_path.glob("runs/sb3/*/events.out.tfevents.*"))
    model = algorithm.load(tmp_path / "runs/sb3/model")
    env = gymnasium.make("eisim/Seat-v0", scenario="tiny", price_scale="log", rivals=model).unwrapped
    env.reset(seed=0)
    seen = env.game.observe()
    env.step(np.zeros(1))
    assert env.game.feature("price")[1] == pytest.approx(model.predict(seen, deterministic=True)[0][1, 0])


@pytest.mark.slow
@pytest.mark.parametrize("game", [*GAMES.values(), HEADS], ids=[*GAMES, "heads under control"])
def test_ppo_trains_on_every_game(game):
    env = make_vec_env("tiny", 2, max_cycles=SLOTS, **game)
    model = PPO("MlpPolicy", env, n_steps=2 * SLOTS, batch_size=2 * SLOTS, n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    model.learn(1, MarketCallback())
    assert [episode["l"] for episode in model.ep_info_buffer] == [SLOTS] * 2 * env.num_envs
    assert np.isfinite(after := model.policy.parameters_to_vector()).all()
    assert not np.array_equal(after, before)
