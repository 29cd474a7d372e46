import numpy as np
import pytest

import eisim_env
from eisim_agents import FixedPrice, LoadFollowing, PriceBandit, RandomPrice, best_fixed_price, play_episode
from eisim_env.envs.pricing.game import PricingGame
from eisim_env.errors import InputError
from eisim_experiments.training import run_spec


def game_of(**overrides):
    return eisim_env.parallel_env("tiny", **overrides).game


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_fixed_price_is_charged_in_every_slot(scale):
    prices = play_episode(game_of(price_scale=scale), FixedPrice(0.004), seed=0).figures["price"]
    assert prices.shape == (24, 2)
    assert prices == pytest.approx(0.004, rel=1e-4)


def test_a_seat_is_charged_its_price_and_the_rivals_theirs():
    game = game_of(topology="decentralized")
    episode = play_episode(game, 0.004, seed=0, seat=2, rivals=FixedPrice(0.02))
    sellers = episode.summary["sellers"]
    assert episode.profit == pytest.approx(sellers["seller_2"]["profit"])
    charged = [
        seller["revenue"] / seller["offloaded_mi"] for seller in sellers.values() if seller["offloaded_mi"]
    ]
    assert set(np.round(charged, 5)) == {0.004, 0.02}


def test_random_prices_cover_the_range_and_repeat_under_a_seed():
    game, policy = game_of(minutes=20), RandomPrice()
    first, again, other = (play_episode(game, policy, seed).figures["price"] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()
    assert np.quantile(first, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.08)


def test_load_following_brings_the_load_to_its_target():
    game = game_of(topology="centralized", devices=400, minutes=10, **{"observation.features": ["load"]})
    for target in (0.1, 0.3):
        loads = play_episode(game, LoadFollowing(target_load=target, gain=2), seed=0).observations[60:]
        assert loads.mean() == pytest.approx(target, abs=0.02)


def test_the_bandit_tries_every_price_and_then_earns_near_the_best():
    game, seating = game_of(devices=300, minutes=20, price_scale="log"), {"seat": 0, "rivals": 0.01}
    figures = play_episode(game, PriceBandit(), 0, **seating).figures
    assert np.sort(figures["price"][:17, 0]) == pytest.approx(np.geomspace(1e-4, 1, 17), rel=1e-4)
    best = best_fixed_price(game, [0], **seating)
    assert figures["profit"][120:].sum() > 0.8 * best.profit / 2


@pytest.mark.slow
def test_the_search_matches_a_fine_grid():
    game, seeds, seating = game_of(devices=200), [3, 4], {"seat": 1, "rivals": 0.01}

    def profit(price):
        return np.mean([play_episode(game, price, seed, **seating).profit for seed in seeds])

    best = best_fixed_price(game, seeds, **seating)
    assert best.profit == pytest.approx(profit(best.price))
    assert best.profit > 0.98 * max(profit(price) for price in np.geomspace(1e-4, 1, 80))


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: FixedPrice(float("nan")),
        lambda: LoadFollowing(target_load=2),
        lambda: PriceBandit(arms=1),
        lambda: FixedPrice(0.1).act(np.zeros((2, 2))),
        lambda: play_episode(game_of(), 0.01, 0, rivals=0.01),
        lambda: best_fixed_price(game_of(), []),
    ],
)
def test_misuse_is_refused(misuse):
    with pytest.raises(InputError):
        misuse()


@pytest.mark.parametrize("cap", [0.005, 5e-5])
def test_default_rivals_and_every_baseline_stay_under_a_low_cap(cap):
    game = PricingGame("tiny", minutes=0.5, market={"max_price": cap})
    play_episode(game, cap / 2, seed=0, seat=0)
    assert game.figures.price == pytest.approx([cap / 2, cap])
    spec = run_spec(game.scenario, seat=0)
    assert spec.rivals == cap
    problem = spec.problem()
    for build in problem.baselines().values():
        episode = problem.play(build([0]), seed=0)
        assert 0 <= problem.game.outcome(episode).totals["price"] <= cap * (1 + 1e-6)
