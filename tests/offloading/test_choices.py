import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import eisim_env
from eisim_agents import LoadFollowing, RandomPrice, play_episode
from eisim_agents.offloading import AlwaysLocal, Nearest, PaperRule, RandomChoice
from eisim_env.envs.offloading import OffloadingGame
from eisim_env.envs.pricing.game import PricingGame
from tests.envs.checks import make_by_id
from tests.marks import MIXES_SETTINGS
from tests.offloading.street import play, seen, street

pytestmark = MIXES_SETTINGS


def sold(env):
    return [seller["offloaded_tasks"] for seller in env.summary()["sellers"].values()]


def price_seen(env, observation, offer="nearest_1"):
    share = seen(env, observation)[f"{offer}_price"]
    return 0.01 * share / (1 - share)


@pytest.mark.parametrize(
    ("topology", "x_m", "action", "server"),
    [
        ("decentralized", 0, 1, "a"),
        ("decentralized", 0, 3, "c"),
        ("decentralized", 200, 1, "c"),
        ("decentralized", 200, 2, "b"),
        ("hybrid", 0, 1, "b"),
        ("hybrid", 0, 2, "c"),
        ("centralized", 200, 3, "a"),
    ],
)
def test_action_k_is_the_kth_nearest_offer(topology, x_m, action, server):
    env = street(x_m=(x_m,), topology=topology)
    play(env, action, steps=1)
    assert env.game.simulation.ended_tasks()["machine"].tolist() == ["abc".index(server)]


def test_the_menu_is_no_longer_than_the_list_of_sellers():
    assert street(topology="hybrid", nearest=5).game.action_names == ["local", "nearest_1", "nearest_2"]
    assert street(nearest=1).action_space("device_0").n == 2


def test_a_cloud_is_the_last_action():
    env = street(cloud={"price": 0.03}, nearest=2)
    assert price_seen(env, env.reset(seed=0)[0]["device_0"], "cloud") == pytest.approx(0.03)
    _, (info,) = play(env, 3, steps=1)
    assert env.summary()["tasks_cloud"] == 1
    assert info["price_cost"] == pytest.approx(0.2 * 3)


def test_a_device_sees_its_own_state_and_each_offer():
    # At 5 s, device 0 has 3,000 MI waiting, and server b has 20,000.
    tasks = [(1, 0, 9000), (1, 1, 90_000), (2, 0, 3000), (2, 1, 20_000)]
    env = street(tasks, x_m=(0, 100), sellers=[0.01, 0.03, 0], nearest=2)
    env.reset(seed=0)
    observations, *_ = env.step({"device_0": 0, "device_1": 1})
    own = [3 / 4, 1 - 2 * 4 / 3600, 1 / 11, 0.5, 0.3, 0.2]
    assert observations["device_0"] == pytest.approx(
        [*own, 1, 1 / 2, 0, 0, 1 / 2, 1, 3 / 4, 2 / 3, 1 / 2, 1 / 2], 1e-5
    )


@pytest.mark.parametrize(
    "options",
    [
        {"failures": {"outages": [{"server": "b", "start_s": 0, "duration_s": 9}]}},
        {"failures": {"outages": [{"link": ["a", "b"], "start_s": 0, "duration_s": 9}]}},
        {"market": {"willingness_to_pay": [0.02, 0.02]}, "sellers": [0.01, 0.03, 0.01]},
        {"x_m": (390,)},
    ],
)
def test_an_unavailable_seller_is_shown_as_such_and_its_tasks_stay_local(options):
    env = street(**options)
    assert seen(env, env.reset(seed=0)[0]["device_0"])["nearest_2_available"] == 0
    play(env, 2, steps=1)
    assert env.summary()["tasks_local"] == 1


def test_a_device_sees_the_price_that_it_will_pay_under_a_changing_policy():
    env = street(
        [(1 + 5 * slot, 0, 100) for slot in range(6)], sellers=RandomPrice(), **{"market.max_price": 0.1}
    )
    observations, prices = env.reset(seed=0)[0], []
    for _ in range(6):
        prices.append(price_seen(env, observations["device_0"]))
        observations, *_, infos = env.step({"device_0": 1})
        assert infos["device_0"]["price_cost"] == pytest.approx(0.2 * prices[-1] / 0.01, rel=1e-4)
    assert len(set(prices)) == 6


def test_sellers_that_learn_announce_their_price_one_slot_ahead():
    env = street([(1, 0, 100), (6, 0, 100)], sellers="learn", offloading={"prices": 0.02})
    assert env.possible_agents == ["device_0", "seller_0", "seller_1", "seller_2"]
    observations, _ = env.reset(seed=0)
    for now, coming in ((0.02, 0.25), (0.25, 0.5)):
        assert price_seen(env, observations["device_0"]) == pytest.approx(now, rel=1e-4)
        assert env.price_for_action(observations["seller_0"][-1]) == pytest.approx(now, rel=1e-4)
        actions = dict.fromkeys(env.agents, env.action_for_price(coming)) | {"device_0": 1}
        observations, rewards, *_, infos = env.step(actions)
        assert infos["seller_0"]["revenue"] == pytest.approx(100 * now, rel=1e-4)
        assert rewards["seller_0"] == pytest.approx(1e-3 * infos["seller_0"]["profit"])


