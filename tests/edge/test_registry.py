"""The server is at a, and the registry at c. A container of 10 MB takes 0.1 s to c, and 0.085 s a hop."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy.optimize import brentq

import eisim_env
from eisim_env import InputError
from eisim_env.edge import Simulation, summarize
from tests.edge.test_failures import outage
from tests.edge.towns import Run, street, task

REGISTRY = {"site": "c", "container_mb": 10, "bandwidth_mbps": 1000, "latency_s": 0.02}
WARM_S, DOWNLOAD_S = 0.082 + 0.2 + 0.042, 0.1 + 2 * 0.085
RARE = [{"name": name, "share_pct": 25, "rate_per_s": 1e-12} for name in "wxyz"]


def town(tasks, registry=None, **keys):
    """Each of its four devices has an application of its own."""
    own = {"servers": "a", "at": [0] * 4, "server": {"cores": 4}, "workload.applications": RARE}
    return street(tasks, **{**own, "registry": {**REGISTRY, **(registry or {})}, **keys})


def counts(run):
    return [run.summary[key] for key in ("container_hits", "container_misses", "cold_starts")]


@pytest.mark.parametrize("links", ["ideal", "queued", "shared"])
def test_the_first_task_waits_for_the_download_the_second_for_its_rest_and_the_third_not_at_all(links):
    run = Run(town([task(1), task(1.1, output_kb=0), task(2)], links=links))
    assert run["delay_s"][0] == approx(WARM_S + DOWNLOAD_S)
    assert run["delay_s"][2] == approx(WARM_S)
    assert counts(run) == [1, 1, 2]
    assert (run.summary["mean_cold_start_s"], run.summary["container_traffic_mb"]) == approx(
        (DOWNLOAD_S - 0.05, 10)
    )
    assert run.summary["tasks_generated"] == run.summary["tasks_succeeded"] == 3


def test_downloads_share_the_links():
    """Two take twice as long on each link."""
    run = Run(town([task(1), task(1, device=1)], links="shared"))
    assert run["delay_s"] == approx([WARM_S + DOWNLOAD_S + 2 * 0.08] * 2)


def in_turn(*devices):
    return [task(1 + turn, device) for turn, device in enumerate(devices)]


@pytest.mark.parametrize("limit", [{"registry": {"cache_mb": 25}}, {"server": {"storage_mb": 25}}])
def test_the_least_recently_used_container_makes_room(limit):
    run = Run(town(in_turn(0, 1, 0, 2, 0, 1), **limit), slots=2)
    assert np.isclose(run["delay_s"], WARM_S).tolist() == [False, False, True, False, True, False]
    assert run.summary["container_evictions"] == 2


def test_a_users_rule_chooses_what_is_evicted():
    scenario = town(in_turn(0, 0, 1, 2, 0), {"cache_mb": 25})
    assert counts(Run(scenario, slots=2)) == [1, 4, 4]
    assert counts(Run(scenario, slots=2, eviction_rule=lambda container: container.uses)) == [2, 3, 3]


def test_a_head_can_prefer_the_server_that_has_the_container():
    def warm_or_last(candidate):
        return -9.0 * candidate.has_container - candidate.server * (candidate.length_mi > 2000)

    tasks = [task(1, length_mi=3000), task(2), task(3, device=1)]
    scenario = town(
        tasks, servers=[{"site": site, "cluster": 0, "head": site == "a"} for site in "ab"], topology="hybrid"
    )
    assert Run(scenario, allocation_rule=warm_or_last)["server"] == ["b", "b", "a"]


def test_without_a_size_the_container_is_the_tasks_and_one_too_large_is_refused():
    tasks = [task(1, container_kb=5000), task(2, device=1, container_kb=30_000)]
    run = Run(town(tasks, {"container_mb": None, "cache_mb": 25}))
    assert (run["outcome"], run.summary["container_traffic_mb"]) == (["succeeded", "resources"], 5)


def test_a_download_outlives_the_task_that_began_it():
    run = Run(town([task(1, deadline_s=0.2), task(2)], drop_late=True))
    assert (run["outcome"], run["delay_s"]) == (["gave_up", "succeeded"], approx([0.2, WARM_S]))


@pytest.mark.parametrize(
    ("failure", "outcome", "misses"),
    [
        (outage(1.1, 0.1, server="a"), "server", 1),
        (outage(1.1, 0.5, server="a"), "server", 2),
        (outage(1.1, 0.5, link=["a", "b"]), "network", 2),
    ],
)
def test_cold_tasks_fail_with_their_server_or_its_way_to_the_registry(failure, outcome, misses):
    run = Run(town([task(1), task(2)], failures=failure))
    assert (run["outcome"], run.summary["container_misses"]) == ([outcome, "succeeded"], misses)


def test_the_feature_is_the_last_slots_share_of_hits():
    env = eisim_env.parallel_env(town(in_turn(0, 0, 0, 1, 1)), observation={"features": ["container_hits"]})
    env.reset(seed=0)
    seen = [env.step({"seller_0": env.action_for_price(0)})[0]["seller_0"][0] for _ in range(3)]
    assert seen == [0.5, 1, 1]


@pytest.mark.parametrize(("kept", "exponent"), [(10, 0.8), (30, 0.8), (20, 1.2)])
def test_the_hit_rate_of_equal_containers_is_that_of_ches_approximation(kept, exponent):
    rates = 5 / np.arange(1, 101) ** exponent
    small = {"share_pct": 1, "length_mi": 100, "input_kb": 0.001, "output_ratio": 0}
    scenario = street(
        servers="a",
        at=[0] * 100,
        device={"mips": 1e-3},
        server={"cores": 8},
        workload={
            "applications": [{"name": f"app{n}", "rate_per_s": rate, **small} for n, rate in enumerate(rates)]
        },
        registry={"container_mb": 0.1, "cache_mb": 0.1 * kept, "latency_s": 0},
    )
    simulation = Simulation(scenario, 0)
    for _ in range(400):
        simulation.advance(0)
    lifetime_s = brentq(lambda time_s: -np.expm1(-rates * time_s).sum() - kept, 0, 1e6)
    expected_pct = -100 * rates @ np.expm1(-rates * lifetime_s) / rates.sum()
    assert summarize(simulation)["container_hit_pct"] == approx(expected_pct, abs=2)


@pytest.mark.parametrize(
    ("registry", "message"),
    [
        ({"cache_mb": 5}, r"registry\.container_mb: 10 is more than registry\.cache_mb \(5\)"),
        ({"cache_mb": 20_000}, r"registry\.cache_mb: 20000 is more than server_types' storage_mb \(10000\)"),
        ({"site": "e"}, r"registry\.site: .*'e'"),
    ],
)
def test_keys_that_contradict_each_other_are_both_named(registry, message):
    with pytest.raises(InputError, match=message):
        town([task()], registry)
