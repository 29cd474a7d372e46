"""Edge-computing environments for reinforcement learning. Importing this package registers their ids.

Begin with `parallel_env("district")`, in which three sellers price their servers, and `help()` on what it
returns. `parallel_env` lists the other decisions, and `gymnasium.make("eisim/Centralized-v0")` is for a lone
learner. The command `eisim init DIR` writes the examples and the manual, which is the `docs/` named here.
"""

from eisim_env.core import ops
from eisim_env.core.decision import OBSERVATIONS, Decision, TeamConfig
from eisim_env.core.game import Game
from eisim_env.core.triggers import Every, EverySlot, OnTask
from eisim_env.envs import registration as _registration
from eisim_env.envs.batch import make_batch
from eisim_env.envs.catalogue import env, parallel_env
from eisim_env.envs.policy import Lifted
from eisim_env.envs.single import SingleAgentEnv
from eisim_env.errors import IgnoredSettingWarning, ImplausibleDataWarning, InputError
from eisim_env.scenario import Scenario, load_scenario
from eisim_env.validation import Model

__version__ = "0.3.0"
__all__ = [
    "OBSERVATIONS",
    "Decision",
    "Every",
    "EverySlot",
    "Game",
    "IgnoredSettingWarning",
    "ImplausibleDataWarning",
    "InputError",
    "Lifted",
    "Model",
    "OnTask",
    "Scenario",
    "SingleAgentEnv",
    "TeamConfig",
    "env",
    "load_scenario",
    "make_batch",
    "ops",
    "parallel_env",
]

_registration.register_all()
