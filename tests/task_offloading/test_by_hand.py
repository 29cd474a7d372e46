"""Steps of offloading task by task, worked out by hand."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from eisim_agents.task_offloading import LeastCost
from eisim_env import InputError
from eisim_env.envs.task_offloading import NextTaskGame, TaskOffloadingGame
from tests.edge.test_failures import outage
from tests.edge.test_radio import TEN
from tests.edge.towns import street, task

pytestmark = pytest.mark.filterwarnings("ignore::eisim_env.IgnoredSettingWarning")
# Locally this takes 2 s and 8 J. Sending takes 0.8 s and 0.8 J, and the server 0.2 s.
JOB = {"length_mi": 2000, "input_kb": 1000, "output_kb": 0, "deadline_s": 4}
WIDE = {"weights": {"delay": 4, "energy": 0.1, "price": 3}, "ceiling": 100}


def game_of(tasks, kind=NextTaskGame, terms=None, controls=(), **keys):
    keys = {
        "servers": "a",
        "access.wifi.bandwidth_mbps": 10,
        "access.wifi.latency_s": 0,
        "minutes": 0.25,
        **keys,
    }
    scenario = street(tasks, task_offloading={**WIDE, "controls": controls, **(terms or {})}, **keys)
    return kind(scenario, sellers=0.005, **({"max_cycles": len(tasks)} if kind is NextTaskGame else {}))


def first_cost(game, *order, **controls):
    game.reset(0)
    return -game.step(game.action_for([*order], **controls)).rewards[0]


@pytest.mark.parametrize("prepay", [True, False])
@pytest.mark.parametrize(("place", "cost"), [(0, 2 + 0.8), (1, 1 + 0.08 + 1.5)])
def test_a_task_costs_its_delay_energy_and_price(prepay, place, cost):
    game = game_of([task(1, **JOB), task(9, **JOB)], terms={"prepay": prepay})
    assert first_cost(game, place) == approx(cost)
    assert game.estimates([0, 1])["cost"][0] == approx([2.8, 2.58])


def test_the_best_split_of_a_task():
    """With a = 2 s to run it and b = 1 s to send and run it, the delay is least at a / (a + b)."""
    game = game_of(
        [task(1, **JOB), task(9, **JOB)],
        terms={"weights": {"energy": 0, "price": 0, "delay": 4}},
        controls=["share"],
    )
    shares = np.linspace(0, 1, 31)
    delays_s = [first_cost(game, 1, share=share) for share in shares]
    assert delays_s == approx(np.maximum(2 * (1 - shares), shares), abs=1e-6)
    assert (shares[np.argmin(delays_s)], min(delays_s)) == approx((2 / 3, 2 / 3), abs=1e-6)
    policy = LeastCost()
    policy.attach(game)
    assert policy.act(game.reset(0))[0] == approx(game.action_for(1, share=0.7))


@pytest.mark.parametrize("scheduling", ["fifo", "shared"])
def test_half_the_frequency_takes_twice_the_time_and_a_quarter_of_the_energy(scheduling):
    keys = {"scheduling": scheduling, "device": {"battery_wh": 1}, "controls": ["frequency"]}
    game = game_of([task(1, **JOB), task(9, **JOB)], **keys)
    assert first_cost(game, 0, frequency=0.5) == approx(4 + 0.2, rel=1e-6)
    assert game.simulation.battery_j() == approx([3600 - 9 - 2])


def test_less_power_takes_longer_and_less_energy():
    """At 0.3 W the signal is three times the noise, and at a third of that equal to it."""
    keys = {"radio": "shared", "channel": {**TEN, "device_send_w": 0.3}, "controls": ["power"]}
    game = game_of([task(1, **JOB), task(9, **JOB)], **keys)
    assert first_cost(game, 1) == approx(0.4 + 0.2 + 0.012 + 1.5)
    assert first_cost(game, 1, power=1 / 3) == approx(0.8 + 0.2 + 0.008 + 1.5, rel=1e-6)


def test_an_estimate_is_paid_at_once_and_corrected_when_the_task_ends():
    """The second task halves the first's speed from 1 s on, which no device could foresee."""
    tasks = [task(0, **JOB), task(1, **JOB), task(9, **JOB)]
    rewards = {}
    for prepay in (True, False):
        game = game_of(tasks, terms={"prepay": prepay}, scheduling="shared")
        game.reset(0)
        rewards[prepay] = [game.step([0]).rewards[0] for _ in range(2)]
    assert rewards == {True: approx([-2.8, -4.8]), False: approx([0, -7.6])}


@pytest.mark.parametrize("loss", [0, 7])
def test_a_lost_task_costs_more_than_any_result(loss):
    terms = {"weights": {"delay": 1, "energy": 1, "price": 1, "loss": loss}, "ceiling": None}
    tasks = [task(1, **{**JOB, "deadline_s": 1e-3}), task(9, **JOB)]
    game = game_of(tasks, terms=terms, failures=outage(1.9, 1, server="a"))
    assert 5.99 < first_cost(game, 0) < 6
    assert first_cost(game, 1) == approx(6 + loss)


