"""`eisim/offloading-v1`: devices choose where their tasks run."""

from eisim_env.envs.offloading.actions import BY_RULE, LOCAL
from eisim_env.envs.offloading.game import OffloadingGame
from eisim_env.envs.offloading.views import OffloadingEnv, env, parallel_env

__all__ = ["BY_RULE", "LOCAL", "OffloadingEnv", "OffloadingGame", "env", "parallel_env"]
