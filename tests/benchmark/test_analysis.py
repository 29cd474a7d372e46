import json

import numpy as np
import pytest
from PIL import Image

from eisim_agents import play_episode
from eisim_env import InputError, load_scenario
from eisim_env.envs.pricing import PricingGame
from eisim_experiments.analysis import analyse
from eisim_experiments.analysis.analysing import PARTS
from tests.benchmark.street import hotelling_street
from tests.command import eisim

MONOPOLY, EQUILIBRIUM, KNOWN_GAIN = 0.018, 0.004, 18_959
"""From playing all pairs of 25 prices on the street."""
LEVELS = {"price_levels": 25, "market": {"min_price": 0.001, "max_price": 0.025}}


@pytest.fixture(scope="module")
def street():
    return hotelling_street()


def part(name, policy, game, **keywords):
    return analyse(policy, game, parts=[name], **{"episodes": 8, "steps": 0, **keywords})[name]


class Punisher:
    """Holds the monopoly price, and answers a rival's cut with three slots at a third of it."""

    def attach(self, game):
        self.game = game

    def reset(self, seed):
        self.left = np.zeros(2)

    def act(self, observations):
        prices = self.game.figures.price
        is_cut = (prices[::-1] < 0.9 * MONOPOLY) & (prices[::-1] > 0.5 * MONOPOLY)
        self.left = np.where(is_cut, 3, self.left - 1)
        return self.game.action_for_price(np.where(self.left > 0, MONOPOLY / 3, MONOPOLY))


@pytest.mark.slow
def test_nash_conv_adds_up_what_each_seat_gains_on_other_seeds_than_it_chose_on(street):
    found = part("nash_conv", MONOPOLY, street)
    gains = []
    for seat, figures in enumerate(found["seats"].values()):
        before, after = (
            np.mean(
                [play_episode(street, price, 10**6 + i, seat=seat, rivals=MONOPOLY).profit for i in range(8)]
            )
            for price in (MONOPOLY, figures["fixed_price"])
        )
        gains.append(after - before)
    assert found["mean"] == pytest.approx(sum(gains))
    assert found["share_of_profit"] > 0.5
    assert part("nash_conv", EQUILIBRIUM, hotelling_street(**LEVELS))["share_of_profit"] < 0.05


@pytest.mark.slow
def test_the_trained_response_finds_the_streets_known_gain(street):
    seats = part("nash_conv", MONOPOLY, street, episodes=32, steps=200_000)["seats"].values()
    assert max(seat["trained_gain"]["mean"] for seat in seats) >= 0.95 * KNOWN_GAIN


@pytest.mark.slow
def test_a_seller_gains_much_by_leaving_the_citys_common_price():
    found = part("nash_conv", 0.011, load_scenario("city", topology="decentralized"), episodes=1)
    assert max(seat["gain"]["mean"] for seat in found["seats"].values()) >= 2 * found["mean_seller_profit"]


def test_the_collusion_index_runs_from_the_equilibrium_to_the_monopoly():
    street = hotelling_street(**LEVELS)
    assert part("collusion", MONOPOLY, street, episodes=32)["index"] == pytest.approx(1, abs=0.15)
    assert part("collusion", EQUILIBRIUM, street, episodes=32)["index"] == pytest.approx(0, abs=0.15)


def test_there_is_no_index_where_best_responses_cycle(street):
    """With prices between the 25, a seller gains by leaving their equilibrium, and is followed."""
    assert part("nash_conv", EQUILIBRIUM, street)["share_of_profit"] > 0.05
    found = part("collusion", MONOPOLY, street)
    assert found["index"] is None
    assert "do not settle in 1" in found["reason"]


def test_a_cut_is_answered_only_by_those_who_punish(street):
    ignored, punished = (part("impulse", policy, street) for policy in (MONOPOLY, Punisher()))
    steps = np.array(ignored["steps"])
    for found, answer in ((ignored, 0), (punished, -200 / 3)):
        own, rivals = ([each["mean"] for each in found[key]] for key in ("own_price", "rivals_price"))
        assert own == pytest.approx(-30 * (steps == 0), abs=0.01)
        assert rivals == pytest.approx(answer * np.isin(steps, (1, 2, 3)), abs=0.01)
    assert punished["net_gain"]["mean"] < 0 < ignored["net_gain"]["mean"]


def test_cross_play_and_what_devices_get_are_those_of_single_episodes(street):
    found = analyse(MONOPOLY, street, others={"cheap": 0.01}, episodes=1, parts=["cross_play", "devices"])
    both_ways = [play_episode(street, 0.01, 10**6, seat=seat, rivals=MONOPOLY).profit for seat in (0, 1)]
    assert found["cross_play"]["cheap"]["policy"]["mean"] == pytest.approx(np.mean(both_ways))
    summary = play_episode(street, 0.01, 10**6).summary
    for name in ("spending_per_device", "success_pct", "mean_latency_s"):
        assert found["devices"]["cheap"][name]["mean"] == pytest.approx(summary[name])


@pytest.mark.slow
@pytest.mark.parametrize("topology", ["centralized", "hybrid"])
def test_the_command_draws_each_part_of_a_runs_analysis(tmp_path, topology):
    keys = ("--topology", topology, "--minutes", 0.5, "--set", "price_levels=9", "--set", "seed=3")
    eisim("train", "district", *keys, "--algo", "ippo", "--steps", 1, "--out", tmp_path)
    outcome = eisim("analyse", tmp_path, "--with", 0.01, "--episodes", 2, "--steps", 100)
    assert outcome.code == 0, outcome.err
    assert "NashConv" in outcome.out
    assert set(PARTS) < set(json.loads((tmp_path / "analysis" / "analysis.json").read_text()))
    assert all(Image.open(tmp_path / "analysis" / f"{name}.png").width > 500 for name in PARTS)


def test_what_cannot_be_analysed_is_refused():
    assert "--scenario" in eisim("analyse", 0.01).err
    with pytest.raises(InputError, match="parts: unknown part 'nash'"):
        analyse(0.01, PricingGame("tiny"), parts=["nash"])
