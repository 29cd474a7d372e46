import copy

import numpy as np
import pytest
from pettingzoo.test import max_cycles_test

from eisim_agents import RandomPrice
from eisim_agents.offloading import RandomChoice
from eisim_env.envs import offloading
from eisim_env.envs.offloading import OffloadingGame
from tests.envs import checks
from tests.envs.checks import make_by_id

# The first type's battery lasts a few slots, so agents terminate in mid-episode.
DYING = {"device_types.0.battery_wh": 0.004}
FAILING = {"failures.servers.mean_up_s": 30, "failures.links.mean_up_s": 300}
CASES = {
    "hybrid": {"scenario": "tiny"},
    "decentralized, dying": {"scenario": "tiny", "topology": "decentralized", **DYING},
    "centralized, cep": {"scenario": "tiny", "topology": "centralized", "workload": "cep"},
    "city, random prices": {"scenario": "city", "devices": 80, "sellers": RandomPrice(), **FAILING},
    "city-cep, sellers learn, dying": {"scenario": "city-cep", "devices": 80, "sellers": "learn", **DYING},
    "cep, dying": {"scenario": "tiny", "workload": "cep", **DYING},
}
# What PettingZoo remarks on any environment with two kinds of agent.
TWO_GROUPS = (
    "Agents have different observation space sizes",
    "Agents have different action space sizes",
    "Observations are different shapes",
    "The class of action spaces is different between two agents",
)


def maker(form, case):
    def make(**options):
        options = copy.deepcopy(CASES[case]) | options
        return make_by_id(form, "eisim/offloading-v1", minutes=0.5, device_agents=4, **options)

    return make


@pytest.mark.parametrize("case", CASES)
def test_pettingzoos_tests_pass(case):
    allowed = TWO_GROUPS if "learn" in case else ()
    checks.passes_pettingzoos_tests(maker("parallel", case), maker("aec", case), allowed)


@pytest.mark.parametrize("case", ["decentralized, dying", "city, random prices"])
def test_pettingzoos_render_test_passes(case):
    checks.passes_pettingzoos_render_test(maker("aec", case))


@pytest.mark.parametrize("case", CASES)
def test_one_seed_gives_one_result(case):
    checks.one_seed_gives_one_result(maker("parallel", case), steps=8)


@pytest.mark.parametrize("case", CASES)
def test_a_copy_continues_identically(case):
    checks.copies_continue_identically(maker("parallel", case), steps=6)


def test_max_cycles_is_the_only_horizon():
    max_cycles_test(offloading)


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
