import numpy as np
import pytest

from eisim_env import InputError
from eisim_env.edge import Simulation
from tests.edge.towns import Run, street, task


def tracked(fixes, tasks=None, **keys):
    """Device 1 follows the fixes of time and x; device 0 has no track."""
    time_s, x_m = zip(*fixes, strict=True)
    tracks = {"device": [1] * len(fixes), "time_s": time_s, "x_m": x_m, "y_m": [50] * len(fixes)}
    return street(tasks or [task()], at=(0, x_m[0]), handover=True, **{"mobility.tracks": tracks}, **keys)


def test_a_device_moves_in_straight_lines_and_is_absent_outside_its_track_and_in_its_gaps():
    fixes = [(6, 0), (16, 100), (19, 40), (31, 300), (34, 330)]
    simulation, x_m, present = Simulation(tracked(fixes, **{"mobility.max_track_gap_s": 11}), 0), [], []
    for _ in range(8):
        simulation.advance(0.001)
        x_m.append(simulation.positions_m[:, 0])
        present.append(simulation.is_present.tolist())
    assert np.transpose(x_m) == pytest.approx(np.array([[0] * 8, [0, 30, 80, 40, 40, 300, 330, 330]]))
    assert np.transpose(present).tolist() == [[1] * 8, [0, 1, 1, 1, 0, 0, 1, 0]]


def test_a_tracked_device_belongs_to_the_neighbourhood_of_its_first_fix_in_every_episode():
    homes = [{"x_m": 0, "y_m": 50}, {"x_m": 400, "y_m": 50, "willingness": 2}]
    tracks = {"device": [0, 0], "time_s": [0, 9], "x_m": [390, 0], "y_m": [50, 50]}
    simulation = Simulation(street([task()], neighbourhoods=homes, **{"mobility.tracks": tracks}), 0)
    assert simulation.population.neighbourhood.tolist() == [1]
    simulation.restart(0)
    assert simulation.population.neighbourhood.tolist() == [1]


def test_only_tasks_on_the_track_are_created():
    tasks = [task(time_s, device=1) for time_s in (1, 5.5, 7, 11, 13, 16)]
    assert Run(tracked([(6, 0), (12, 10)], tasks), slots=4)["time_s"] == [7, 11]


def test_a_result_follows_a_device_that_drives_on_unless_it_leaves_coverage():
    tasks = [task(0.9, device=1, length_mi=20_000, deadline_s=9)]
    runs = [Run(tracked([(0, 0), (1, 0), (2, x_m), (20, x_m)], tasks), slots=3) for x_m in (300, 400)]
    assert [run["outcome"] for run in runs] == [["succeeded"], ["mobility"]]


@pytest.mark.parametrize(
    ("fixes", "cause"),
    [([(2, 0), (1, 0)], "entry 1 is out of order"), ([(1, 0), (2, 900)], "fix 1 .* outside the area")],
)
def test_bad_tracks_are_refused(fixes, cause):
    with pytest.raises(InputError, match=cause):
        tracked(fixes)
