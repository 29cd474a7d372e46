"""The cost of control, in cases worked out by hand.

The host stands at site a, and the other server three links away. One kB crosses them in `TRIP_S`.
"""

import numpy as np
import pytest
from gymnasium.spaces import Discrete
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_env import Decision, InputError, ops
from tests.edge.test_failures import outage
from tests.edge.towns import street, task
from tests.marks import MIXES_SETTINGS

pytestmark = MIXES_SETTINGS

TRIP_S = 3 * (0.005 + 8e3 / 1e9)
SERVERS = [{"site": "a", "head": True}, {"site": "d"}]
NEAR, FAR = 0, 1
FEATURES = ["queue_length", "arrival_rate", "load", "on_time_share", "profit", "demand"]


@ops.feature(0, 1000, local=True)
def reported_s(sim, me, server):
    return 1 + ops.now_s(sim)


@ops.feature(0, 1000)
def all_settings(sim, me, server):
    return me.setting.sum()


class Dial(Decision):
    """Each server notes its latest order, and when that came."""

    agent, price, features = "server", 0.001, (reported_s, all_settings)

    def agents(self, scenario):
        return scenario.server_count

    def action_space(self, scenario):
        return Discrete(100)

    def memory(self, simulation):
        return {name: np.zeros(len(self.agent_names)) for name in ("setting", "set_s")}

    @staticmethod
    def act(sim, me, server, action):
        me.setting[server], me.set_s[server] = action, ops.now_s(sim)

    @staticmethod
    def reward(sim, me, server):
        return 0.0


def centre(control, tasks=None, game=Dial, **keys):
    scenario = street(tasks or [task(99)], servers=SERVERS, topology="centralized", **keys)
    game = eisim_env.parallel_env(scenario, game=game, control={"order_kb": 1} | control).game
    game.reset(seed=0)
    return game


def seen(game, server, name):
    return float(game.observe()[0, game.feature_names.index(f"member_{server}_{name}")])


def order(game, value):
    game.step(np.full((1, 2), value))


def test_an_agent_waits_for_the_reports_and_its_order_takes_the_way_back():
    game = centre({"inference_mi": 100, "inference_mi_per_server": 200})
    assert [seen(game, FAR, "reported_s"), seen(game, FAR, "report_age")] == [1, 0]
    order(game, 7)
    decided_s = 2 * TRIP_S + 500 / 10_000
    assert game.memory.set_s == approx([decided_s, decided_s + TRIP_S])
    assert (game.memory.setting.tolist(), seen(game, FAR, "reported_s")) == ([7, 7], 6)
    counts = [game.summary()[key] for key in ("control_messages", "control_traffic_mb", "inference_s")]
    assert counts == approx([3, 0.003, 0.05])


def test_a_slow_report_shows_the_past_and_its_age():
    game, rows = centre({"overhead_s": 7, "wait_s": 0.1}), []
    for _ in range(4):
        rows.append(
            [seen(game, *each) for each in ((NEAR, "reported_s"), (FAR, "reported_s"), (FAR, "report_age"))]
        )
        order(game, 0)
    assert np.array(rows) == approx(np.array([[1, 0, 1], [6, 0, 1], [11, 1, 2 / 3], [16, 6, 2 / 3]]))


def test_a_late_order_is_carried_out_when_it_comes_though_a_newer_one_is_under_way():
    game = centre({"overhead_s": 7, "wait_s": 0.1})
    order(game, 1)
    assert game.memory.setting.tolist() == [1, 0]
    order(game, 2)
    assert game.memory.setting.tolist() == [2, 1]
    assert game.memory.set_s == approx([5.1, 7.1 + TRIP_S])


