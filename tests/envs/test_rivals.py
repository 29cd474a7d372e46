import itertools

import gymnasium
import numpy as np
import pytest

import eisim_env
from eisim_agents import play_episode
from eisim_env import InputError
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.rivals import RIVAL_SETS
from eisim_experiments.benchmark import load_benchmark
from tests.envs import checks

SHORT = {"scenario": "district", "minutes": 1, "seed": 3}


def test_the_id_passes_pettingzoos_tests():
    makers = (
        lambda form=form, **more: checks.make_by_id(form, "eisim/rivals-v0", **SHORT, **more)
        for form in ("parallel", "aec")
    )
    checks.passes_pettingzoos_tests(*makers)


@pytest.mark.parametrize(
    "keys", [{"game": "rivals"}, {"game": "rivals", "price_levels": 31}, {"game": "common_price"}]
)
def test_a_batchs_market_equals_the_single_game_across_episode_ends(keys):
    options = {**SHORT, "topology": "decentralized", **keys}
    batch, rng = eisim_env.make_batch(markets=10, **options), np.random.default_rng(0)
    games = [eisim_env.parallel_env(**options).game for _ in range(10)]
    assert (batch.reset(seed=0) == [game.reset(seed) for seed, game in enumerate(games)]).all()
    for _ in range(30):
        actions = batch.action_for_price(rng.uniform(0.002, 0.02, batch.shape))
        step = batch.step(actions)
        for market, game in enumerate(games):
            own = game.step(actions[market])
            assert step.rewards[market] == pytest.approx(own.rewards)
            assert step.observations[market] == pytest.approx(
                game.reset() if own.truncated else own.observations
            )


def prices_against(kind, own_prices, rivals="test"):
    """In multiples of the usual price, of a rival of one seat in a market of three."""
    options = {**SHORT, "minutes": 5, "market.price_level": 2}
    batch = eisim_env.make_batch(options.pop("scenario"), seat=0, rivals=rivals, **options)
    batch.reset(list(RIVAL_SETS[rivals]).index(kind))
    prices = []
    for price in own_prices:
        batch.advance(batch.action_for_price([0.021 * price]))
        prices.append(batch.games[0].figures.price[1] / 0.021)
    return np.array(prices)


def test_scripted_rivals_do_what_their_names_say():
    assert np.log2(prices_against("constant_low", [1] * 3)) == pytest.approx(-0.8, abs=1e-4)
    assert np.log2(prices_against("undercutting", [1, 1, 0.1, 1])) == pytest.approx(
        [0.2, -0.25, -0.5, -1.5], abs=1e-4
    )
    punished = np.log2(prices_against("punishing", [2, 2, 0.8, *[2] * 13]))
    assert punished == pytest.approx([0.3] * 3 + [-1.5] * 10 + [0.3] * 3, abs=1e-4)
    war = np.log2(prices_against("price_war", [4] * 20))
    assert war == pytest.approx([0.6 - 0.15 * (step % 16) for step in range(20)], abs=1e-4)


@pytest.mark.parametrize("unseen", ["test", "adaptive"])
def test_no_two_rivals_play_alike(unseen):
    own = np.random.default_rng(0).uniform(0.3, 2, 40)
    played = [prices_against(kind, own, name) for name in ("training", unseen) for kind in RIVAL_SETS[name]]
    assert len(RIVAL_SETS[unseen]) >= 8
    assert min(abs(np.log(one / other)).mean() for one, other in itertools.combinations(played, 2)) > 0.03


@pytest.mark.parametrize("kind", ["bandit", "climbing"])
def test_an_adaptive_rival_prices_lower_against_a_cheap_seller(kind):
    def answer(price):
        scenario = load_benchmark().tasks["rivals"].scenario(**{"market.price_level": 1})
        episode = play_episode(
            PricingGame(scenario), price, list(RIVAL_SETS["adaptive"]).index(kind), seat=0, rivals="adaptive"
        )
        return episode.summary["sellers"]["seller_1"]

    cheap, dear = (each["revenue"] / each["offloaded_mi"] for each in map(answer, (0.005, 0.1)))
    assert cheap < 0.75 * dear


def test_agents_are_paid_the_profits_of_the_sellers_that_they_drew():
    game, drawn = eisim_env.parallel_env(**SHORT, game="rivals", seats=1).game, set()
    for seed in range(40):
        game.reset(seed)
        step = game.step(game.game.action_for_price([0.00123]))
        (seat,) = np.flatnonzero(np.isclose(game.game.figures.price, 0.00123))
        assert step.figures["profit"] == game.game.figures.profit[seat]
        assert (step.observations[0] == game.game.observe()[seat]).all()
        drawn.add(seat)
    assert drawn == {0, 1, 2}


def test_one_seat_takes_a_set_of_rivals_by_name():
    single = gymnasium.make("eisim/Seat-v0", **SHORT, rivals="training")
    batch = eisim_env.make_batch(markets=10, **SHORT, seat=0, rivals="training")
    single.reset(seed=4), batch.reset(seed=0)
    for _ in range(5):
        assert (
            single.step(np.float32([-0.3]))[1] == batch.step(np.full((10, 1), np.float32(-0.3))).rewards[4, 0]
        )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"topology": "centralized"}, "leave no rival"),
        ({"rivals": "tests"}, "did you mean 'test'"),
        ({"market.max_price": 1}, "needs price_scale: log"),
        ({"observation.features": ["load"]}, "and the features demand"),
    ],
)
def test_a_market_in_which_rivals_cannot_play_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        eisim_env.parallel_env(**SHORT, game="rivals", **keys)
