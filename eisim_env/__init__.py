"""Edge-computing environments for reinforcement learning."""

from eisim_env.errors import InputError
from eisim_env.scenario import Scenario, load_scenario

__all__ = ["InputError", "Scenario", "load_scenario"]
