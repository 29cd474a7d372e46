from pathlib import Path

import numpy as np
import pytest

from eisim_agents.offloading import PaperRule
from eisim_env import InputError
from eisim_env.adapters.sb3 import make_offloading_vec_env
from eisim_env.envs.offloading import OffloadingGame
from eisim_experiments.training import compare, run_spec, train
from tests.command import eisim
from tests.scripts import run_example

CONGESTED = Path(__file__).parents[2] / "configs" / "scenarios" / "congested.yaml"


def under_the_rule(**options):
    game = OffloadingGame(CONGESTED, minutes=1, **options)
    observations = game.reset(0)
    for _ in range(game.max_cycles):
        observations = game.step(PaperRule().act(observations)).observations
    return game.summary()


def test_the_rule_herds_on_stale_estimates_in_the_congested_scenario():
    stale, fresh = under_the_rule(), under_the_rule(market={"slot_s": 0.25})
    assert stale["edge_cpu_pct"] < 30
    assert stale["offloaded_success_pct"] < 80 < fresh["offloaded_success_pct"]
    assert stale["cost_per_task"] > 2 * fresh["cost_per_task"]


def test_sb3_rows_match_the_game_and_start_the_next_episode():
    rows = make_offloading_vec_env("tiny", n_envs=2, seed=4, device_agents=5, max_cycles=2)
    game = OffloadingGame("tiny", device_agents=5)
    assert (rows.reset()[5:] == game.reset(5)).all()
    actions = np.arange(10) % 3
    for is_last in (False, True):
        _, rewards, dones, infos = rows.step(actions)
        step = game.step(actions[5:])
        assert rewards[5:] == pytest.approx(step.rewards)
        assert dones.tolist() == [info["TimeLimit.truncated"] for info in infos] == [is_last] * 10
    assert (infos[5]["terminal_observation"] == step.observations[0]).all()
    with pytest.raises(InputError, match="device_4"):
        rows.step(np.array([0] * 9 + [3]))
    assert [env.game.simulation.slot for env in rows.envs] == [0, 0]


def test_sb3_is_told_that_a_dead_device_has_really_ended():
    dying = {"device_types.0.battery_wh": 0.001}
    rows = make_offloading_vec_env("tiny", seed=0, device_agents=2, max_cycles=3, **dying)
    rows.reset()
    for _ in range(3):
        _, rewards, dones, infos = rows.step(np.zeros(2, int))
    assert dones.all()
    assert rewards[0] == 0 > rewards[1]
    assert [info["TimeLimit.truncated"] for info in infos] == [False, True]


def test_the_command_trains_and_evaluates_beside_four_baselines(tmp_path):
    out = tmp_path / "run"
    options = ["--env", "offloading", "--set", "offloading.device_agents=4", "--minutes", "0.5"]
    assert eisim("train", "tiny", *options, "--episodes", "2", "--out", out).code == 0
    result = eisim("evaluate", out, "--episodes", "2", "--json", "--gif", tmp_path / "episode.gif").json
    assert list(result["agents"]) == [f"device_{index}" for index in range(4)]
    offloaded = {name: figures["offloaded_pct"] for name, figures in result["baselines"].items()}
    assert list(offloaded) == ["local", "nearest", "random", "paper_rule"]
    assert 0 == offloaded["local"] < offloaded["random"] < offloaded["nearest"]
    assert 0 < offloaded["paper_rule"] < offloaded["nearest"]
    assert (tmp_path / "episode.gif").stat().st_size > 0


def test_the_command_and_sb3_can_train_on_version_1(tmp_path):
    losing = {"server_types.0.ram_mb": 1e-9, "offloading.device_agents": 4}
    options = [
        f"--set={key}={value:.9f}" if value < 1 else f"--set={key}={value}" for key, value in losing.items()
    ]
    command = ["train", "tiny", "--env", "offloading_v1", *options, "--minutes", "0.5", "--episodes", "1"]
    assert eisim(*command, "--out", tmp_path / "run").code == 0
    result = eisim("evaluate", tmp_path / "run", "--episodes", "1", "--json").json
    assert result["baselines"]["nearest"]["cost_per_task"] == pytest.approx(10 + 10, rel=0.03)

    rows = make_offloading_vec_env("tiny", seed=0, **losing)
    rows.reset()
    _, rewards, _, infos = rows.step(np.ones(4, int))
    assert -rewards == pytest.approx([20 * info["tasks_failed"] for info in infos], abs=1)
    assert rewards.sum() < -100


def test_the_example_reports_ppo_beside_the_baselines(tmp_path):
    output = run_example("offloading_ppo.py", tmp_path, "--episodes", 1, "--test-episodes", 1)
    costs = dict(line.split() for line in output.splitlines()[1:])
    assert list(costs) == ["ppo", "local", "nearest", "random", "paper_rule"]
    assert 0 < float(costs["local"]) < float(costs["paper_rule"])


@pytest.mark.slow
def test_shared_ppo_costs_less_than_the_simple_baselines_on_unseen_seeds():
    spec = run_spec(CONGESTED, env="offloading", options={"markets": 4})
    policy, _ = train(spec, episodes=100)
    result = compare(spec.problem(), policy, seeds=range(1_000_000, 1_000_020))
    for name in ("local", "nearest", "random"):
        assert result["baselines"][name]["policy_lead_ci95"][0] > 0, name
