import csv
import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import eisim_env
from eisim_env import InputError
from eisim_env.core.charts import charts_of
from tests.edge.test_by_hand import CLUSTER
from tests.edge.towns import street, task
from tests.envs.checks import make_by_id
from tests.marks import MIXES_SETTINGS
from tests.reference.eisim_runs import DATA

pytestmark = MIXES_SETTINGS


def started(source="tiny", **options):
    env = eisim_env.parallel_env(source, **options)
    env.reset(seed=0)
    return env


def step_at(env, *prices):
    prices = np.broadcast_to(prices, len(env.agents))
    return env.step(
        {agent: env.action_for_price(price) for agent, price in zip(env.agents, prices, strict=True)}
    )


def test_importing_and_stepping_loads_no_heavy_library():
    script = (
        "import sys, eisim_env; env = eisim_env.parallel_env('city-cep'); env.reset(seed=0);"
        "env.step(dict.fromkeys(env.agents, 0));"
        "print({'torch', 'matplotlib', 'pandas', 'ray'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize(
    ("scale", "prices"), [("linear", [0, 0, 0.25, 0.5, 1, 1]), ("log", [1e-4, 1e-4, 1e-3, 1e-2, 1, 1])]
)
def test_actions_map_to_prices_and_are_clipped(scale, prices):
    env = started(price_scale=scale, topology="centralized")
    for action, price in zip([-np.inf, -1, -0.5, 0, 1, 7], prices, strict=True):
        assert env.step({"seller_0": np.float32([action])})[4]["seller_0"]["price"] == approx(price)
        assert env.price_for_action(env.action_for_price(price)) == approx(price)
        assert env.action_space("seller_0").contains(env.action_for_price(price))


@pytest.mark.parametrize(
    ("topology", "servers", "reward", "queue", "arrivals"),
    [
        ("decentralized", "b", 1e-3, 1e-3 * 4, 1e-2),
        ("hybrid", CLUSTER, 1e-4, 1e-2 * 1.5, 1e-3),
        ("centralized", CLUSTER, 1e-4, 1e-1 * 2, 1e-3),
    ],
)
def test_observation_and_reward_are_the_papers_with_the_originals_scales(
    topology, servers, reward, queue, arrivals
):
    env = started(
        street([task(4 + i / 10, length_mi=20_000) for i in range(5)], servers=servers, topology=topology)
    )
    observations, rewards, _, _, infos = step_at(env, 0.5)
    assert observations["seller_0"] == approx([queue, arrivals])
    assert rewards["seller_0"] == approx(reward * infos["seller_0"]["profit"])
    assert infos["seller_0"]["revenue"] == approx(50_000)


def test_further_features_by_hand():
    features = [
        "price",
        "rival_prices",
        "cheapest_rival_price",
        "mean_rival_price",
        "load",
        "demand",
        "time_of_day",
    ]
    scenario = street([task(length_mi=25_000)], servers="acd", demand={"start_hour": 0, "day_minutes": 1 / 3})
    env = started(scenario, observation={"features": features})
    observations = env.step({"seller_0": -0.5, "seller_1": 0.1, "seller_2": 0.3})[0]
    assert observations["seller_0"] == approx([-0.5, 0.1, 0.3, 0.1, 0.2, 0.5, 1 / 3, 1, 0], abs=1e-6)
    assert observations["seller_2"] == approx([0.3, -0.5, 0.1, -0.5, -0.2, 0, 0, 1, 0], abs=1e-6)
    assert len(env.game.feature_names) == 9


@pytest.mark.parametrize(
    ("scope", "groups"),
    [("seller", np.eye(4)), ("provider", np.tile(np.eye(2), (2, 2))), ("shared", np.ones((4, 4)))],
)
def test_rewards_can_be_shared(scope, groups):
    options = {
        "topology": "decentralized",
        "reward": {"scope": scope, "scale": 1},
        "market": {"providers": 2},
    }
    env = started(**options)
    _, rewards, _, _, infos = step_at(env, 0.01)
    profits = [info["profit"] for info in infos.values()]
    assert list(rewards.values()) == approx(groups @ profits)
    joint = gymnasium.make("eisim/Joint-v0", scenario="tiny", **options).unwrapped
    joint.reset(seed=0)
    assert joint.step(joint.action_for_price([0.01] * 4))[1] == approx(sum(profits))


