import numpy as np
import pytest

import eisim_env
from eisim_env.edge import Simulation, summarize
from eisim_env.envs.offloading import OffloadingGame
from tests.edge.towns import Run, street, task

DAY = {"day_minutes": 1, "start_hour": 0}


def test_the_number_of_devices_follows_the_day_and_only_those_present_create_tasks():
    """From 12 at midnight to 60 at noon, taken in the middle of each slot."""
    scenario = eisim_env.load_scenario("tiny", presence={"daily_profile": [0.2, 1]}, demand=DAY)
    simulation, counts = Simulation(scenario, 0), []
    simulation.log_tasks()
    for _ in range(12):
        start_s = simulation.time_s
        simulation.advance(0.005)
        tasks = np.concatenate([simulation.ended_tasks(), simulation.tasks_in_flight()])
        assert simulation.is_present[tasks["device"][tasks["created_s"] >= start_s]].all()
        counts.append(simulation.is_present.sum())
    assert counts == [16, 24, 32, 40, 48, 56, 56, 48, 40, 32, 24, 16]
    summary = summarize(simulation)
    assert [summary[key] for key in ("mean_devices_present", "device_arrivals", "device_departures")] == [
        36,
        40,
        40,
    ]
    assert summary["tasks_generated"] == pytest.approx(36 * 60, rel=3 / np.sqrt(36 * 60))


@pytest.mark.parametrize("handover", [True, False])
def test_a_device_that_has_left_misses_its_result_and_finds_its_access_point_on_its_return(handover):
    tasks = [task(time_s, deadline_s=9) for time_s in (4.9, 7, 12)]
    keys = {"presence": {"daily_profile": [1, 1, 0, 0, 1, 1]}, "demand": {**DAY, "day_minutes": 0.3}}
    run = Run(street(tasks, handover=handover, **keys), slots=3)
    assert (run["time_s"], run["placed"], run["outcome"]) == (
        [4.9, 12],
        ["edge"] * 2,
        ["mobility", "succeeded"],
    )


def test_devices_stay_for_the_mean_time():
    scenario = eisim_env.load_scenario(
        "tiny", devices=1000, presence={"daily_profile": [0.1], "mean_stay_s": 100}
    )
    summary = Run(scenario, 1, slots=101).summary
    expected = 100 * 100 * -np.expm1(-5 / 100)
    assert (
        summary["device_departures"]
        == summary["device_arrivals"]
        == pytest.approx(expected, abs=3 * expected**0.5)
    )


def test_sellers_can_see_the_share_that_is_present():
    keys = {"presence": {"daily_profile": [0.25]}, "observation": {"features": ["devices_present"]}}
    env = eisim_env.parallel_env("tiny", topology="centralized", **keys)
    env.reset(seed=0)
    assert env.step({"seller_0": env.action_for_price(0.01)})[0]["seller_0"].tolist() == [0.25]


def test_a_device_that_is_away_is_offered_the_sellers_that_it_will_have_on_its_return():
    keys = {"presence": {"daily_profile": [0, 0, 1, 1]}, "demand": {**DAY, "day_minutes": 1 / 3}}
    game = OffloadingGame(street([task()], servers="ab", at=(100,), **keys), sellers=0.001, max_cycles=2)
    game.reset(0)
    game.step([0])
    assert not game.simulation.is_present[0]
    assert (game.feature("nearest_1_available")[0], game.feature("nearest_1_distance")[0]) == (1, 0)
