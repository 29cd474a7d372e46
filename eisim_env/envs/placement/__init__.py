"""`eisim/Placement-v0`: an agent moves the operators of CEP queries between VMs."""

from eisim_env.envs.placement.env import PlacementEnv
from eisim_env.envs.placement.loading import load_placement_scenario
from eisim_env.envs.placement.scenario import PlacementScenario

__all__ = ["PlacementEnv", "PlacementScenario", "load_placement_scenario"]
