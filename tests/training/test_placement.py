from pathlib import Path

import pytest

from tests.command import eisim
from tests.scripts import run_example

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_command_learns_the_best_placement_of_the_tiny_case(tmp_path):
    run = tmp_path / "run"
    training = ("train", "tiny", "--env", "placement", "--out", run, "--checkpoint-every", 100, "--json")
    assert eisim(*training, "--episodes", 2).json["episodes"] == 2
    assert eisim(*training, "--episodes", 60, "--resume").json["episodes"] == 60
    result = eisim("evaluate", run, "--episodes", 1, "--gif", tmp_path / "episode.gif", "--json").json
    assert result["baselines"].keys() == {"static", "round_robin", "greedy"}
    # The next best placement pays three quarters of all rent, at a weight of 0.5, for 40 steps.
    assert result["reward"] > -40 * 0.5 * 0.75
    assert all(result["reward"] > result["baselines"][name]["reward"] for name in ("static", "round_robin"))
    assert (tmp_path / "episode.gif").stat().st_size


def example_returns(folder, *arguments):
    rows = (line.split() for line in run_example("placement_ppo.py", folder, *arguments).splitlines()[1:])
    return {row[0]: float(row[1]) for row in rows}


@pytest.mark.slow
def test_the_example_runs_on_the_example_scenario(tmp_path):
    scenario = ROOT / "configs" / "placement" / "two-sites.yaml"
    returns = example_returns(tmp_path, "--scenario", scenario, "--steps", 1, "--episodes", 1)
    assert list(returns) == ["static", "round_robin", "greedy", "ppo"]
    assert max(returns.values()) < 0


@pytest.mark.slow
def test_plain_ppo_beats_static_and_round_robin_on_unseen_seeds(tmp_path):
    returns = example_returns(tmp_path, "--steps", 50_000, "--episodes", 4)
    assert returns["ppo"] > max(returns["static"], returns["round_robin"])