def test_a_split_task_is_lost_with_either_part():
    keys = {"controls": ["share"], "failures": outage(1.2, 1, server="a")}
    assert first_cost(game_of([task(1, **JOB), task(9, **JOB)], **keys), 1, share=0.5) == approx(100)


def test_every_task_of_a_dead_device_is_a_loss():
    game = game_of([task(time_s, **JOB) for time_s in (1, 5, 9, 13)], device={"battery_wh": 4 / 3600})
    game.reset(0)
    assert [game.step([0]).rewards[0] for _ in range(3)] == approx([-100] * 3)


def test_a_seller_that_is_down_is_masked_and_its_task_runs_locally():
    game = game_of([task(1, **JOB), task(9, **JOB)], failures=outage(0.5, 1, server="a"))
    game.reset(0)
    assert game.action_masks().tolist() == [[True, False]]
    assert game.step([1]).rewards == approx([-2.8])
    assert game.action_masks().tolist() == [[True, True]]


def test_in_short_slots_a_device_places_one_task_at_a_time():
    """Both arise at 0.25 s, are shown at 0.3 and 0.4 s, and have waited for that."""
    game = game_of([task(0.25, **JOB)] * 2, TaskOffloadingGame, at=[0, 0], server={"cores": 2})
    shown = [game.reset(0)[:, 0].tolist()]
    assert game.action_masks().tolist() == [[True, False]] * 2
    while not game.is_over:
        shown.append(game.step([1, 1]).observations[:, 0].tolist())
    assert np.argwhere(shown).tolist() == [[3, 0], [4, 0]]
    assert game.summary()["agents"]["delay_s"] == approx(1.05 + 1.15)


def test_a_team_share_adds_the_others_costs():
    game = game_of([task(0, **JOB)], TaskOffloadingGame, terms={"team_share": 0.25}, at=[0, 0])
    game.reset(0)
    assert game.step([0, 0]).rewards == approx([-2.8, -0.7])


def test_tasks_of_one_moment_are_steps_that_see_each_other():
    game = game_of([task(1, **JOB), task(1, **JOB), task(9, **JOB)])
    game.reset(0)
    game.step([0])
    assert game.estimates(0)["delay_s"][0] == approx([4])


def test_the_episode_ends_when_the_trace_has_run_out():
    game = game_of([task(1, **JOB)])
    game.max_cycles = 50
    game.reset(0)
    step = game.step([0])
    assert (step.truncated, step.rewards[0]) == (True, approx(-2.8))


def test_work_that_outlasts_the_episode_is_not_free():
    game = game_of([task(14.5, **JOB)], TaskOffloadingGame, terms={"prepay": False})
    game.reset(0)
    assert sum(game.step([0]).rewards[0] for _ in range(game.max_cycles)) == approx(-2.8)


def test_stalling_until_the_episode_ends_is_a_loss():
    game = game_of(
        [task(1, **JOB)], TaskOffloadingGame, terms={"weights": {"loss": 7}}, controls=["frequency"]
    )
    game.reset(0)
    rewards = [game.step(game.action_for([0], frequency=0.1)).rewards[0] for _ in range(game.max_cycles)]
    assert (sum(rewards), game.summary()["lost_pct"]) == approx((-107, 100))


def test_a_task_that_cannot_fit_is_expected_to_be_lost():
    game = game_of([task(1, **JOB), task(9, **JOB)], device={"ram_mb": 0.5})
    assert first_cost(game, 0) == approx(100)
    assert game.estimates([0, 1])["cost"][0] == approx([100, 2.58])


def test_a_rare_task_is_waited_for():
    game = NextTaskGame(device_agents=1, **{"workload.applications.0.rate_per_s": 0.02})
    assert [game.reset(seed)[0, 0] for seed in range(10)] == [1] * 10


def test_an_episode_lasts_about_its_minutes_when_few_devices_have_tasks():
    kinds = {f"device_types.{kind}.generates_tasks": False for kind in (0, 1)}
    game = NextTaskGame("tiny", minutes=0.5, **kinds)
    game.reset(0)
    while not game.is_over:
        game.step([0])
    assert game.simulation.time_s == approx(30, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "city-cep"}, "workload: it has only queries"),
        ({"task_offloading.slot_s": 1}, "task_offloading.slot_s: .* rate_per_s"),
        ({"scenario": "tiny", "drop_late": True, "task_offloading.slot_s": 0.6}, "slot_s: .* deadline_s"),
        ({"task_offloading.team_share": {"range": [0, 1]}}, "task_offloading.team_share: cannot be drawn"),
        ({"controls": ["speed"]}, "task_offloading.controls.0: should be 'share'"),
        ({"scenario": "tang-wong", "controls": "power"}, "power needs radio: shared"),
        ({"task_offloading.weights": {"delay": 0, "energy": 0, "price": 0}}, "weights: all are 0"),
        ({"device_agents": 21}, "device_agents: 21 is more than the 20 devices"),
    ],
)
def test_what_cannot_be_played_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        TaskOffloadingGame(**options)
