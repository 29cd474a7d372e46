import numpy as np
import pytest

from eisim_env import load_scenario
from eisim_env.edge import Simulation, summarize
from eisim_experiments.speed.simpy_peer import Town
from tests.command import eisim


@pytest.mark.slow
def test_a_simpy_model_of_the_centralized_scenario_gives_the_same_metrics():
    """Both get the same devices and draw their own tasks, so their differences scatter around zero."""
    scenario, differences = load_scenario("paper-20", topology="centralized", devices=250), []
    for seed in range(12):
        simulation = Simulation(scenario, seed)
        town = Town(scenario, simulation.population, 0.005, seed)
        town.advance(80)
        for _ in range(16):
            simulation.advance(0.005)
        ours = summarize(simulation)
        differences.append([ours[key] / theirs - 1 for key, theirs in town.summary().items()])
    errors = np.std(differences, axis=0, ddof=1) / np.sqrt(len(differences))
    assert errors.max() < 0.01
    assert (np.abs(np.mean(differences, axis=0)) < 4 * errors).all()


def test_an_unknown_benchmark_is_refused_before_any_runs():
    outcome = eisim("speed", "--only", "tasks,simply")
    assert (outcome.code, outcome.err) == (
        2,
        "error: --only: unknown group 'simply'; did you mean 'simpy'?\n",
    )
