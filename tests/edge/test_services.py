"""Services, moving state, hosted operators and weighted shares, in cases worked out by hand.

A task takes 0.082 s up, 0.2 s on a server and 0.042 s down. A hop adds 0.013 s out and 0.009 s back.
"""

import numpy as np
import pytest
from gymnasium.spaces import Box
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_env import Decision, InputError, cep, load_scenario, ops
from eisim_env.edge import Simulation, summarize
from tests.edge.test_failures import outage
from tests.edge.towns import Run, street, task
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

AT_HOME_S, HOP_S = 0.324, 0.022
REGISTRY = {"site": "a", "container_mb": 10, "bandwidth_mbps": 1000, "latency_s": 0.02}
WAIT, FETCH, EVICT, MIGRATE, CPU, AIR = range(6)


class Script(Decision):
    """One agent calls any two operations before each slot."""

    price, features = 0.001, (ops.identity,)

    def agents(self, scenario):
        return 1

    def action_space(self, scenario):
        return Box(0, 100, (8,))

    @staticmethod
    def act(sim, me, agent, action):
        for first in (0, 4):
            verb, one, other = int(action[first]), int(action[first + 1]), int(action[first + 2])
            if verb == FETCH:
                ops.fetch(sim, one, other)
            elif verb == EVICT:
                ops.evict(sim, one, other)
            elif verb == MIGRATE:
                ops.migrate(sim, one, other)

    @staticmethod
    def task_ended(sim, me, agent, task, row):
        pass

    @staticmethod
    def reward(sim, me, agent):
        return 0.0


class Weigh(Script):
    @staticmethod
    def act(sim, me, agent, action):
        for first in (0, 4):
            if action[first] == CPU:
                ops.set_cpu_share(sim, int(action[first + 1]), int(action[first + 2]), action[first + 3])
            elif action[first] == AIR:
                ops.set_air_share(sim, int(action[first + 1]), action[first + 3])


class Watch(Script):
    @staticmethod
    def act(sim, me, agent, action):
        pass


def play(scenario, *steps, game=None):
    """The ended tasks' columns in order of creation, and the summary."""
    game = eisim_env.parallel_env(scenario, game=game or (Script if scenario.registry else Weigh)).game
    game.reset(seed=0)
    logs = []
    for calls in steps:
        action = np.zeros((2, 4), np.float32)
        for row, call in zip(action, calls, strict=False):
            row[: len(call)] = call
        game.step(action.reshape(1, 8))
        logs.append(game.ended_tasks())
    order = np.concatenate([log["time_s"] for log in logs]).argsort(kind="stable")
    return {
        name: np.concatenate([log[name] for log in logs])[order].tolist() for name in logs[0]
    }, game.summary()


def test_a_miss_is_served_by_the_nearest_holder_or_else_the_cloud_whose_seller_gets_the_price():
    registry = REGISTRY | {"on_miss": "forward"}
    cloud = {"price": 1, "gateway": "a", "latency_s": 0.1, "bandwidth_mbps": 1000, "mips": 10_000}
    scenario = street([task(1), task(6), task(11), task(16)], servers="ac", registry=registry, cloud=cloud)
    log, summary = play(scenario, [], [(FETCH, 1, 0)], [(FETCH, 0, 0)], [(EVICT, 0, 0)])
    assert (log["placed"], log["server"]) == (["cloud", "edge", "edge", "edge"], ["", "c", "a", "c"])
    assert log["delay_s"] == approx(AT_HOME_S + np.array([0.212, 2 * HOP_S, 0, 2 * HOP_S]))
    assert [summary["cloud_revenue"], *(each["revenue"] for each in summary["sellers"].values())] == approx(
        [2, 2, 4]
    )
    assert [summary[key] for key in ("container_hits", "misses_forwarded", "misses_to_cloud")] == [1, 2, 1]


def test_without_any_holder_a_task_fails_and_a_fetch_takes_its_time():
    scenario = street(
        [task(0.01), task(0.2)], servers="c", at=[200], registry=REGISTRY | {"on_miss": "forward"}
    )
    log, summary = play(scenario, [(FETCH, 0, 0)])  # it arrives after 0.1 s and two hops of 0.085 s
    assert (log["outcome"], summary["container_traffic_mb"]) == (["resources", "succeeded"], 10)