def test_users_own_observation_and_reward():
    env = started(
        observation_fn=lambda game: np.column_stack([game.feature("load"), game.figures.offloaded_tasks]),
        reward_fn=lambda game: game.figures.offloaded_mi,
    )
    observations, rewards, _, _, infos = step_at(env, 0.01)
    assert env.observation_space("seller_1").contains(observations["seller_1"])
    assert observations["seller_0"][1] == infos["seller_0"]["offloaded_tasks"] > 0
    assert rewards["seller_0"] == infos["seller_0"]["offloaded_mi"]
    with pytest.raises(InputError, match=r"reward_fn: must return an array of shape \(2,\)"):
        step_at(started(reward_fn=lambda game: 1.0), 0.01)


class Steady:
    def act(self, observations):
        return np.full(len(observations), np.float32(-0.98))


@pytest.mark.parametrize("rivals", [0.01, [0.01, 0.5], Steady(), lambda observation: np.float32([-0.98])])
def test_a_seat_is_one_seller_of_the_same_game(rivals):
    seat, whole = gymnasium.make("eisim/Seat-v0", scenario="tiny", seat=1, rivals=rivals), started()
    seat.reset(seed=0)
    for _ in range(3):
        observation, reward, *_, info = seat.step(whole.action_for_price(0.004))
        observations, rewards, *_, infos = step_at(whole, 0.01, 0.004)
        assert (observation.tolist(), reward, info) == (
            observations["seller_1"].tolist(),
            rewards["seller_1"],
            infos["seller_1"],
        )


def test_the_turn_based_form_plays_the_same_game():
    turns, whole = eisim_env.env("tiny", max_cycles=2), started(max_cycles=2)
    turns.reset(seed=0)
    for _ in turns.agent_iter():
        turns.step(None if turns.last()[3] else turns.action_for_price(0.01))
    while whole.agents:
        step_at(whole, 0.01)
    assert turns.summary() == whole.summary()
    assert whole.summary()["tasks_offloaded"] > 0


def test_the_summary_is_json_with_the_originals_columns():
    env = started()
    with (DATA / "reference.csv").open() as file:
        columns = next(csv.reader(file))[6:]
    for _ in range(2):
        summary = json.loads(json.dumps(env.summary(), allow_nan=False))
        assert set(columns) < summary.keys()
        assert list(summary["sellers"]) == env.possible_agents
        step_at(env, 0.01)


