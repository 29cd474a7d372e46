"""The reward's ceiling, on cases worked out by hand, and against attempts to cheat it."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_env import InputError, parallel_env
from eisim_env.envs.offloading import OffloadingGame
from tests.edge import towns
from tests.envs.checks import make_by_id
from tests.marks import MIXES_SETTINGS
from tests.offloading.street import BATTERY_J, play, street
from tests.workloads.test_closed_loop import chain

pytestmark = MIXES_SETTINGS

LOSS = 10 + 10
GOOD = {**towns.SERVER, "name": "good", "share_pct": 50}
# Action 1 is a server that works, and action 2 one that turns every task away.
TWO_SERVERS = {
    "server_types": [GOOD, {**GOOD, "name": "bad", "ram_mb": 1e-6}],
    "network.servers": [{"site": "a", "type": "good"}, {"site": "b", "type": "bad"}],
}


def cost(env, action, steps=12):
    return -sum(play(env, action, steps)[0])


def test_a_slow_task_costs_less_and_less_in_each_slot():
    rewards, _ = play(street([(0, 0, 50_000)], phone={"battery_wh": None}), 0, 11)
    so_far = [0.5 * 5 * slot / 2 for slot in range(1, 11)]
    assert -np.cumsum(rewards[:10]) == approx([x if x <= 5 else 10 - 25 / x for x in so_far])
    assert rewards[10] == 0


def test_energy_is_charged_against_the_battery_of_the_slot_that_created_the_task():
    _, infos = play(street([(0, 0, 10_000), (10, 0, 1000)]), 0, 3)
    shares = [10 / BATTERY_J, 10 / BATTERY_J, 2 / (BATTERY_J - 20)]
    assert [info["energy_cost"] for info in infos] == approx(0.3 * np.array(shares))


@pytest.mark.parametrize("failure_cost", [0, 10])
@pytest.mark.parametrize("price", [0.01, 1e6])
def test_losing_every_task_is_worse_than_delivering_all_however_late_or_dear(price, failure_cost):
    tasks = [(0.5 * index, 0, 20_000) for index in range(120)]
    keys = {"offloading.failure_cost": failure_cost, "minutes": 5, "sellers": [price, 0], **TWO_SERVERS}
    keys["market.max_price"] = max(price, 1)
    delivered, lost = (cost(street(tasks, **keys), action, 60) for action in (1, 2))
    assert delivered < 120 * 10
    assert lost == approx(120 * (10 + failure_cost))


def test_failure_cost_decides_whether_shedding_a_part_of_an_overload_pays():
    def dumping(slots, failure_cost):
        keys = {"offloading.failure_cost": failure_cost, "minutes": 7, **TWO_SERVERS}
        game = street([(0.5 * index, 0, 6000) for index in range(600)], **keys).game
        return total(game, lambda slot: 1 + (slot in slots))

    assert dumping(range(0, 60, 6), 10) < dumping((), 10) < dumping(range(0, 60, 6), 30)


def test_giving_up_does_not_pay():
    tasks = [(index / 10, 0, 50_000) for index in range(10)]
    costs = [cost(street(tasks, give_up_after_s=limit), 1) for limit in (None, 30, 15, 1)]
    assert costs == sorted(set(costs))


def test_stalling_until_the_episode_ends_does_not_pay():
    # The device cares for nothing but the price, and its own core would take 1000 s.
    keys = {"devices.w_delay": [0], "devices.w_energy": [0], "devices.w_price": [1]}
    keys |= {"sellers": 100, "market.max_price": 100}
    stalled, dear = (cost(street([(1, 0, 1000)], phone={"mips": 1}, **keys), a) for a in (0, 1))
    assert (stalled, dear) == approx((10, 10 - 25 / 10_000))


def test_a_task_that_is_not_yet_due_when_the_episode_ends_costs_its_delay_so_far():
    env = street([(59, 0, 9000)], phone={"battery_wh": None})
    assert cost(env, 0) == approx(0.5 * 1 / 2)


def test_a_device_that_dies_pays_for_every_task_of_its_trace():
    # The battery is empty at 1.8 s, while the first task runs. The second comes in the same slot.
    tasks = [(1, 0, 1000), (4, 0, 100), *((50 + index / 10, 0, 100) for index in range(50)), (70, 0, 100)]
    env = street(tasks, phone={"battery_wh": 0.001, "idle_w": 2})
    assert cost(env, 0, steps=1) == approx(52 * LOSS)
    assert env.agents == []


@pytest.mark.parametrize("workload", ["poisson", "cep"])
def test_a_device_that_dies_before_the_rush_pays_for_the_rush(workload):
    def game(battery_wh):
        keys = {f"device_types.{index}.battery_wh": battery_wh for index in range(4)}
        rush = {"crowds": [{"start_s": 60, "duration_s": 60, "factor": 9}]}
        # Servers that turn everything away: a device that lives loses all its work too.
        keys |= {"server_types.0.ram_mb": 1e-9, "demand": rush, "workload": workload}
        played = OffloadingGame("tiny", devices=10, handover=False, **keys)
        played.reset(0)
        ended = [played.step(np.ones(10, int)).terminated for _ in range(played.max_cycles)]
        return played, np.array(ended)

    (dying, ended), (living, _) = game(1e-6), game(None)
    assert ended[2].all()
    assert living.summary()["tasks_succeeded"] == 0
    # Its last tasks and events are still under way when the episode ends.
    assert (living.totals.cost <= dying.totals.cost + 1e-6).all()
    assert living.totals.cost.sum() == approx(dying.totals.cost.sum(), rel=0.002)
    assert dying.totals.cost.mean() == approx((60 + 9 * 60) * LOSS, rel=0.05)


def running(query, batch_s=1, fuse=True, weights=(1, 0, 0), device=None, **keys):
    """One device with this query, for two minutes. Its deadline is 3 s."""
    workload = {"applications": [{"query": query, "batch_s": batch_s, "fuse": fuse}]}
    options = {"weights": weights, "device": device, "workload": workload, "minutes": 2}
    return OffloadingGame(towns.street(servers="ab", **options, **TWO_SERVERS), **keys)


def total(game, actions):
    game.reset(0)
    for slot in range(game.max_cycles):
        game.step([actions(slot) if callable(actions) else actions])
    return game.summary()["cost"]


def batches(game):
    return game.summary()["queries"]["q"]["generated_events"] / 10


@pytest.mark.parametrize("fuse", [True, False])
def test_a_batch_costs_like_one_task_however_many_tasks_it_takes(fuse):
    # Ten events take 0.1 s and then 0.2 s on the device.
    query = chain({"ipe": 10e6}, {"ipe": 40e6}, selectivities=[1, 0.5, 1])
    game = running(query, fuse=fuse)
    assert total(game, 0) == approx(120 * 0.3 / 3, rel=0.01)
    game = running(query, fuse=fuse, weights=(0, 0, 1), sellers=0.02)
    assert total(game, 1) == approx(2 * batches(game), rel=0.01)


def test_events_in_a_window_are_not_late_but_can_be_lost():
    window = {"kind": "window", "ipe": 10e6, "size": 20, "advance": 20, "output": 1}
    game = running(chain(window, {"ipe": 500e6}))
    assert total(game, 0) == approx((120 * 0.1 + 100 * 0.5) / 3, rel=0.02)
    # The result of the window that closes at 20 s is lost, as are the five batches of that slot.
    total(game, lambda slot: 2 * (slot == 4))
    assert game.totals.failure_cost == approx([(20 + 5) * LOSS], rel=0.05)


@pytest.mark.parametrize(
    "query",
    [
        chain({"ipe": 1e6}, {"ipe": 1e6}, selectivities=[1, 0, 1]),
        chain({"kind": "window", "ipe": 1e6, "size": 5, "advance": 5, "output": 0}),
    ],
)
def test_events_that_a_query_filters_out_are_not_lost(query):
    game = running(query)
    assert total(game, 0) == approx(120 * 0.01 / 3, rel=0.01)


@pytest.mark.parametrize("shedding", ["none", "defer", "discard"])
@pytest.mark.parametrize("bound", [0, 20])
def test_starving_a_query_costs_more_than_serving_it_and_less_than_losing_it(shedding, bound):
    query = chain({"ipe": 100e6, "queue_bound": bound}, shedding=shedding)
    game = running(query, device={"mips": 0.001})
    starved, served, lost = (total(game, action) for action in (0, 1, 2))
    assert served < 0.1 * batches(game)
    assert lost == approx(LOSS * batches(game), rel=0.01)
    if shedding == "discard" and bound:
        assert lost > starved > 0.95 * lost
    else:
        assert starved == approx(10 * batches(game), rel=0.01)


def test_each_slot_in_which_a_query_is_dumped_costs_more():
    game = running(chain({"ipe": 100e6}), **{"offloading.failure_cost": 0})
    costs = [total(game, lambda slot, dumped=dumped: 1 + (slot < dumped)) for dumped in (1, 2, 12, 24)]
    assert np.diff(costs) / [1, 10, 12] == approx([5 * 10] * 3, rel=0.02)


def test_dumping_a_slot_does_not_pay_when_prices_soar_and_a_window_is_full():
    class Spike:
        def reset(self, seed):
            self.slot = -1

        def act(self, observations):
            self.slot += 1
            return np.full(len(observations), 1.0 if self.slot == 10 else -1.0)

    window = {"kind": "window", "ipe": 10e6, "size": 60, "advance": 60, "output": 1}
    keys = {"sellers": Spike(), "market.max_price": 1e4, "offloading.failure_cost": 0}
    game = running(chain(window), weights=(0.5, 0, 0.5), **keys)
    dear, dumped = total(game, 1), total(game, lambda slot: 1 + (slot == 10))
    assert 0.99 * 5 * 10 < dear < dumped


@pytest.mark.parametrize("game", ["offloading", "offloading_v1"])
def test_both_names_give_the_game_of_the_id(game):
    assert type(parallel_env("tiny", game=game).game) is type(
        make_by_id("parallel", "eisim/offloading-v1").game
    )


@pytest.mark.parametrize("version", [0, 2, "1", True, None])
def test_an_unknown_version_is_refused(version):
    with pytest.raises(InputError, match="version: must be 1"):
        OffloadingGame("tiny", version=version)
