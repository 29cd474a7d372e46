"""The environment ids. Neither library loads plug-ins, so importing `eisim_env` registers them."""

from typing import get_args

import gymnasium
import pettingzoo

from eisim_env.scenario.keys.scenario import Topology


def register_all() -> None:
    for topology in get_args(Topology):
        for form, factory in (("parallel", "parallel_env"), ("aec", "env")):
            entry_point = f"eisim_env.envs.multi_agent:{factory}"
            pettingzoo.register(form, f"eisim/{topology}-v0", entry_point, kwargs={"topology": topology})
    for version in (0, 1):
        for form, factory in (("parallel", "parallel_env"), ("aec", "env")):
            entry_point = f"eisim_env.envs.offloading:{factory}"
            pettingzoo.register(
                form, f"eisim/offloading-v{version}", entry_point, kwargs={"version": version}
            )
    for name in ("Centralized", "Joint", "Seat"):
        gymnasium.register(
            f"eisim/{name}-v0",
            f"eisim_env.envs.single_agent:{name}Env",
            vector_entry_point=f"eisim_env.envs.vector:{name.lower()}",
        )
    gymnasium.register("eisim/Placement-v0", "eisim_env.envs.placement:PlacementEnv")