def test_what_a_step_returns_is_the_callers_to_change():
    spoiled, clean = (
        started(observation={"features": ["price", "profit"]}),
        started(observation={"features": ["price", "profit"]}),
    )
    for _ in range(3):
        result, expected = step_at(spoiled, 0.01), step_at(clean, 0.01)
        np.testing.assert_equal(result, expected)
        result[0]["seller_0"][:] = 9
        for part in result:
            part.clear()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"seller_0": 0, "seller_1": np.float32([np.nan])}, "seller_1: the action is NaN"),
        ({"seller_0": None, "seller_1": 0}, "seller_0: the action is NaN or None"),
        ({"seller_0": 0}, "seller_1: no action"),
        ({"seller_0": 0, "seller_1": 0, "seller_9": 0}, "seller_9: there is no such agent"),
        ({"seller_0": [0, 1], "seller_1": [0, 1]}, "seller_0: an action is one number"),
        ({"seller_0": 0, "seller_1": "cheap"}, "seller_1: an action is one number"),
        ([0, 0], "expected a dict"),
    ],
)
def test_a_wrong_action_is_refused_and_changes_nothing(actions, message):
    env = started()
    with pytest.raises(InputError, match=message):
        env.step(actions)
    np.testing.assert_equal(step_at(env, 0.01), step_at(started(), 0.01))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: started(observation={"features": ["lode"]}), "unknown feature 'lode'; did you mean 'load'"),
        (lambda: started(render_mode="film"), "render_mode: unknown mode 'film'"),
        (lambda: started(scenario="city"), "scenario: it is given twice"),
        (lambda: started(max_cycles=0), "max_cycles"),
        (lambda: setattr(started(), "max_cycles", None), "max_cycles"),
        (lambda: started(reward_fn="profit"), "reward_fn: must be a function"),
        (lambda: started(mobility_model="walk"), "mobility_model: must be a function or a class"),
        (
            lambda: started(observation_fn=lambda game: {"seller_0": 1}),
            "observation_fn: must return an array",
        ),
        (
            lambda: started(observation_fn=len, observation_space=gymnasium.spaces.Discrete(3)),
            "must be a Box",
        ),
        (
            lambda: step_at(started(reward_fn=lambda game: [0, np.inf]), 0),
            "reward_fn: returned NaN or infinity",
        ),
        (lambda: started().reset(seed=-1), "seed"),
        (lambda: gymnasium.make("eisim/Seat-v0", source="tiny"), "unknown key 'source'"),
        (lambda: started(price_scale="log").action_for_price(0), "outside the log price scale"),
        (lambda: started(offloading_rule=lambda option: option.colour), "offloading_rule: .*colour"),
        (lambda: gymnasium.make("eisim/Seat-v0", scenario="tiny", seat=2), "seats 0 to 1"),
        (lambda: gymnasium.make("eisim/Seat-v0", scenario="tiny", rivals="cheap"), "expected a price"),
        (lambda: gymnasium.make("eisim/Centralized-v0", topology="hybrid"), "use eisim/Joint-v0"),
    ],
)
def test_a_wrong_argument_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_stepping_outside_an_episode_asks_for_a_reset():
    env = started(max_cycles=1)
    step_at(env, 0.01)
    for idle in (env, eisim_env.parallel_env("tiny")):
        with pytest.raises(gymnasium.error.ResetNeeded):
            idle.step({})


@pytest.mark.parametrize(("game", "has_prices"), [("caching", False), (["caching", "pricing"], True)])
def test_prices_are_shown_where_they_play_a_part(game, has_prices):
    env = eisim_env.parallel_env("caching", game=game, render_mode="ansi")
    env.reset(seed=0)
    assert ("price" in env.render(), "profit" in env.render()) == (has_prices, has_prices)


def test_the_picture_and_the_text_show_prices_and_load():
    frames, texts, loads = [], [], []
    for price in (0.001, 0.7):
        for mode, results in (("rgb_array", frames), ("ansi", texts)):
            env = started(render_mode=mode)
            step_at(env, price)
            results.append(env.render())
        loads.append(env.game.figures.load[0])
    assert frames[0].shape == frames[1].shape
    assert (frames[0] != frames[1]).any(axis=2).sum() > 500
    assert ["0.001" in text for text in texts] == [True, False]
    shown = f"{loads[0]:.0%}"
    assert [shown in text.split() for text in texts] == [True, False]


@pytest.mark.parametrize(("name", "wrong"), [("hybrid-v0", np.nan), ("offloading-v1", 99)])
def test_in_turns_a_wrong_action_is_refused_at_once_and_the_agent_may_try_again(name, wrong):
    env = make_by_id("aec", f"eisim/{name}", scenario="tiny", max_cycles=2)
    env.reset(seed=0)
    first = env.agent_selection
    with pytest.raises(InputError, match=first):
        env.step(wrong)
    assert env.agent_selection == first
    for _ in env.agent_iter():
        env.step(None if env.last()[3] else 0)
    assert env.summary()["end_clock_s"] == 10


def test_the_charts_show_success_cpu_use_and_network_use_between_pictures():
    env = eisim_env.parallel_env(street([task(1), task(6), task(7, deadline_s=0.1)]), render_mode="rgb_array")
    env.reset(seed=0)
    for _ in range(2):
        env.step({"seller_0": env.action_for_price(0)})
        frame = env.render()
    assert (env.render() == frame).all()
    times_s, (success, cpu, network) = charts_of(env.game.simulation)
    assert (times_s.tolist(), success.curves[""].tolist()) == ([0, 5, 10], [100, 50])
    assert cpu.curves["servers"] == pytest.approx([4, 8])
    assert network.curves[""] == pytest.approx([12 / 5, 24 / 5])
