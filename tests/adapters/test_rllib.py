import os
from pathlib import Path

import numpy as np
import pytest

import eisim_env
from eisim_env.adapters.safe_ray import ray_session
from eisim_env.jit.cache import cache_folder
from tests.adapters.cases import CASES, GAMES, MIXES, SLOTS
from tests.scripts import last_numbers, run_example

pytestmark = pytest.mark.isolated


@pytest.fixture(scope="module", autouse=True)
def ray():
    with ray_session(num_cpus=2) as ray:
        yield ray


def env_through(wrapper):
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.tune import register_env

    from eisim_env.adapters.rllib import GameEnv

    register_env("wrapped", lambda config: ParallelPettingZooEnv(eisim_env.parallel_env(**config)))
    return {"ours": GameEnv, "rllibs": "wrapped"}[wrapper]


def weights(algorithm, policy):
    return np.concatenate([np.ravel(array) for array in algorithm.get_module(policy).get_state().values()])


def assert_trains_across_episode_ends(wrapper, sharing, case, runners):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    options = {"scenario": "tiny", "max_cycles": SLOTS, **(CASES | GAMES | MIXES)[case]}
    sellers = eisim_env.parallel_env(**options).possible_agents
    policy_of = {seller: "shared" if sharing == "shared" else seller for seller in sellers}
    config = (
        PPOConfig()
        .environment(env_through(wrapper), env_config=options)
        .env_runners(num_env_runners=runners)
        .multi_agent(
            policies=set(policy_of.values()), policy_mapping_fn=lambda agent, *_, **__: policy_of[agent]
        )
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[8]))
        .training(train_batch_size_per_learner=3 * SLOTS + 1, minibatch_size=8, num_epochs=1)
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    try:
        before = {policy: weights(algorithm, policy) for policy in policy_of.values()}
        result = algorithm.train()["env_runners"]
        assert algorithm.env_runner_group.num_healthy_remote_workers() == runners
        assert result["num_episodes_lifetime"] >= 2
        assert result["episode_len_mean"] == SLOTS
        assert set(result["agent_episode_returns_mean"]) == set(sellers)
        for policy, untrained in before.items():
            assert np.isfinite(weights(algorithm, policy)).all()
            assert not np.array_equal(weights(algorithm, policy), untrained)
    finally:
        algorithm.stop()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("sharing", ["shared", "per seller"])
@pytest.mark.parametrize("wrapper", ["ours", "rllibs"])
def test_ppo_trains(wrapper, sharing, case):
    assert_trains_across_episode_ends(wrapper, sharing, case, runners=0)


@pytest.mark.parametrize("game", [*GAMES, "heads under control"])
def test_ppo_trains_on_every_game(game):
    assert_trains_across_episode_ends("ours", "shared", game, runners=0)


@pytest.mark.parametrize("mix", ["own tasks", "two groups"])
def test_ppo_trains_agents_that_are_not_always_due(mix):
    assert_trains_across_episode_ends("ours", "per seller", mix, runners=0)


@pytest.mark.parametrize(("wrapper", "sharing"), [("ours", "per seller"), ("rllibs", "shared")])
def test_ppo_trains_with_a_remote_env_runner(wrapper, sharing):
    assert_trains_across_episode_ends(wrapper, sharing, "hybrid", runners=1)


def test_our_env_keeps_the_order_the_state_and_the_picture():
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    options = {"scenario": "paper-20", "topology": "decentralized", "devices": 50, "max_cycles": 1}
    env, plain = (
        env_through("ours")({**options, "render_mode": "rgb_array"}),
        eisim_env.parallel_env(**options),
    )
    check_multiagent_environments(env)
    assert env.possible_agents == list(env.action_space) == [f"seller_{index}" for index in range(20)]
    env.reset(seed=3)
    plain.reset(seed=3)
    actions = dict.fromkeys(plain.agents, plain.action_for_price(0.001))
    _, rewards, terminations, truncations, _ = env.step(actions)
    assert rewards == plain.step(actions)[1]
    assert (terminations["__all__"], truncations["__all__"]) == (False, True)
    assert np.array_equal(env.state(), plain.state())
    assert env.summary() == plain.summary()
    assert env.render().shape[2] == 3


def test_workers_are_on_loopback_with_their_own_home_and_our_kernels(ray):
    home, kernels = ray.get(ray.remote(lambda: (os.environ["HOME"], cache_folder())).remote())
    assert Path(home, "ray_bootstrap_config.yaml").is_file()
    assert home != os.environ["HOME"]
    assert kernels == cache_folder().absolute()
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]


def test_a_nested_session_leaves_ray_running(ray):
    with ray_session():
        pass
    assert ray.is_initialized()


@pytest.mark.parametrize("flags", [[], ["--per-seller", "--env-runners", 0]])
def test_the_example_trains(flags, tmp_path):
    returns = last_numbers(run_example("rllib_ppo.py", tmp_path, "--iterations", 2, *flags), "iteration")
    assert len(returns) == 2
    assert np.isfinite(returns).all()


def test_the_one_seat_example_learns_a_good_price(tmp_path):
    output = run_example("rllib_seat.py", tmp_path, "--scenario", "tiny", "--iterations", 20)
    assert "after 4,800 steps" in output
    assert last_numbers(output, "share")[0] >= 80


@pytest.mark.parametrize(
    ("name", "memory"), [("pricing-hybrid", True), ("offloading-20", False), ("fleet", False)]
)
def test_an_algorithm_is_scored_as_rllib_itself_plays_it(name, memory):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    from eisim_env.adapters.rllib import GameEnv
    from eisim_experiments.benchmark import load_benchmark
    from eisim_experiments.benchmark.evaluator import evaluator_of

    task = load_benchmark().tasks[name]
    agents = task.parallel_env().possible_agents
    policy_of = {agent: agent[:-2] if name == "fleet" else agent for agent in agents}
    model = DefaultModelConfig(fcnet_hiddens=[8], use_lstm=memory, lstm_cell_size=4)
    algorithm = (
        PPOConfig()
        .environment(GameEnv, env_config={"scenario": task.test_scenario(), "game": task.game})
        .env_runners(num_env_runners=0)
        .multi_agent(
            policies=set(policy_of.values()), policy_mapping_fn=lambda agent, *_, **__: policy_of[agent]
        )
        .rl_module(model_config=model)
        .debugging(seed=0)
    ).build_algo()
    try:
        algorithm.env_runner._seed = task.seeds()[0]
        (episode,) = algorithm.env_runner.sample(num_episodes=1, explore=False)
        evaluator = evaluator_of(task, "nominal", False)
        ours = evaluator.by_episode(evaluator.players(algorithm), 3)[0]
    finally:
        algorithm.stop()
    assert ours == pytest.approx(episode.agent_episodes[agents[0]].get_return(), rel=1e-3)
