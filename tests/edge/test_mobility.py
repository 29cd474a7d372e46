import numpy as np
import pytest

from eisim_env import InputError, load_scenario
from eisim_env.edge import Simulation
from tests.edge.towns import DEVICE, Run, moving, street, task

WALKER = {**DEVICE, "speed_mps": 2, "pause_s": [20, 40], "walk_s": [5, 15]}
WIDE = {"width_m": 1500, "height_m": 400}


def paths(seconds, **overrides):
    """By device and second."""
    simulation = Simulation(load_scenario(devices=300, demand={"level": 0}, **overrides), 0)
    slots = []
    for _ in range(-(-seconds // 5)):
        simulation.advance(1)
        slots.append(simulation.state.paths_m.copy())
    return np.concatenate(slots, axis=1)[:, :seconds]


def test_devices_walk_at_their_speed_for_their_share_of_the_time():
    steps_m = np.linalg.norm(np.diff(paths(2000, device_types=[WALKER]), axis=1), axis=2)
    assert steps_m.max() == pytest.approx(2)
    assert steps_m.mean() == pytest.approx(2 * 10 / (10 + 30), rel=0.02)


def test_devices_fill_a_map_that_is_not_square_and_stay_on_it():
    positions = paths(3000, area=WIDE, device_types=[{**WALKER, "speed_mps": 20}])
    for moment in (positions[:, 0], positions.reshape(-1, 2)):
        assert (moment >= 0).all()
        assert (moment <= (1500, 400)).all()
        assert moment.mean(axis=0) == pytest.approx((750, 200), rel=0.1)


def test_devices_go_from_one_hot_spot_to_another():
    spots = [{"x_m": 200, "y_m": 200, "radius_m": 30, "weight": 3}, {"x_m": 1300, "y_m": 200, "radius_m": 30}]
    fast = {**WALKER, "speed_mps": 500}
    x_m = paths(600, area=WIDE, device_types=[fast], mobility={"hot_spots": spots, "hot_spot_share": 1})[
        :, :, 0
    ]
    west, east = abs(x_m - 200) <= 30, abs(x_m - 1300) <= 30
    assert (west.mean(), east.mean()) == pytest.approx((0.75, 0.25), abs=0.04)
    assert (west.any(axis=1) & east.any(axis=1)).mean() > 0.95


@pytest.mark.parametrize(("handover", "interval_s"), [(True, 1), (True, 0.1), (True, 30), (False, 1)])
def test_only_handover_changes_access_points(handover, interval_s):
    equal_pauses = {**WALKER, "speed_mps": 10, "pause_s": 1}
    scenario = load_scenario(
        "tiny", handover=handover, device_types=[equal_pauses], mobility={"update_interval_s": interval_s}
    )
    simulation = Simulation(scenario, 0)
    first = simulation.world.device_site[:, 0].copy()
    for _ in range(6):
        simulation.advance(1)
    assert (simulation.world.device_site[:, -1] != first).any() == handover


def test_a_mobility_model_that_returns_nonsense_is_refused():
    with pytest.raises(InputError, match=r"mobility_model: .* finite numbers of shape \(1, 5, 2\)"):
        Run(street([task()], handover=True), mobility_model=moving(lambda time_s: np.nan))
