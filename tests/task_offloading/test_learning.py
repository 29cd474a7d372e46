"""docs/task-offloading.md has longer runs, on both presets and three seeds."""

import pytest

from eisim_experiments.training import run_spec, train
from eisim_experiments.training.evaluation import compare
from eisim_experiments.training.loop import one_thread


@pytest.mark.slow
def test_a_team_learns_to_spare_its_cell():
    scenario = {"base": "one-cell", "task_offloading": {"team_share": 1}}
    spec = run_spec(scenario, "ippo", options={"markets": 4, "twins": 4}, env="task_offloading")
    with one_thread():
        policy = train(spec, spec.episodes_for(40_000)).policy
        names = ["local", "offload", "random", "least_cost", "drift_plus_penalty"]
        result = compare(spec.problem(), policy, range(10**6, 10**6 + 16), names)
    assert result["cost_per_task"] < 0.95 * min(
        each["cost_per_task"] for each in result["baselines"].values()
    )
