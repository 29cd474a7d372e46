"""`eisim/Placement-v1`: an agent moves and scales the operators of drawn CEP queries, under failures."""

from eisim_env.envs.elastic.game import ElasticGame
from eisim_env.envs.elastic.scenario import ElasticScenario, load_elastic_scenario
from eisim_env.envs.elastic.views import ElasticEnv

__all__ = ["ElasticEnv", "ElasticGame", "ElasticScenario", "load_elastic_scenario"]
