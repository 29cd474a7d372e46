"""Seller 0 has server a, and seller 1 has b, c and d, with d at their head. The devices stand at a."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_env import InputError
from eisim_env.edge import Parts, Simulation, summarize
from tests.edge.test_failures import outage
from tests.edge.towns import Run, street, task

SERVERS = [{"site": site, "cluster": int(site != "a"), "head": site in "ad"} for site in "abcd"]


def town(tasks, reclustering=None, **keys):
    keys = {"topology": "hybrid", "allocation": "free_cores", "reclustering": reclustering, **keys}
    return street(tasks, servers=SERVERS, **keys)


def to_seller_0(server, time_s=3, **more):
    return {"schedule": [{"time_s": time_s, "server": server, "seller": 0, **more}]}


def test_a_server_joins_another_seller_as_the_next_slot_opens_and_brings_its_costs():
    run = Run(town([task(time_s) for time_s in (4, 4, 6, 6)], to_seller_0("b")), slots=2)
    assert (run["seller"], run["server"]) == ([0] * 4, ["a", "a", "a", "b"])
    # A server idles at 100 W for 5 s, and the two tasks of a slot take 40 J.
    assert np.array([slot.profit for slot in run.figures]) == approx(-np.array([[0.54, 1.5], [1.04, 1]]))
    assert [slot.load[0] for slot in run.figures] == approx([0.08, 0.04])
    assert [seller["cluster_size"] for seller in run.summary["sellers"].values()] == [2, 2]


def test_a_task_stays_with_its_server_and_its_seller_through_a_change():
    """The first runs on d as that changes sides. The second is on its way there, and is passed on."""
    tasks = [task(4, length_mi=20_000, deadline_s=9), task(4.95)]
    scenario = town(tasks, to_seller_0("d"), weights=(0.5, 0, 0.5), payment="on_time")
    run = Run(scenario, [1, 0.001], slots=2)
    assert (run["server"], run["seller"], run["outcome"]) == (["d", "c"], [1, 1], ["succeeded"] * 2)
    assert run.figures[1].revenue.tolist() == approx([0, 22])
    assert [seller["head"] for seller in run.summary["sellers"].values()] == ["a", "c"]


def test_a_schedule_can_name_a_new_head():
    assert Run(town([task()], to_seller_0("b", 0, head=True))).summary["sellers"]["seller_0"]["head"] == "b"


@pytest.mark.parametrize(("replaces", "hops"), [(True, 4), (False, 6)])
def test_a_head_that_fails_is_replaced_at_once_by_its_nearest_member(replaces, hops):
    """Otherwise its site goes on passing tasks to the others, which is a detour."""
    keys = {"weights": (0.5, 0, 0.5), "failures": outage(1, 1, server="d")}
    scenario = town([task(1.5, input_kb=0, output_kb=0)], {"replace_heads": replaces}, **keys)
    run = Run(scenario, [1, 0])
    assert (run["server"], run.summary["heads_replaced"]) == (["c" if replaces else "b"], replaces)
    assert run["delay_s"] == approx([0.2 + 2 * 0.002 + 0.005 * hops])
    assert run.summary["sellers"]["seller_1"]["head"] == ("c" if replaces else "d")


def test_balancing_gives_the_busy_cluster_the_nearest_servers_one_at_a_time_and_never_the_last():
    """Although the devices around its head buy from the other."""
    tasks = [task(time_s) for time_s in np.arange(0, 50, 0.25)]
    simulation = Simulation(town(tasks, {"balance": {"every_s": 10}}, weights=(0.5, 0, 0.5)), 0)
    seen = []
    for _ in range(10):
        simulation.advance([1, 0])
        seen.append("".join(map(str, simulation.server_sellers)))
    assert seen == ["0111"] * 2 + ["0011"] * 2 + ["0001"] * 6


def test_balancing_leaves_a_gap_alone():
    """Seller 0 has a load of 0.8."""
    tasks = [task(time_s) for time_s in np.arange(0, 20, 0.25)]
    moves = [
        Run(town(tasks, {"balance": {"every_s": 10, "gap": gap}}), slots=3).summary["servers_regrouped"]
        for gap in (0.79, 0.81)
    ]
    assert moves == [1, 0]


def test_a_users_function_sets_the_clusters_in_an_environment_and_in_a_batch():
    def swap_at_5_s(clusters):
        return 1 - clusters.seller if clusters.time_s == 5 else None

    batch = eisim_env.make_batch(town([task(6)]), 2, cluster_rule=swap_at_5_s)
    batch.reset(seed=0)
    for _ in range(2):
        batch.step(-np.ones((2, 2)))
    sellers = batch.games[1].summary()["sellers"].values()
    assert [(each["head"], each["offloaded_tasks"]) for each in sellers] == [("b", 0), ("a", 1)]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([0, 0, 0, 0], "leaves seller 1 without a server"),
        ([0, 1, 2, 1], "from 0 to 1 for each of 4"),
        ("ab", "must"),
    ],
)
def test_a_bad_answer_is_refused(answer, message):
    with pytest.raises(InputError, match=f"cluster_rule: .*{message}"):
        Simulation(town([task()]), 0, Parts(cluster_rule=lambda clusters: answer)).advance(0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"server": "a", "seller": 1},
            r"schedule\.0\.server: 'a' is then the last server in the network's cluster 0",
        ),
        ({"server": "b", "seller": 2}, r"schedule\.0\.seller: is 2, but the network's clusters give 2"),
    ],
)
def test_a_schedule_that_contradicts_the_network_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        town([task()], {"schedule": [{"time_s": 1, **change}]})


@pytest.mark.parametrize("game", ["offloading_v1", "task_offloading"])
def test_a_device_agent_buys_from_a_cluster_whoever_heads_it(game):
    scenario = town([task(1), task(6)], to_seller_0("b", head=True), minutes=1 / 6)
    env = eisim_env.parallel_env(scenario, game=game)
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, 1))
    assert env.summary()["sellers"]["seller_0"]["offloaded_tasks"] == 2


def test_a_rule_that_changes_nothing_leaves_the_schedule_standing():
    simulation = Simulation(town([task()], to_seller_0("b")), 0, Parts(cluster_rule=lambda view: view.seller))
    for _ in range(3):
        simulation.advance(0.001)
    assert simulation.server_sellers.tolist() == [0, 0, 1, 1]


def test_a_device_that_is_sent_to_a_head_follows_it_to_its_deputy():
    failures = {"outages": [{"server": "d", "start_s": 1, "duration_s": 9}]}
    simulation = Simulation(town([task(2)], True, failures=failures), 0)
    simulation.world.devices["choice"][0] = 3
    assert simulation.advance(0.001).revenue.tolist() == approx([0, 2])


@pytest.mark.parametrize("key", ["peers", "registry", "reclustering"])
def test_true_and_false_switch_a_part(key):
    on = eisim_env.load_scenario("tiny", **{key: True})
    assert on == eisim_env.load_scenario("tiny", **{key: {}}) != eisim_env.load_scenario("tiny")
    assert eisim_env.load_scenario(on, **{key: False}, presence=False) == eisim_env.load_scenario("tiny")


def test_a_drawn_reclustering_acts_and_is_reported_in_the_episodes_that_draw_it():
    failures = {"outages": [{"server": "d", "start_s": 1, "duration_s": 9}]}
    simulation, seen = Simulation(town([task(2)], {"choices": [True, False]}, failures=failures), 0), set()
    for seed in range(8):
        simulation.restart(seed)
        simulation.advance(0.001)
        is_on = bool(simulation.scenario.reclustering)
        assert summarize(simulation).get("heads_replaced") == (1 if is_on else None)
        seen.add(is_on)
    assert seen == {True, False}
