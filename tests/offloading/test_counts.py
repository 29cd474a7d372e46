import numpy as np
import pytest

from eisim_agents.offloading import RandomChoice
from eisim_env.envs.offloading import OffloadingGame
from tests.envs.checks import make_by_id


@pytest.mark.parametrize("topology", ["decentralized", "hybrid", "centralized"])
@pytest.mark.parametrize(
    "options", [{}, {"workload": "cep"}, {"scenario": "city"}, {"scenario": "city-cep"}], ids=str
)
def test_every_task_of_an_agent_is_counted_once(options, topology):
    game = OffloadingGame(**options, topology=topology, devices=100, device_agents=100)
    observations, policy = game.reset(0), RandomChoice(0)
    for _ in range(12):
        observations, rewards, *_ = game.step(policy.act(observations))
        assert all(row in game.observation_space for row in observations)
        assert np.isfinite(rewards).all()
    summary, totals = game.summary(), game.totals
    assert totals.tasks_offloaded.sum() == summary["tasks_offloaded"] + summary["tasks_cloud"] > 0
    for name in ("tasks_generated", "tasks_succeeded", "tasks_failed"):
        assert getattr(totals, name).sum() == summary[name]


def test_the_id_needs_no_arguments():
    env = make_by_id("parallel", "eisim/offloading-v1")
    observations, _ = env.reset(seed=0)
    assert list(observations) == [f"device_{index}" for index in range(100)]
    assert (env.action_space("device_0").n, env.observation_space("device_0").shape) == (4, (21,))
