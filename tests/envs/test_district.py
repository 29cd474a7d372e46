import numpy as np
import pytest

import eisim_env
from eisim_env.envs.pricing import JointEnv

PRESETS = ("district", "district-cep")
MARKETS = 48


def play(batch, actions):
    """Each market's profit and summary."""
    batch.reset(seed=0)
    profits = sum(batch.advance(actions).figures["profit"].sum(axis=1) for _ in range(batch.max_cycles))
    return profits, [batch.summary(market) for market in range(len(batch))]


def test_both_have_six_servers_and_the_same_spaces():
    for topology, sellers in (("decentralized", 6), ("hybrid", 3), ("centralized", 1)):
        one, other = (eisim_env.make_batch(preset, topology=topology) for preset in PRESETS)
        assert len(one.agents) == len(other.agents) == sellers
        assert (one.observation_space, one.action_space) == (other.observation_space, other.action_space)


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_scale_spans_what_sells_and_the_best_price_is_seldom_in_its_middle(preset):
    batch, positions = eisim_env.make_batch(preset, MARKETS, topology="centralized"), np.linspace(-1, 1, 21)
    profits, summaries = zip(*(play(batch, np.full(batch.shape, each)) for each in positions), strict=True)
    best = positions[np.argmax(profits, axis=0)]
    assert np.mean(abs(best) > 0.25) > 0.5
    assert abs(best).max() < 1
    sold = np.array([[summary["tasks_offloaded"] for summary in row] for row in summaries])
    assert sold[-1].sum() == 0 < sold[-4].sum()
    for row in summaries:
        assert np.mean([summary["tasks_generated"] for summary in row]) >= 150 * batch.max_cycles
    of_queries = sum(query["tasks"] for query in summaries[0][0].get("queries", {}).values())
    assert of_queries == summaries[0][0]["tasks_generated"] * (preset == "district-cep")


def test_rewards_are_the_same_in_a_market_that_is_twice_as_rich():
    rewards = []
    for level in (0.5, 1):
        game = eisim_env.parallel_env("district", market={"price_level": level, "energy_cost_per_j": 0}).game
        game.reset(3)
        rewards.append([game.step(game.action_for_price([0.008 * level] * 3)).rewards for _ in range(30)])
    assert np.sum(rewards[0]) > 0
    np.testing.assert_allclose(*rewards, rtol=1e-5)


def test_an_own_share_blends_a_sellers_profit_with_the_sum():
    keys = {"reward": {"scope": "shared", "own_share": 0.75, "scale": 1, "per_price_level": False}}
    game = eisim_env.parallel_env("district", **keys).game
    game.reset(0)
    step = game.step([-0.5, -0.4, -0.3])
    profits = step.figures["profit"]
    assert step.rewards == pytest.approx(0.75 * profits + 0.25 * profits.sum())
    with pytest.warns(eisim_env.IgnoredSettingWarning):
        joint = JointEnv("district", **keys)
    joint.reset(seed=0)
    assert joint.step([-0.5, -0.4, -0.3])[1] == pytest.approx(profits.sum())


def test_insight_gives_prices_on_the_demand_curve():
    game = eisim_env.parallel_env("district", topology="centralized").game
    for seed in range(5):
        game.reset(seed)  # before the first slot, all devices count alike
        limits = np.sort(game.simulation.population.max_price)[::-1]
        richest, _, most, half, few, usual, _ = game.price_for_action(game.feature("insight")[0])
        assert richest == pytest.approx(limits[np.argmax(limits * np.arange(1, 49))])
        assert [most, half, few] == pytest.approx(limits[[43, 23, 7]])
        assert usual == pytest.approx(0.0105 * game.summary()["drawn"]["market.price_level"])
