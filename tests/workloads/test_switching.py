import numpy as np
import pytest

from eisim_env import InputError, load_scenario
from eisim_env.edge import Simulation
from tests.workloads.factors import factors_of

SWITCHING = {"levels": [0.5, 4], "mean_s": [80, 40]}
HOMES = [{"x_m": 0, "y_m": 115, "demand": 2, "willingness": 3}, {"x_m": 300, "y_m": 115, "demand": 0.5}]


def test_levels_last_their_time_and_a_slot_has_their_mean():
    factors = factors_of(20_000, source="tiny", devices=1, demand={"switching": SWITCHING})[:, 0]
    # Some 830 cycles give each mean a standard error of about 3 %.
    assert factors.mean() == pytest.approx(0.5 * 2 / 3 + 4 / 3, rel=0.08)
    # A slot has one level throughout if it begins in it, and the level lasts another 5 s.
    assert np.mean(factors == 4) == pytest.approx(np.exp(-5 / 40) / 3, rel=0.1)
    assert np.corrcoef(factors[:-4], factors[4:])[0, 1] == pytest.approx(
        np.exp(-20 * (1 / 80 + 1 / 40)), abs=0.07
    )
    assert ((factors >= 0.5 - 1e-9) & (factors <= 4 + 1e-9)).all()


def test_an_episode_begins_at_each_level_as_often_as_it_lasts():
    slow = {"levels": [1, 2, 3], "mean_s": [1e6, 3e6, 6e6]}
    simulation = Simulation(load_scenario("tiny", devices=1, demand={"switching": slow}), 0)
    levels = []
    for seed in range(2000):
        simulation.restart(seed)
        simulation.advance(1)
        levels.append(round(simulation.state.sources.demand.cursor["level"][0]))
    assert np.bincount(levels)[1:] / 2000 == pytest.approx([0.1, 0.3, 0.6], abs=0.035)


@pytest.mark.parametrize("workload", ["poisson", "cep"])
def test_a_neighbourhood_sets_the_demand_and_the_willingness_of_its_devices(workload):
    market = {"willingness_to_pay": 0.01, "price_level": 2}
    scenario = load_scenario("tiny", devices=400, neighbourhoods=HOMES, market=market, workload=workload)
    simulation = Simulation(scenario, 0)
    population, twin = simulation.population, simulation.anew().workload
    is_west = population.positions_m[:, 0] < 150
    assert population.max_price == pytest.approx(np.where(is_west, 0.06, 0.02))
    plain = Simulation(load_scenario(scenario, neighbourhoods=[]), 0).population.weights
    against_delay = population.weights[:, 2] / population.weights[:, 0]
    assert against_delay == pytest.approx(plain[:, 2] / plain[:, 0] / np.where(is_west, 3, 1))
    assert population.weights.sum(axis=1) == pytest.approx(1)
    work, is_counted = np.zeros(400), population.application == (2 if workload == "cep" else 0)
    for slot in range(20):
        arrivals, pulses = twin.open_slot(5.0 * slot, 5.0 * slot + 5, population.positions_m)
        np.add.at(work, arrivals["device"], 1)
        np.add.at(work, twin.queries.flow.nodes["device"][pulses["node"]], pulses["events"] / 5)
    assert (work[is_west & is_counted].mean(), work[~is_west & is_counted].mean()) == pytest.approx(
        (200, 50), rel=0.04
    )


@pytest.mark.parametrize(("apart", "correlation"), [(False, 1), (True, 0)])
def test_neighbourhoods_switch_together_unless_asked(apart, correlation):
    devices = {"x_m": [10, 290], "y_m": [100, 100]}
    demand = {"switching": {"levels": [0, 1], "mean_s": [10, 10], "by_neighbourhood": apart}}
    factors = factors_of(3000, source="tiny", devices=devices, neighbourhoods=HOMES, demand=demand)
    assert np.corrcoef(factors.T)[0, 1] == pytest.approx(correlation, abs=0.08)


def test_a_neighbourhood_follows_its_server_from_map_to_map():
    for seed in range(3):
        simulation = Simulation(load_scenario("district"), seed)
        layout, population = simulation.infrastructure.layout, simulation.population
        apart_m = population.positions_m[:, None] - layout.site_xy_m[layout.server_site]
        assert population.neighbourhood.tolist() == np.linalg.norm(apart_m, axis=-1).argmin(axis=1).tolist()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"neighbourhoods": [{"server": 4}]}, "neighbourhoods.0.server: is 4, but there are 4"),
        ({"neighbourhoods": [{"x_m": 1}]}, "neighbourhoods.0: give either"),
        ({"neighbourhoods": [{"x_m": 1, "y_m": 1e4}]}, "outside the area"),
        ({"demand.switching": {"levels": [1, 2], "mean_s": [1]}}, "2 levels, but mean_s lists 1"),
        (
            {"demand.switching": {"levels": [1, 2], "mean_s": [1e-9, 1e-9]}},
            "demand.switching.mean_s: gives more",
        ),
    ],
)
def test_wrong_keys_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario("tiny", **keys)
