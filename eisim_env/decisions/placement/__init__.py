"""An agent places the operators of CEP queries on VMs: by moves alone, or with replicas."""

from eisim_env.decisions.placement.loading import load_elastic_scenario, load_placement_scenario
from eisim_env.decisions.placement.moving import PlacementGame
from eisim_env.decisions.placement.scaling import ElasticGame

__all__ = ["ElasticGame", "PlacementGame", "load_elastic_scenario", "load_placement_scenario"]
