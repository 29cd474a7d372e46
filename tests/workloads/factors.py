import numpy as np

from eisim_env import load_scenario
from eisim_env.edge import Simulation


def factors_of(slots, seed=0, **overrides):
    """The demand's factor on each device's rate, by slot and device."""
    simulation = Simulation(load_scenario(**overrides), seed)
    demand, rows = simulation.state.sources.demand, []
    for _ in range(slots):
        simulation.advance(1)
        rows.append(demand.cursor["level"] * demand.factors)
    return np.array(rows)
