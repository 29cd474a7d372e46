import functools
import itertools

import gymnasium
import pettingzoo
import pytest

import eisim_env
from eisim_env.envs.pricing.observations import FEATURES
from tests.envs import checks
from tests.envs.checks import make_by_id

TOPOLOGIES = ["decentralized", "hybrid", "centralized"]
EVERYTHING = {"features": list(FEATURES)}
SCENARIOS = {
    "paper": {"scenario": "tiny"},
    "cep": {
        "scenario": "tiny",
        "workload": "cep",
        "links": "queued",
        "price_scale": "log",
        "demand.level": {"range": [0.5, 2]},
        "observation": EVERYTHING,
        "registry": True,
        "presence": {"daily_profile": [0.5, 1]},
    },
    "city": {
        "scenario": "city",
        "devices": 80,
        "failures.servers.mean_up_s": 30,
        "failures.links.mean_up_s": 300,
    },
    "city-cep": {"scenario": "city-cep", "devices": 80},
}
# The paper's first state is an empty queue and no arrivals, which PettingZoo remarks on.
PAPERS_FIRST_STATE = ("Observation numpy array is all zeros.",)


def zoo(form, topology, case):
    return functools.partial(make_by_id, form, f"eisim/{topology}-v0", minutes=0.5, **SCENARIOS[case])


def gym(name, case):
    return functools.partial(gymnasium.make, f"eisim/{name}-v0", minutes=0.5, **SCENARIOS[case])


GRID = list(itertools.product(TOPOLOGIES, SCENARIOS))
VIEWS = list(itertools.product(["Centralized", "Joint", "Seat"], SCENARIOS))
MAKERS = {f"{t}-{case}": zoo("parallel", t, case) for t, case in GRID} | {
    f"{n}-{c}": gym(n, c) for n, c in VIEWS
}


@pytest.mark.parametrize(("topology", "case"), GRID)
def test_pettingzoos_tests_pass(topology, case):
    allowed = PAPERS_FIRST_STATE if case == "paper" else ()
    checks.passes_pettingzoos_tests(zoo("parallel", topology, case), zoo("aec", topology, case), allowed)


@pytest.mark.parametrize(("topology", "case"), list(zip(TOPOLOGIES, ["paper", "city", "cep"], strict=True)))
def test_pettingzoos_render_test_passes(topology, case):
    checks.passes_pettingzoos_render_test(zoo("aec", topology, case))


@pytest.mark.parametrize(("name", "case"), VIEWS)
def test_gymnasiums_and_sb3s_checkers_pass(name, case):
    checks.passes_both_check_envs(gym(name, case), render=case == "paper")


@pytest.mark.parametrize("name", MAKERS)
def test_one_seed_gives_one_result(name):
    checks.one_seed_gives_one_result(MAKERS[name], steps=8)


@pytest.mark.parametrize("name", MAKERS)
def test_a_copy_continues_identically(name):
    checks.copies_continue_identically(MAKERS[name], steps=6)


def quickest(option):
    return option.delay_s


def least_work(candidate):
    return candidate.waiting_mi


def test_a_copy_keeps_the_users_rules():
    rules = {"offloading_rule": quickest, "allocation_rule": least_work}
    checks.copies_continue_identically(lambda: eisim_env.parallel_env("tiny", max_cycles=5, **rules))


def test_max_cycles_is_the_only_horizon():
    pettingzoo.test.max_cycles_test(eisim_env)
    env = eisim_env.parallel_env("tiny", minutes=0.5, max_cycles=9)
    env.reset(seed=0)
    offloaded = []
    while env.agents:
        *_, terminations, _, infos = env.step(dict.fromkeys(env.agents, -1))
        offloaded.append(sum(info["offloaded_tasks"] for info in infos.values()))
    assert len(offloaded) == 9
    assert min(offloaded) > 100
    assert not any(terminations.values())
    assert env.state_space.contains(env.state())
