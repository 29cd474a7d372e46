import numba
import numpy as np
import pytest
from scipy import stats

from eisim_env import InputError, load_scenario, parallel_env
from eisim_env.edge import Simulation
from eisim_env.workloads.arrivals import make_arrivals
from eisim_env.workloads.randomness import fill_logs, uniform_at
from tests.edge.towns import DEVICE, Run, street
from tests.workloads.factors import factors_of

UNLIKELY = 1e-4


def draw(slots, seed=0, **overrides):
    simulation = Simulation(load_scenario(**overrides), seed)
    population, mix = simulation.population, simulation.anew().workload
    return population, [
        mix.open_slot(5.0 * i, 5.0 * i + 5, population.positions_m)[0].copy() for i in range(slots)
    ]


def test_tasks_have_the_papers_distributions():
    tasks = np.concatenate(draw(200, devices=50)[1])
    own_times_s = tasks["time_s"][tasks["device"] == 7]
    for sample, law in (
        (np.diff(tasks["time_s"]), stats.expon(scale=1 / 50)),
        (np.diff(own_times_s), stats.expon()),
        (tasks["length_mi"], stats.expon(scale=2000)),
        (tasks["input_bits"], stats.uniform(800e3, 7200e3)),
        (tasks["output_bits"] / tasks["input_bits"], stats.uniform(0.2, 0.6)),
    ):
        assert stats.kstest(sample, law.cdf).pvalue > UNLIKELY
    assert (tasks["container_bits"] == tasks["input_bits"]).all()
    columns = [
        np.diff(tasks["time_s"], prepend=0),
        *(tasks[name] for name in ("device", "length_mi", "input_bits")),
    ]
    assert np.abs(np.corrcoef(columns) - np.eye(4)).max() < 4 / np.sqrt(len(tasks))


def test_each_device_gets_its_own_applications_tasks():
    applications = [
        {"name": "slow", "share_pct": 25, "rate_per_s": 0.2, "deadline_s": 3, "container_kb": [10, 20]},
        {"name": "busy", "share_pct": 75, "rate_per_s": 3},
    ]
    types = [
        {**DEVICE, "name": "a", "share_pct": 80},
        {**DEVICE, "name": "b", "share_pct": 20, "generates_tasks": False},
    ]
    population, slots = draw(100, devices=50, device_types=types, workload={"applications": applications})
    tasks = np.concatenate(slots)
    assert np.bincount(population.application + 1).tolist() == [10, 10, 30]
    counts, expected = (
        np.bincount(tasks["device"], minlength=50),
        np.array([100, 1500, 0])[population.application],
    )
    assert not counts[expected == 0].any()
    assert stats.chi2(40).sf(((counts - expected)[:40] ** 2 / expected[:40]).sum()) > UNLIKELY
    slow = tasks[population.application[tasks["device"]] == 0]
    assert (slow["deadline_s"] == 3).all()
    assert stats.kstest(slow["container_bits"], stats.uniform(80e3, 80e3).cdf).pvalue > UNLIKELY


def test_devices_are_dealt_and_weighted_as_in_the_original():
    population, _ = draw(0, devices=4999)
    assert np.bincount(population.type).tolist() == [1499, 1999, 999, 502]
    assert population.weights.sum(axis=1) == pytest.approx(1)
    assert stats.kstest(population.weights[:, 2], stats.beta(1, 2).cdf).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("demand", "factors"),
    [
        ({"level": 0}, [0, 0, 0, 0]),
        ({"daily_profile": [0, 4], "day_minutes": 1 / 3, "start_hour": 0}, [1, 3, 3, 1]),
        ({"daily_profile": [0, 4], "day_minutes": 1 / 3, "start_hour": 12}, [3, 1, 1, 3]),
        ({"crowds": [{"start_s": 5, "duration_s": 7.5, "factor": 3}], "level": 2}, [2, 6, 4, 2]),
        (
            {"rate_trace": {"time_s": [0, 100], "factor": [0, 4], "speedup": 10, "random_start": False}},
            [1, 3, 3, 1],
        ),
    ],
)
def test_demand_scales_the_rate(demand, factors):
    counts = [len(slot) for slot in draw(4, devices=2000, demand=demand)[1]]
    expected = 10_000 * np.array(factors)
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()


def test_a_crowd_raises_demand_only_where_it_is():
    crowd = {"start_s": 0, "duration_s": 60, "factor": 5, "x_m": 300, "y_m": 800, "radius_m": 200}
    population, slots = draw(10, demand={"crowds": [crowd]})
    inside = np.hypot(*(population.positions_m - (300, 800)).T) <= 200
    counts = np.bincount(np.concatenate(slots)["device"])
    assert (counts[inside].mean(), counts[~inside].mean()) == pytest.approx((250, 50), rel=0.03)


def test_random_crowds_come_at_their_rate():
    is_calm = (
        factors_of(10_000, devices=1, demand={"random_crowds": {"per_hour": 120, "duration_s": 10}}) == 1
    )
    # A slot is calm if no crowd began in it or in the 10 s before; the standard error is 0.008.
    assert np.mean(is_calm) == pytest.approx(np.exp(-15 / 30), abs=0.03)


def test_the_time_of_day_is_a_traces_own():
    trace = {"time_s": [21_600, 64_800, 108_000, 151_200], "factor": [1, 3, 1, 3], "speedup": 100}
    for seed in range(5):
        game = parallel_env("paper-20", devices=1, demand={"rate_trace": trace}).game
        game.reset(seed)
        hour = 24 * (np.arctan2(*game.feature("time_of_day")[0]) / (2 * np.pi) + 2.5 * 100 / 86_400)
        hours_from_six_pm = abs((hour - 6) % 24 - 12)
        assert factors_of(1, seed, source=game.scenario) == pytest.approx(3 - hours_from_six_pm / 6)


@pytest.mark.parametrize(
    "wrong",
    [
        *({"device": device} for device in (1, -1, 0.5, 2**32)),
        {"time_s": [7]},
        {"length_mi": np.nan},
        {"length_mi": "long"},
        {"deadline_s": 0},
        {"deadline_s": [1, 2, 3], "device": [0, 0]},
    ],
)
def test_a_task_source_that_returns_nonsense_is_refused(wrong):
    class Source:
        def __init__(self, *context):
            pass

        def arrivals(self, start_s, end_s, positions_m):
            sizes = {"length_mi": 1, "input_kb": 1, "output_kb": 1}
            return make_arrivals(**{"time_s": [1], "device": 0, "deadline_s": 1, **sizes, **wrong})

    with pytest.raises(InputError, match=f"(task_source|make_arrivals): {next(iter(wrong))}: "):
        Run(street(), task_source=Source)


def test_one_time_stands_for_a_burst_of_tasks():
    sizes = {"length_mi": 1, "input_kb": 1, "output_kb": 1, "deadline_s": 1}
    assert make_arrivals(time_s=2, device=[0, 1], **sizes)[["time_s", "device"]].tolist() == [(2, 0), (2, 1)]
    assert len(make_arrivals(time_s=2, device=[], **sizes)) == 0


def test_the_vectorised_logarithms_are_numpys():
    logs, stream = np.zeros(20_000), np.uint64(7)
    with np.errstate(over="ignore"):
        uniforms = [uniform_at(stream, index) for index in range(len(logs))]
    numba.njit(lambda stream, logs: fill_logs(stream, 0, logs))(stream, logs)
    np.testing.assert_array_max_ulp(logs, np.log(uniforms), 2)