def test_holding_a_container_draws_power_and_a_full_server_fetches_nothing():
    registry = REGISTRY | {"per": "service", "on_miss": "forward", "cache_mb": 15, "holding_w": 36}
    scenario = street([task(99)], servers="a", registry=registry)
    _, summary = play(scenario, [], [(FETCH, 0, 3), (FETCH, 0, 4)], [], [(EVICT, 0, 3)])
    assert (summary["edge_energy_wh"], summary["container_misses"]) == (
        approx((100 * 20 + 36 * 10) / 3600),
        1,
    )


def test_requests_follow_zipfs_law_and_a_cache_that_keeps_the_latest_follows_ches_approximation():
    from scipy.optimize import brentq

    services = {"count": 50, "zipf": 0.8, "local_share": 0, "swap_s": None}
    registry = {
        "per": "service",
        "services": services,
        "container_mb": 0.001,
        "cache_mb": 0.01,
        "latency_s": 0,
    }
    tasks = {"applications": [{"rate_per_s": 200, "length_mi": 1, "input_kb": 1, "deadline_s": 9}]}
    run = Run(street(servers="a", registry=registry, workload=tasks, device={"mips": 1e-3}), slots=60)
    shares = np.arange(1, 51) ** -0.8 / (np.arange(1, 51) ** -0.8).sum()
    assert np.sort(np.bincount(run["container"]))[::-1] / len(run["container"]) == approx(shares, abs=0.004)
    age = brentq(lambda age: (1 - np.exp(-shares * age)).sum() - 10, 0, 1e4)
    assert run.summary["container_hit_pct"] == approx(100 * shares @ (1 - np.exp(-shares * age)), abs=1)


def test_popularity_differs_by_place_and_drifts():
    services = {"zipf": 3, "local_share": 1, "swap_s": 5}
    registry = {"per": "service", "services": services, "container_mb": 0.001}
    tasks = {"applications": [{"rate_per_s": 20, "length_mi": 1, "input_kb": 1, "deadline_s": 9}]}
    run = Run(
        street(servers="ad", at=[0, 300], registry=registry, workload=tasks, device={"mips": 1e-3}), slots=60
    )
    device, slot, service = run.tasks["device"], run.tasks["time_s"] // 5, run.tasks["container"]
    favourites = np.array(
        [
            [np.bincount(service[(device == own) & (slot == at)]).argmax() for at in range(59)]
            for own in (0, 1)
        ]
    )
    assert (favourites[0] != favourites[1]).mean() > 0.6
    # The favourite is one of the two that swap in about one slot of seven.
    assert 0.05 < (np.diff(favourites) != 0).mean() < 0.3


def test_a_state_moves_over_the_links_while_its_tasks_wait():
    scenario = street([task(1), task(5), task(11)], servers="ac", registry=REGISTRY | {"per": "device"})
    log, summary = play(scenario, [], [(MIGRATE, 0, 1)], [])
    assert (log["server"], summary["container_traffic_mb"]) == (["a", "c", "c"], 10)
    assert log["delay_s"] == approx([AT_HOME_S, 2 * 0.085 + 0.2 + 2 * 0.009 + 0.042, AT_HOME_S + 2 * HOP_S])


def test_a_move_to_a_server_that_fails_is_taken_back():
    registry, failures = REGISTRY | {"per": "device"}, outage(0.1, 2, server="c")
    log, _ = play(street([task(1)], servers="ac", registry=registry, failures=failures), [(MIGRATE, 0, 1)])
    assert (log["server"], log["outcome"]) == (["a"], ["succeeded"])


def test_states_need_room():
    with pytest.raises(InputError, match="room for the state of 2 of the 3 devices"):
        street([task()], servers="ac", at=[0] * 3, registry=REGISTRY | {"per": "device", "cache_mb": 15})


