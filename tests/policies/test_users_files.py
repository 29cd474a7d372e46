"""`eisim benchmark` on users' own files, and what it exports."""

import base64
import io
import json
import pickle
import sys
import zipfile
from pathlib import Path

import pytest
import torch
from sb3_contrib import QRDQN, TQC, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from eisim_agents import play_episode
from eisim_agents.placement import GreedyRebalancing
from eisim_agents.sb3.zips import load_model
from eisim_env import InputError
from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.envs.placement import PlacementEnv
from eisim_experiments.benchmark import score, to_marl_eval
from tests.command import eisim

TASK = "district-centralized"
FLAGS = ["--task", TASK, "--no-shifts", "--json"]


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def scored(policy, *names):
    return score(policy, names or TASK, shifts=False)


@pytest.mark.parametrize(("named", "folder"), [("code/{}.py:Mine", "."), ("{}:Mine", "code")])
def test_a_policys_file_imports_the_files_beside_it(named, folder, tmp_path, monkeypatch):
    module = f"mine_{len(folder)}"
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / f"{module}_settings.py").write_text("ACTION = -0.25")
    (tmp_path / "code" / f"{module}.py").write_text(
        "import dataclasses\n@dataclasses.dataclass\nclass Mine:\n    unused: 'int' = 0\n"
        f"    def act(self, rows):\n        import {module}_settings as s\n"
        "        return [s.ACTION] * len(rows)"
    )
    monkeypatch.chdir(tmp_path / folder)
    assert (
        eisim("benchmark", named.format(module), *FLAGS).json["profit"] == scored(lambda _: -0.25)["profit"]
    )


@pytest.mark.parametrize("named", ["./policy:act", ":act", ".policy:act", "code/policy:act"])
def test_a_name_that_is_neither_a_file_nor_a_module_is_refused(named):
    outcome = eisim("benchmark", named, *FLAGS)
    assert outcome.code != 0
    assert "expected file.py:name or module:name" in " ".join(outcome.err.split())


SMALL = {"buffer_size": 50, "learning_starts": 8}
SHORT = {"n_steps": 8, "batch_size": 8}
OWN_LAYERS = {"net_arch": {"pi": [5], "vf": [6]}, "activation_fn": torch.nn.GELU}


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (PPO, SHORT),
        (PPO, {**SHORT, "use_sde": True, "policy_kwargs": OWN_LAYERS}),
        (A2C, {}),
        *((kind, SMALL) for kind in (SAC, TD3, DDPG, DQN, TQC, QRDQN)),
        (RecurrentPPO, {**SHORT, "policy_kwargs": {"lstm_hidden_size": 8}}),
        (MaskablePPO, SHORT),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_zip_is_rebuilt_from_its_weights_and_plays_as_its_model(kind, options, tmp_path):
    env = make_vec_env(price_levels=9 if kind in (DQN, QRDQN, MaskablePPO) else None)
    model = kind("MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy", env, seed=0, **options).learn(16)
    model.save(tmp_path / "model.zip")
    rebuilt, game = load_model(tmp_path / "model.zip"), env.envs[0].game
    theirs, ours = (play_episode(game, each, 0).figures["price"] for each in (model, rebuilt))
    assert ours.tolist() == theirs.tolist()
    assert rebuilt.num_timesteps == model.num_timesteps


class Trap:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return Path.touch, (self.marker,)


def test_the_command_scores_a_zip_and_runs_none_of_its_code(tmp_path):
    model = PPO("MlpPolicy", make_vec_env(topology="centralized"), seed=0)
    model.extra = Trap(tmp_path / "ran")
    model.save(tmp_path / "model.zip")
    assert eisim("benchmark", tmp_path / "model.zip", *FLAGS).json["score"] == scored(model)["score"]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "key", ["policy_class", "policy_kwargs", "observation_space", "action_space", "_last_obs", "policy.pth"]
)
def test_code_in_any_part_that_a_policy_needs_is_refused_and_not_run(key, tmp_path):
    PPO("MlpPolicy", make_vec_env("tiny")).save(tmp_path / "model.zip")
    trap = Trap(tmp_path / "ran")
    with (
        zipfile.ZipFile(tmp_path / "model.zip") as archive,
        zipfile.ZipFile(tmp_path / "bad.zip", "w") as bad,
    ):
        data, weights = json.loads(archive.read("data")), io.BytesIO(archive.read("policy.pth"))
        if key == "policy.pth":
            torch.save({"weight": trap}, weights := io.BytesIO())
        hidden = {"activation_fn": trap} if key == "policy_kwargs" else trap
        data[key] = {":serialized:": base64.b64encode(pickle.dumps(hidden)).decode()}
        bad.writestr("data", json.dumps(data))
        bad.writestr("policy.pth", weights.getvalue())
    with pytest.raises(InputError, match=r"bad\.zip: "):
        load_model(tmp_path / "bad.zip")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("kind", "options"), [(PPO, SHORT), (SAC, SMALL)])
def test_a_zip_without_its_statistics_is_refused(kind, options, tmp_path):
    kind("MlpPolicy", VecNormalize(make_vec_env()), seed=0, **options).learn(48).save(tmp_path / "model.zip")
    assert "VecNormalize.load" in eisim("benchmark", tmp_path / "model.zip", *FLAGS).err


def test_a_zip_of_something_else_is_refused(tmp_path):
    (tmp_path / "model.zip").write_text("no")
    outcome = eisim("benchmark", tmp_path / "model.zip", *FLAGS)
    assert outcome.code != 0
    assert "not a model of Stable-Baselines3" in " ".join(outcome.err.split())


def test_a_baseline_that_was_built_on_another_environment_plays_this_one():
    env = PlacementEnv("tiny")
    ours, own = (play_episode(env, GreedyRebalancing(each), 0) for each in (PlacementEnv("default"), env))
    assert ours.rewards.tolist() == own.rewards.tolist()


def test_marl_eval_gets_no_invented_run_of_a_learner():
    models = [PPO("MlpPolicy", make_vec_env(), seed=n, **SHORT).learn(1) for n in range(3)]
    three, two, one = (scored(models[:count]) for count in (3, 2, 1))
    layout = to_marl_eval(
        json.loads(json.dumps({"ppo": three, "random": scored("random"), "price": scored(0.01)}))
    )
    by_name = layout["eisim-v2-pricing"][TASK]
    assert [len(runs) for runs in by_name.values()] == [3, 3, 3]
    assert by_name["ppo"]["run_2"]["step_1"]["step_count"] == models[2].num_timesteps > 0
    for fewer in (two, one):
        with pytest.raises(InputError, match=rf"other has [12] on {TASK} and ppo has 3"):
            to_marl_eval({"ppo": three, "other": fewer})
    with pytest.raises(InputError, match="ppo has 1 on district-hybrid-team"):
        to_marl_eval({"ppo": score({TASK: models[:2], "district-hybrid-team": models[0]}, shifts=False)})