@pytest.mark.parametrize("topology", ["decentralized", "hybrid", "centralized"])
@pytest.mark.parametrize("sellers", [0.004, LoadFollowing(), RandomPrice()])
def test_agents_that_follow_the_rule_reproduce_the_pricing_game(topology, sellers):
    outages = [{"server": "site_1", "start_s": 20, "duration_s": 2}]
    failures = {"outages": outages, "links": {"mean_up_s": 60, "mean_down_s": 5}}
    options = {"topology": topology, "devices": 400, "failures": failures}
    expected = play_episode(PricingGame("tiny", **options), sellers, seed=5).summary
    game = OffloadingGame("tiny", sellers=sellers, **options)
    observations = game.reset(5)
    for _ in range(game.max_cycles):
        observations = game.step(PaperRule().act(observations)).observations
    assert expected.items() <= game.summary().items()


def test_devices_that_are_not_agents_keep_following_the_rule():
    game = OffloadingGame("tiny", device_agents=10, sellers=0)
    game.step(AlwaysLocal().act(game.reset(0)))
    assert game.totals.tasks_generated.sum() > 0
    assert game.totals.tasks_offloaded.sum() == 0
    assert game.summary()["tasks_offloaded"] > 100


def test_agents_are_a_cross_section_of_the_devices_that_have_tasks():
    game = OffloadingGame(device_agents=70, **{"device_types.0.generates_tasks": False})
    game.reset(0)
    assert np.bincount(game.simulation.population.type[game.devices]).tolist() == [0, 40, 20, 10]


def test_nearest_passes_over_a_seller_that_is_down():
    env = street(x_m=(0, 200, 390), failures={"outages": [{"server": "a", "start_s": 0, "duration_s": 9}]})
    assert Nearest().act(env.game.reset(0)).tolist() == [2, 1, 0]


def test_random_uses_every_action_and_repeats_under_a_seed():
    observations = OffloadingGame("tiny", device_agents=60).reset(0)
    actions = RandomChoice(1).act(observations)
    assert set(actions) == {0, 1, 2}
    assert (actions == RandomChoice(1).act(observations)).all()


@pytest.mark.parametrize("action", [2, np.int8(2), np.array(2), np.array([2]), 2.0])
def test_an_action_may_come_in_any_numeric_form_beside_the_rule(action):
    env = street(x_m=(0, 0))
    env.reset(seed=0)
    env.step({"device_0": action, "device_1": "rule"})
    assert sold(env) == [0, 1, 0]


@pytest.mark.parametrize("action", [-1, 4, 1.5, float("nan"), None, "local", [1, 2], {}])
def test_a_bad_action_names_its_agent_and_leaves_the_episode_as_it_was(action):
    env = street(x_m=(0, 0))
    env.reset(seed=0)
    with pytest.raises(eisim_env.InputError, match="device_1: an action is a whole number from 0 to 3"):
        env.step({"device_0": 0, "device_1": action})
    assert env.summary()["end_clock_s"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device_agents": 61}, "device_agents: 61 is more than the 60 devices"),
        ({"device_agents": 0}, "offloading.device_agents"),
        ({"nearest": 0}, "offloading.nearest"),
        ({"sellers": "learning"}, "sellers: expected 'learn'"),
        ({"sellers": [0.1, 0.2, 0.3]}, "sellers: expected a price, 2 prices"),
        ({"offloading": {"prices": 7}}, "offloading.prices: .* outside the linear price scale"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(eisim_env.InputError, match=message):
        make_by_id("parallel", "eisim/offloading-v1", scenario="tiny", **options)


def test_an_episode_must_be_under_way():
    env = street(max_cycles=1)
    for call in (env.state, env.summary, lambda: env.step({"device_0": 0})):
        with pytest.raises(ResetNeeded):
            call()
    play(env, 0, steps=1)
    with pytest.raises(ResetNeeded):
        env.step({"device_0": 0})


def test_agents_are_spread_over_the_devices_that_have_tasks_in_the_episode():
    sizes = {"length_mi": 2000, "input_kb": 100, "output_kb": 10, "deadline_s": 1}
    trace = {"time_s": [1, 2, 3, 4, 9999], "device": [3, 7, 8, 50, 1]} | {
        k: [v] * 5 for k, v in sizes.items()
    }

    def agents(count, **keys):
        game = OffloadingGame("tiny", device_agents=count, **keys)
        game.reset(0)
        return game.devices.tolist()

    only_traced = {"applications": [], "task_trace": trace}
    assert agents(4, workload=only_traced) == [3, 7, 8, 50]
    assert agents(2, workload=only_traced) == [3, 8]
    assert agents(5, workload=only_traced) == [0, 3, 7, 8, 50]
    assert agents(4, workload={"applications": [{}], "task_trace": trace}) == [0, 15, 30, 45]
