"""What users of other libraries type either works, or names the right door."""

import gymnasium
import pytest
from stable_baselines3 import PPO

import eisim_env
from eisim_env.envs.registration import IDS, MULTI_AGENT_IDS
from eisim_experiments.commands.common.scenario_options import game_and_scenario
from tests.command import eisim
from tests.envs.checks import make_by_id


def test_their_flags_and_algorithms_mean_ours(tmp_path):
    flags = ["--num-envs", 2, "--gamma", 0.5, "--lr", 0.01, "--total-timesteps", 24, "--json"]
    ppo = eisim("train", "tiny", "--algo", "PPO", "--ent-coef", 0.1, *flags, "--out", tmp_path / "a").json
    ddpg = eisim("train", "tiny", "--algo", "ddpg", "--actor-lr", 0.02, *flags, "--out", tmp_path / "b").json
    names = ("markets", "discount", "learning_rate", "entropy_bonus")
    assert [ppo["algo"], *map(ppo["options"].get, names)] == ["ippo", 2, 0.5, 0.01, 0.1]
    assert (ddpg["options"]["actor_lr"], ddpg["options"]["critic_lr"]) == (0.02, 0.01)


@pytest.mark.parametrize("name", IDS)
def test_an_id_gives_a_command_the_game_that_it_gives_in_python(name):
    if name in MULTI_AGENT_IDS:
        game = make_by_id("parallel", name).game
    else:
        game = gymnasium.make(name).unwrapped.game
    kind, scenario = game_and_scenario(None, name, {})
    assert (kind.name, scenario.model_dump()) == (game.name, game.scenario.model_dump())


def test_a_wrong_door_points_to_the_right_one(tmp_path):
    with pytest.raises(eisim_env.InputError, match=r"pettingzoo.make\('parallel', 'eisim/caching-v0'\)"):
        gymnasium.make("eisim/caching-v0")
    with pytest.raises(ValueError, match=r"use eisim_env\.adapters\.sb3\.make_vec_env"):
        PPO("MlpPolicy", eisim_env.parallel_env("tiny"))
    assert (
        "did you mean 'eisim/caching-v0'"
        in eisim("train", "--env", "eisim/cashing-v0", "--out", tmp_path).err
    )
