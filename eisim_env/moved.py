"""Import paths of earlier releases, and the modules that now hold their names."""

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_ENVS, _SCENARIO, _EXPERIMENTS = "eisim_env.envs", "eisim_env.scenario", "eisim_experiments"
_INTO_FOLDERS = {
    (_SCENARIO, "keys"): "built_in_workloads columns failures hardware limits market network offloading "
    "population ranges workload",
    (_SCENARIO, "networks"): "generator graph layout plan",
    (_SCENARIO, "own_data"): "fitting importing listing",
    (_SCENARIO, "readers"): "geography tables",
    (_EXPERIMENTS, "commands.common"): "console progress scenario_facts scenario_options task_log",
    (_EXPERIMENTS, "plots"): "scenario_map",
}
MOVED = {
    **{
        f"{package}.{name}": f"{package}.{folder}.{name}"
        for (package, folder), names in _INTO_FOLDERS.items()
        for name in names.split()
    },
    "eisim_env.adapters.sb3_rows": "eisim_env.adapters.sb3_env AgentsVecEnv=GameVecEnv",
    f"{_ENVS}.features": f"{_ENVS}.pricing.observations",
    f"{_ENVS}.game": f"{_ENVS}.pricing.game {_ENVS}.protocol",
    f"{_ENVS}.multi_agent": f"{_ENVS}.catalogue {_ENVS}.parallel",
    f"{_ENVS}.offloading.multi_agent": f"{_ENVS}.offloading.views",
    f"{_ENVS}.placement.env": f"{_ENVS}.placement.views {_ENVS}.placement.game",
    f"{_ENVS}.prices": f"{_ENVS}.pricing.actions",
    f"{_ENVS}.rendering": f"{_ENVS}.pricing.rendering",
    f"{_ENVS}.single_agent": f"{_ENVS}.pricing.views",
    f"{_ENVS}.vector": f"{_ENVS}.vectorized {_ENVS}.pricing.views PricingVectorEnv=GameVectorEnv",
    "eisim_agents.arena": "eisim_agents.learner eisim_agents.stored_policy "
    "eisim_env.envs.protocol Arena=Game",
    "eisim_agents.batched.replay": "eisim_agents.replay eisim_agents.batched.update",
    "eisim_env.workloads.replay": "eisim_env.workloads.mix",
    "eisim_experiments.problems": "eisim_agents.problem",
    **{
        f"eisim_experiments.problems.{name}": f"{_ENVS}.{name}.game {name.title()}={name.title()}Game"
        for name in ("pricing", "offloading", "placement")
    },
    "eisim_experiments.training.problem": f"eisim_agents.problem {_ENVS}.protocol {_ENVS}.catalogue "
    "problem_named=game_named",
    "eisim_experiments.cep_plots": "eisim_experiments.plots.cep",
    "eisim_experiments.locking": "eisim_env.files.locking",
}
"""Each old module's new ones, and `old=new` for its names that have changed."""


class _OldPaths:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=any(old.startswith(f"{name}.") for old in MOVED))  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        words = MOVED[module.__name__].split()
        homes = [importlib.import_module(word) for word in words if "=" not in word]
        if len(words) == 1 and not hasattr(module, "__path__"):  # so that patching one name patches both
            sys.modules[module.__name__] = homes[0]
        for home in reversed(homes):
            vars(module).update(
                {name: value for name, value in vars(home).items() if not name.startswith("__")}
            )
        for old, new in (word.split("=") for word in words if "=" in word):
            setattr(module, old, getattr(module, new))


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
    for package in {name.rpartition(".")[0] for name in MOVED} & sys.modules.keys():
        vars(sys.modules[package])["__getattr__"] = functools.partial(_old_submodule, package)


def _old_submodule(package: str, name: str) -> ModuleType:
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module '{package}' has no attribute '{name}'")
    return importlib.import_module(f"{package}.{name}")
