"""What other libraries take for granted."""

import json

import gymnasium
import nbclient
import numpy as np
import pytest
import supersuit
from gymnasium.envs.registration import EnvSpec
from nbformat.v4 import new_code_cell, new_notebook
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env as sb3_make_vec_env
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import SubprocVecEnv

import eisim_env
from eisim_env.adapters.sb3 import MarketCallback, MarketEvalCallback, make_offloading_vec_env, make_vec_env
from eisim_env.decisions.placement import load_elastic_scenario, load_placement_scenario
from eisim_env.envs.registration import MULTI_AGENT_IDS

IDS = [name for name in gymnasium.registry if name.startswith("eisim/") and name not in MULTI_AGENT_IDS]
each_id = pytest.mark.parametrize("name", IDS)


def rewards_of(env, seed=None):
    env.reset(seed=seed)
    action = np.full(env.action_space.shape, -0.999, np.float32) if env.action_space.shape else 0
    return [env.step(action)[1] for _ in range(5)]


@each_id
def test_an_environment_is_recovered_from_its_spec_as_json(name):
    """As Minari does it."""
    is_placement = "Placement" in name
    scenario = (
        (load_elastic_scenario if "v1" in name else load_placement_scenario)("default", rate_hold_s=7)
        if is_placement
        else eisim_env.load_scenario("tiny", workload="poisson" if "Task" in name else "cep")
    )
    env = gymnasium.make(name, scenario=scenario, max_cycles=np.int64(9))
    recovered = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert recovered.unwrapped.scenario == env.unwrapped.scenario
    assert rewards_of(recovered, 3) == rewards_of(env, 3)


@each_id
def test_an_assigned_generator_decides_the_episode(name):
    def episode(seed):
        env = gymnasium.make(name, scenario="default" if "Placement" in name else "tiny")
        env.np_random = np.random.default_rng(seed)
        return rewards_of(env), env.unwrapped.summary()

    assert episode(0) == episode(0) != episode(1)


@each_id
def test_an_assigned_max_cycles_ends_the_episode(name):
    env = gymnasium.make(name, scenario="tiny")
    env.unwrapped.max_cycles = 3
    env.reset(seed=0)
    assert [env.step(env.action_space.sample())[3] for _ in range(3)] == [False, False, True]


@each_id
def test_make_vec_takes_the_keywords_of_make(name):
    envs = gymnasium.make_vec(name, 2, scenario="tiny", disable_env_checker=True, max_episode_steps=1)
    envs.reset(seed=0)
    assert envs.step(envs.action_space.sample())[3].all()
    assert json.loads(envs.spec.to_json())["kwargs"]["scenario"] == "tiny"


def test_supersuit_skips_frames():
    env = supersuit.frame_skip_v0(eisim_env.parallel_env("tiny", max_cycles=6), 2)
    env.reset(seed=0)
    for _ in range(3):
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    assert env.agents == []


def test_the_callback_logs_the_figures_of_devices(tmp_path):
    model = PPO(
        "MlpPolicy", make_offloading_vec_env("tiny", max_cycles=4), n_steps=8, batch_size=8, n_epochs=1
    )
    model.set_logger(configure(str(tmp_path), ["json"]))
    model.learn(1, MarketCallback())
    model.logger.close()
    logged = json.loads((tmp_path / "progress.json").read_text().splitlines()[0])
    assert logged["market/episode_cost"] == pytest.approx(4 * logged["market/cost"])


def test_evaluation_during_training_sees_whole_markets():
    keys = {"topology": "decentralized", "devices": 100, "max_cycles": 2, "price_scale": "log"}
    seen, judged = [], make_vec_env("paper-20", **keys)
    callback = MarketEvalCallback(judged, n_eval_episodes=3, eval_freq=2, verbose=0)
    callback._log_success_callback = lambda names, _: seen.extend([names["i"]] * names["done"].item())
    PPO("MlpPolicy", make_vec_env("paper-20", **keys), n_steps=2, batch_size=8, n_epochs=1).learn(1, callback)
    assert np.bincount(seen).tolist() == [3] * 20


@pytest.mark.slow
def test_workers_in_other_processes_find_a_prefixed_id():
    env = sb3_make_vec_env(
        "eisim_env:eisim/Seat-v0", 1, env_kwargs={"scenario": "tiny"}, vec_env_cls=SubprocVecEnv
    )
    assert env.reset().shape == (1, 2)
    env.close()


@pytest.mark.slow
def test_a_notebook_shows_one_picture_for_a_cell():
    start = "import gymnasium\ne = gymnasium.make('eisim_env:eisim/Seat-v0', render_mode='human')"
    cells = [f"{start}\n_ = e.reset(seed=0)", "for _ in range(3): e.step(e.action_space.sample())"]
    notebook = new_notebook(cells=[new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, kernel_name="python3").execute()
    assert [sum("image/png" in each.get("data", {}) for each in cell.outputs) for cell in notebook.cells] == [
        1,
        1,
    ]
