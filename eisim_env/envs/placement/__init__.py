"""`eisim/Placement-v0`: an agent moves the operators of CEP queries between VMs."""

from eisim_env.envs.placement.game import PlacementGame
from eisim_env.envs.placement.loading import load_placement_scenario
from eisim_env.envs.placement.scenario import PlacementScenario
from eisim_env.envs.placement.views import PlacementEnv

__all__ = ["PlacementEnv", "PlacementGame", "PlacementScenario", "load_placement_scenario"]