CHAIN = {
    "name": "chain",
    "deadline_s": 1,
    "vertices": [
        {
            "id": "in",
            "kind": "producer",
            "ipe": 0,
            "event_bytes": 100_000,
            "generator": {"type": "uniform", "rate": 10},
        },
        {"id": "one", "kind": "operator", "ipe": 2e8, "event_bytes": 100_000},
        {"id": "two", "kind": "operator", "ipe": 1e8, "event_bytes": 50_000},
        {"id": "out", "kind": "consumer", "ipe": 0},
    ],
    "edges": [["in", "one"], ["one", "two"], ["two", "out"]],
}


@pytest.mark.parametrize(("second_host", "travel_s"), [(0, 0), (1, 2 * HOP_S), (None, None)])
def test_results_pass_from_host_to_host_and_a_query_needs_all_its_stages(second_host, travel_s):
    workload = {"applications": [{"query": cep.load_query(CHAIN), "fuse": False}]}
    scenario = street(
        servers="ac",
        workload=workload,
        registry=REGISTRY | {"per": "operator", "container_mb": 1e-6, "latency_s": 0},
    )
    calls = [(FETCH, 0, 0), (WAIT,) if second_host is None else (FETCH, second_host, 1)]
    query = play(scenario, calls, [], [])[1]["queries"]["chain"]
    if second_host is None:
        assert (query["consumed_events"], query["lost_events"] > 100) == (0, True)
    else:
        assert query["latency_s"] == approx(AT_HOME_S + 0.1 + travel_s, rel=0.05)  # the first batch is short


@pytest.mark.parametrize(
    ("weights", "stays_s"),
    [((1, 1), (0.4, 0.6)), ((3, 1), (0.2 / 0.75, 0.6)), ((0.25, 0.5), (0.8, 0.8)), ((1, 4), (0.6, 0.5))],
)
def test_cores_are_shared_by_weight_and_what_is_not_given_out_stays_idle(weights, stays_s):
    tasks = [task(1, 0, 2000, deadline_s=9), task(1, 1, 4000, deadline_s=9)]
    scenario = street(
        tasks, servers="a", at=[0, 0], scheduling="shared", shares="weighted", device={"mips": 10}
    )
    log, _ = play(scenario, [(CPU, 0, device, weight) for device, weight in enumerate(weights)])
    assert log["delay_s"] == approx(0.124 + np.array(stays_s))


def test_a_task_under_way_goes_on_at_its_new_weight():
    scenario = street(
        [task(4, 0, 20_000, 0, 0, 99)],
        servers="a",
        scheduling="shared",
        shares="weighted",
        device={"mips": 10},
    )
    log, _ = play(scenario, [(CPU, 0, 0, 0.5)], [(CPU, 0, 0, 1)])
    assert log["delay_s"] == approx([1 + (2 - 0.998 / 2) + 0.002])


def test_a_cell_is_shared_by_weight():
    def sending_s(weight):
        tasks = [task(1, device, 1, 1000, 0, 99) for device in (0, 1)]
        scenario = street(
            tasks,
            servers="a",
            at=[20, 20],
            radio="shared",
            shares="weighted",
            device={"mips": 1e-3},
            channel={"shadowing_db": 0},
        )
        return np.array(play(scenario, [(AIR, 0, 0, weight)])[0]["network_s"]) - 0.004

    (both_s, _), (first_s, last_s) = sending_s(1), sending_s(3)
    assert (first_s, last_s) == approx((both_s / 2 / 0.75, both_s))


def test_an_episode_that_drains_ends_every_task_and_begins_none_late():
    scenario = load_scenario("tiny", drain=True, minutes=0.25, devices=200)
    _, summary = play(scenario, [], [], [], game=Watch)
    simulation = Simulation(scenario, 0)
    for _ in range(3):
        simulation.advance(0.001)
    begun, in_flight = simulation.tasks_generated, len(simulation.tasks_in_flight())
    slots = len(list(simulation.drain(0.001)))
    assert in_flight > 0 == summary["tasks_in_flight"]
    assert (summary["tasks_generated"], summary["end_clock_s"]) == (begun, 15 + 5 * slots)
    assert summarize(simulation)["tasks_succeeded"] == summary["tasks_succeeded"]
