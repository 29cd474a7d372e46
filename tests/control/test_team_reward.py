import numpy as np
import pytest

from eisim_agents.baselines import RandomActions
from eisim_agents.episodes import Evaluator, as_player
from eisim_env import InputError, parallel_env

GAMES = ["pricing", "task_offloading"]
KEYS = {"minutes": 0.05, "market.slot_s": 1, "devices": 5, "market.max_price": 0.01}


def rewards(**keys):
    evaluator, player = (
        Evaluator(parallel_env("one-cell", game=GAMES, **KEYS, **keys).game),
        as_player(RandomActions()),
    )
    table = next(evaluator.rounds([0, 1, 2], player, groups=dict.fromkeys(GAMES, player)))
    return [table[name].rewards for name in GAMES]


def test_every_agent_earns_the_weighted_sum_of_all_rewards():
    sellers, devices = (each.sum(axis=(1, 2)) for each in rewards())
    assert (abs(sellers) > 0).all()
    for each in rewards(team_reward={"pricing": 3, "task_offloading": 0.5}):
        assert each.sum(axis=1) == pytest.approx(np.tile(3 * sellers + 0.5 * devices, (each.shape[2], 1)).T)


def test_each_decision_needs_a_weight():
    with pytest.raises(InputError, match="a weight for each of pricing, task_offloading"):
        rewards(team_reward={"pricing": 1})
