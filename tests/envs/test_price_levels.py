import gymnasium
import numpy as np
import pandas
import pytest
from gymnasium.spaces import Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import eisim_env
from eisim_agents import LoadFollowing, PriceBandit, RandomPrice, best_fixed_price, play_episode
from eisim_env import InputError
from tests.command import eisim
from tests.scripts import last_numbers, run_example

SPAN = {"market.min_price": 0.001, "market.max_price": 0.016}
LEVELS = {"log": [0.001, 0.002, 0.004, 0.008, 0.016], "linear": [0.001, 0.00475, 0.0085, 0.01225, 0.016]}


@pytest.mark.parametrize("scale", LEVELS)
def test_levels_span_the_scenarios_prices_and_earn_what_those_prices_earn(scale):
    keys = {"price_scale": scale, "max_cycles": 3, **SPAN}
    env, continuous = (
        eisim_env.parallel_env("tiny", price_levels=5, **keys),
        eisim_env.parallel_env("tiny", **keys),
    )
    assert env.action_space("seller_0") == Discrete(5)
    assert env.price_for_action(np.arange(5)) == pytest.approx(LEVELS[scale])
    assert continuous.price_for_action([-1, 1]) == pytest.approx([0.001, 0.016])
    for level, price in enumerate(LEVELS[scale]):
        assert env.action_for_price(min(price * 1.05, 0.016)) == level
        profit = play_episode(env.game, lambda _, level=level: level, 0).profit
        assert profit == pytest.approx(play_episode(continuous.game, price, 0).profit, rel=1e-5)
    parallel_api_test(env)


@pytest.mark.parametrize(
    ("name", "space"), [("Seat", Discrete(5)), ("Centralized", Discrete(5)), ("Joint", MultiDiscrete([5, 5]))]
)
def test_gymnasium_views_get_discrete_actions(name, space):
    env = gymnasium.make(f"eisim/{name}-v0", scenario="tiny", price_levels=5)
    assert env.action_space == space
    check_env(env.unwrapped, skip_render_check=True)
    envs = gymnasium.make_vec(f"eisim/{name}-v0", 2, scenario="tiny", price_levels=5)
    envs.reset(seed=0)
    assert envs.step(np.full(envs.action_space.shape, 1))[4]["price"].tolist() == [0.25, 0.25]


@pytest.mark.parametrize("action", [5, -1, 0.5, "cheap", None])
def test_an_action_that_is_no_level_is_refused(action):
    env = eisim_env.parallel_env("tiny", price_levels=5)
    env.reset(seed=0)
    with pytest.raises(InputError, match="seller_1: an action is a whole number from 0 to 4"):
        env.step({"seller_0": 0, "seller_1": action})
    assert env.game.steps == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"price_levels": 1}, "price_levels"),
        ({"price_levels": 2.5}, "price_levels"),
        ({"market.min_price": 1}, "min_price"),
    ],
)
def test_a_bad_scale_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        eisim_env.parallel_env("tiny", **keys)


def test_baselines_keep_to_the_levels_and_the_search_finds_the_best():
    game = eisim_env.parallel_env("tiny", price_levels=5, price_scale="log", **SPAN).game
    for policy in (RandomPrice(), LoadFollowing(), PriceBandit()):
        prices = set(play_episode(game, policy, 0).figures["price"].round(9).ravel())
        assert len(prices) > 1
        assert prices <= set(LEVELS["log"])
    best = max(LEVELS["log"], key=lambda price: play_episode(game, price, 0).profit)
    assert best_fixed_price(game, [0]).price == pytest.approx(best)


def test_the_command_trains_and_evaluates_on_levels(tmp_path):
    train = ["train", "tiny", "--minutes", 0.5, "--set", "price_levels=5", "--episodes", 1, "--out"]
    assert eisim(*train, tmp_path / "run", "--json").json["algo"] == "ippo"
    assert eisim("evaluate", tmp_path / "run", "--episodes", 1, "--json").json["profit"] != 0
    assert set(pandas.read_csv(tmp_path / "run/steps/episode_0000.csv")["price"]) <= {0, 0.25, 0.5, 0.75, 1}
    assert "ddpg cannot train" in eisim(*train, tmp_path / "other", "--algo", "ddpg").err


@pytest.mark.slow
def test_dqn_beats_the_best_fixed_price_of_the_city_on_every_unseen_seed(tmp_path):
    untrained, trained = last_numbers(run_example("sb3_dqn.py", tmp_path), "worst seed")
    assert untrained < 100 < trained