@pytest.mark.parametrize(
    ("what", "near"), [({"server": "a"}, [1, 1, 1, 4]), ({"link": ["b", "c"]}, [1, 2, 3, 4])]
)
def test_a_server_whose_controller_is_out_of_reach_keeps_its_last_order(what, near):
    game, settings = centre({}, failures=outage(4, 10, **what)), []
    for value in (1, 2, 3, 4):
        order(game, value)
        settings.append(game.memory.setting.tolist())
    assert np.transpose(settings).tolist() == [near, [1, 1, 1, 4]]


def test_inference_holds_the_core_that_a_task_needs_and_draws_its_power():
    results = []
    for inference_mi in (0, 10_000):
        game = centre({"inference_mi": inference_mi, "wait_s": 0.1}, [task(0.5)])
        game.simulation.log_tasks()
        order(game, 0)
        results.append(game.summary())
    free, costly = results
    assert (free["mean_latency_s"], costly["mean_latency_s"]) == approx((0.324, 1.1 + 0.2 + 0.042 - 0.5))
    assert costly["edge_energy_wh"] - free["edge_energy_wh"] == approx(100 / 3600)
    assert (costly["tasks_generated"], costly["inferences"]) == (1, 1)


def test_a_price_holds_on_each_server_from_when_it_arrives():
    tasks = [task(time_s, device) for time_s in (6, 9) for device in (0, 1)]
    game = centre({"overhead_s": 2, "wait_s": 0.1}, tasks, "pricing", at=[0, 300], payment="on_time")
    for price in (0.001, 0.002):
        game.step(np.array([[game.action_for_price(price)]]).reshape(1, 1))
    assert game.summary()["total_revenue"] == approx(2000 * (0.002 + 0.001 + 0.002 + 0.002), rel=1e-5)


@pytest.mark.parametrize("topology", ["decentralized", "hybrid", "centralized"])
@pytest.mark.parametrize("game", ["pricing", "caching"])
def test_nothing_behind_a_cut_link_shows_in_an_observation(game, topology):
    """Sites a and b are cut off from c and d, where a device then asks for much or for little."""
    servers = [{"site": site, "cluster": int(site == "d"), "head": site in "ad"} for site in "abcd"]
    servers[3]["head"] = topology != "centralized"
    keys = {"topology": topology, "servers": servers, "at": [0, 200]}
    keys["failures"] = outage(12, 99, link=["b", "c"])
    if game == "caching":
        sizes = {"container_mb": 1, "cache_mb": 2, "services": {"count": 5}}
        keys["registry"] = {"site": "a", "per": "service", "on_miss": "forward", **sizes}

    def observations(far_mi, **more):
        tasks = [task(s, s % 2, far_mi if s > 12 and s % 2 else 2000) for s in range(1, 40)]
        talk = {} if topology == "centralized" else {"communication": {"observe": True}}
        features = {"observation.features": FEATURES} if game == "pricing" else {}
        env = eisim_env.parallel_env(street(tasks, **keys), game=game, **talk, **features, **more)
        first = env.possible_agents[topology == "decentralized"]  # the one in charge of b
        action = env.action_for_price(0.001) if game == "pricing" else None
        rows = [env.reset(seed=0)[0][first]]
        for _ in range(8):
            actions = {
                agent: np.zeros_like(env.action_space(agent).sample()) if action is None else action
                for agent in env.agents
            }
            rows.append(env.step(actions)[0][first])
        return np.array(rows)

    assert not np.array_equal(observations(2000), observations(90_000))
    np.testing.assert_array_equal(observations(2000, control=True), observations(90_000, control=True))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control.wait_s": 5}, "must be shorter than a step of pricing"),
        ({"control": True, "observation_fn": lambda game: np.ones((2, 1))}, "what has not been reported"),
        ({"control": True, "reclustering": True}, "its clusters change"),
        ({"levels.pricing.every_s": 7}, "whole number of market.slot_s"),
        ({"topology": "regional", "network.regions": 9}, "network.regions: is 9, but there are"),
        ({"communication": {}}, "would tell each other nothing"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(keys, words):
    with pytest.raises(InputError, match=words):
        eisim_env.parallel_env("tiny", **keys)
