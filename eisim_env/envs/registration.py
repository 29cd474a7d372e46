"""The environment ids. Neither library loads plug-ins, so importing `eisim_env` registers them."""

from typing import Any, NoReturn

import gymnasium
import pettingzoo

from eisim_env.errors import InputError

_DECISIONS = ("caching", "migration", "operators", "allocation", "access", "jobs")
_TOPOLOGIES = ("decentralized", "hybrid", "centralized")
MULTI_AGENT_IDS: dict[str, tuple[str, dict[str, Any]]] = {
    **{f"eisim/{name}-v0": ("pricing", {"topology": name}) for name in _TOPOLOGIES},
    **{f"eisim/{name}-v0": (name, {}) for name in ("rivals", *_DECISIONS)},
    "eisim/offloading-v1": ("offloading", {}),
    "eisim/task-offloading-v0": ("task_offloading", {}),
}
IDS = MULTI_AGENT_IDS | {
    "eisim/Centralized-v0": ("pricing", {"topology": "centralized"}),
    "eisim/TaskOffloading-v0": ("next_task", {}),
    "eisim/Placement-v0": ("placement", {}),
    "eisim/Placement-v1": ("placement_v1", {}),
}
"""The game and the keys that an id stands for."""


def refuse_in_gymnasium(name: str, **_: Any) -> NoReturn:
    raise InputError(
        f"{name} has several agents, so use PettingZoo: pettingzoo.make('parallel', '{name}'). "
        "For Stable-Baselines3, use eisim_env.adapters.sb3.make_vec_env, and for one agent of it, "
        "eisim_env.SingleAgentEnv"
    )


def register_all() -> None:
    if hasattr(pettingzoo, "register"):  # PettingZoo 1.26 has no ids
        for name, (game, keys) in MULTI_AGENT_IDS.items():
            for form, factory in (("parallel", "parallel_env"), ("aec", "env")):
                pettingzoo.register(form, name, f"eisim_env:{factory}", kwargs={"game": game, **keys})
    for name in MULTI_AGENT_IDS:  # Gymnasium would only say that there is no such environment
        gymnasium.register(name, f"{__name__}:refuse_in_gymnasium", kwargs={"name": name})
    for name in ("Centralized", "Joint", "Seat"):
        gymnasium.register(
            f"eisim/{name}-v0",
            f"eisim_env.envs.pricing.views:{name}Env",
            vector_entry_point=f"eisim_env.envs.pricing.views:{name.lower()}",
        )
    gymnasium.register(
        "eisim/TaskOffloading-v0",
        "eisim_env.envs.task_offloading.views:TaskOffloadingEnv",
        vector_entry_point="eisim_env.envs.task_offloading.views:vector",
    )
    for name, module, view in (("v0", "placement", "PlacementEnv"), ("v1", "elastic", "ElasticEnv")):
        gymnasium.register(
            f"eisim/Placement-{name}",
            f"eisim_env.envs.{module}:{view}",
            vector_entry_point=f"eisim_env.envs.{module}:vector",
        )
