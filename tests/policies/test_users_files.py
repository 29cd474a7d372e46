"""`eisim benchmark` on users' own files, and what it exports."""

import json
import sys

import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC

from eisim_agents.placement import GreedyRebalancing
from eisim_env import InputError
from eisim_env.adapters.sb3 import make_vec_env
from eisim_env.envs.placement import PlacementEnv
from eisim_experiments.benchmark import score, tasks, to_marl_eval
from tests.command import eisim

KEYS = {"minutes": 0.25, "price_scale": "log"}
TASKS = [
    *(tasks.Task(name, "tiny", {"topology": name, **KEYS}, {}, 1) for name in ("hybrid", "centralized")),
    tasks.Task("placement", "tiny", {}, {}, 1, env="placement", low="static", high="greedy"),
]
FLAGS = ["--benchmark", "small", "--task", "hybrid", "--no-exploitability", "--json"]


@pytest.fixture(autouse=True)
def small_benchmark(monkeypatch):
    monkeypatch.setitem(
        tasks.BENCHMARKS, "small", tasks.Benchmark("small", {task.name: task for task in TASKS})
    )
    monkeypatch.setattr(sys, "path", list(sys.path))


def scored(policy, *names):
    return score(policy, names or "hybrid", benchmark="small", exploitability=False)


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


@pytest.mark.parametrize("kind", [PPO, A2C, SAC, DQN, RecurrentPPO])
def test_a_zip_is_scored_with_a_word_that_it_runs_code(kind, tmp_path):
    env = make_vec_env("tiny", **KEYS, price_levels=9 if kind is DQN else None)
    memory = {"buffer_size": 10} if kind in (SAC, DQN) else {}
    model = kind("MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy", env, seed=0, **memory)
    model.save(tmp_path / "model.zip")
    outcome = eisim("benchmark", tmp_path / "model.zip", *FLAGS)
    assert outcome.json["price"] == scored(model)["price"]
    assert "runs the code" in " ".join(outcome.err.split())


def test_a_zip_of_something_else_is_refused(tmp_path):
    (tmp_path / "model.zip").write_text("no")
    outcome = eisim("benchmark", tmp_path / "model.zip", *FLAGS)
    assert outcome.code != 0
    assert "not a model of Stable-Baselines3" in " ".join(outcome.err.split())


def test_a_baseline_that_was_built_on_another_environment_plays_the_tasks():
    ours, named = (scored(each, "placement") for each in (GreedyRebalancing(PlacementEnv("tiny")), "greedy"))
    assert ours["reward"] == named["reward"] != scored("static", "placement")["reward"]


def test_marl_eval_gets_no_invented_run_of_a_learner():
    models = [
        PPO("MlpPolicy", make_vec_env("tiny", **KEYS), n_steps=8, batch_size=8, seed=n).learn(1)
        for n in range(3)
    ]
    three, two, one = (scored(models[:count]) for count in (3, 2, 1))
    layout = to_marl_eval(
        json.loads(json.dumps({"ppo": three, "random": scored("random"), "price": scored(0.01)}))
    )
    by_name = layout["small-pricing"]["hybrid"]
    assert [len(runs) for runs in by_name.values()] == [3, 3, 3]
    assert by_name["ppo"]["run_2"]["step_1"]["step_count"] == models[2].num_timesteps > 0
    for fewer in (two, one, scored(lambda _: 0)):
        with pytest.raises(InputError, match=r"other has [12] on hybrid and ppo has 3"):
            to_marl_eval({"ppo": three, "other": fewer})
    with pytest.raises(InputError, match="ppo has 2 on centralized"):
        to_marl_eval({"ppo": scored({"hybrid": models, "centralized": models[:2]}, "hybrid", "centralized")})
