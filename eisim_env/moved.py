"""Import paths of earlier releases, and the modules that now hold their names."""

import functools
import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SCENARIO, _EXPERIMENTS = "eisim_env.scenario", "eisim_experiments"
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
    "eisim_experiments.cep_plots": "eisim_experiments.plots.cep",
    "eisim_experiments.locking": "eisim_env.files.locking",
}
"""Spaces part the new modules of one that was split."""


class _OldPaths:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(name) for name in MOVED[module.__name__].split()]
        if len(homes) == 1:  # the same module, so that patching one name patches both
            sys.modules[module.__name__] = homes[0]
        for home in reversed(homes):
            vars(module).update(
                {name: value for name, value in vars(home).items() if not name.startswith("__")}
            )


def keep_old_paths() -> None:
    sys.meta_path.append(_OldPaths())
    for package in {name.rpartition(".")[0] for name in MOVED} & sys.modules.keys():
        vars(sys.modules[package])["__getattr__"] = functools.partial(_old_submodule, package)


def _old_submodule(package: str, name: str) -> ModuleType:
    if f"{package}.{name}" not in MOVED:
        raise AttributeError(f"module '{package}' has no attribute '{name}'")
    return importlib.import_module(f"{package}.{name}")
