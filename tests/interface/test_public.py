"""Programs are written against the lines of public.txt: add lines, but never change or remove one.

After adding a name, an optional argument, a flag or a key, run `python -m tests.interface.test_public`.
"""

import importlib
import inspect
import typing
from pathlib import Path

import gymnasium
import pettingzoo
import typer

import eisim_env
from eisim_env.envs.features import FEATURES
from eisim_env.envs.registration import MULTI_AGENT_IDS
from eisim_env.scenario.presets import PRESETS
from eisim_env.validation import Model
from eisim_experiments.cli import app

LIST = Path(__file__).with_name("public.txt")
# None stands for the module's `__all__`.
NAMES = {
    "eisim_env": None,
    "eisim_env.cep": None,
    "eisim_env.edge": None,
    "eisim_env.scenario": None,
    "eisim_env.envs.elastic": None,
    "eisim_env.envs.offloading": None,
    "eisim_env.envs.placement": None,
    "eisim_env.envs.task_offloading": None,
    "eisim_env.envs.game": ["PricingGame", "Step"],
    "eisim_env.envs.multi_agent": ["PricingEnv"],
    "eisim_env.envs.single_agent": ["CentralizedEnv", "JointEnv", "SeatEnv"],
    "eisim_env.envs.batch": ["Batch", "BatchStep"],
    "eisim_env.envs.policy": ["Policy", "as_policy"],
    "eisim_env.workloads.arrivals": ["make_arrivals"],
    "eisim_env.adapters.sb3": [
        "MarketCallback",
        "MarketEvalCallback",
        "make_offloading_vec_env",
        "make_vec_env",
    ],
    "eisim_env.adapters.safe_ray": ["ray_environment", "ray_session"],
    "eisim_agents": None,
    "eisim_agents.elastic": ["GreedyRebalancing", "Static", "ThresholdAutoscaler"],
    "eisim_agents.offloading": ["AlwaysLocal", "Nearest", "PaperRule", "RandomChoice"],
    "eisim_agents.placement": ["GreedyRebalancing", "RoundRobin", "Static"],
    "eisim_agents.task_offloading": [
        "AlwaysLocal",
        "AlwaysOffload",
        "DriftPlusPenalty",
        "LeastCost",
        "Restrained",
    ],
    "eisim_experiments.analysis": None,
    "eisim_experiments.benchmark": None,
    "eisim_experiments.report": None,
    "eisim_experiments.study": None,
    "eisim_experiments.sweep": None,
    "eisim_experiments.training": None,
}
# Methods through which our own layers talk to each other. They may change.
SEAMS = {
    "accepts",
    "announce",
    "ask_parts",
    "batch_class",
    "check_action",
    "checked_actions",
    "checked_prices",
    "compiled_rules",
    "cumulative",
    "deployment",
    "device_sites",
    "direct",
    "full_workload",
    "has",
    "has_absences",
    "has_begun",
    "is_random",
    "joined_figures",
    "joined_rewards",
    "make_room",
    "note_restart",
    "open_slot",
    "own_rewards",
    "states_of",
    "desk",
    "devices_reference_price",
    "latency_s",
    "local_queue_s",
    "query_backlog_mi",
    "rents",
    "scaled",
    "target_of",
    "topological_order",
}


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            place = (
                position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
            )
            is_required = parameter.default is parameter.empty and "VAR" not in parameter.kind.name
            yield f"{name}({parameter.name}: {place}{', required' * is_required})"


def keys(name, annotation, is_nested=False):
    if inspect.isclass(annotation) and issubclass(annotation, Model):
        if is_nested and getattr(eisim_env.cep, annotation.__name__, None) is annotation:
            return  # listed under its own name
        for key, field in annotation.model_fields.items():
            yield f"{name}.{key}"
            yield from keys(f"{name}.{key}", field.annotation, is_nested=True)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{name} = {choice}" for choice in typing.get_args(annotation))
    else:
        for part in typing.get_args(annotation):
            yield from keys(name, part, is_nested)


def members(name, value):
    yield name
    if inspect.isfunction(value):
        yield from arguments(name, value)
    elif inspect.isclass(value):
        yield from keys(name, value) if issubclass(value, Model) else ()
        for owner in (
            base for base in value.__mro__ if base.__module__.startswith("eisim_") and base is not Model
        ):
            for attribute, member in vars(owner).items():
                if attribute == "__init__" and member is value.__init__:
                    yield from arguments(name, member)
                elif not attribute.startswith(("_", "model_")) and attribute not in SEAMS:
                    yield f"{name}.{attribute}"
                    yield from arguments(f"{name}.{attribute}", member) if inspect.isfunction(member) else ()


def flags(name, command):
    yield name
    yield from (f"{name} {flag}" for option in command.params for flag in option.opts + option.secondary_opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", subcommand)


def interface():
    lines = set(flags("eisim", typer.main.get_command(app)))
    for path, names in NAMES.items():
        module = importlib.import_module(path)
        for name in names or module.__all__:
            lines.update(members(f"{path}.{name}", getattr(module, name)))
    registries = {
        "gymnasium": gymnasium.registry,
        # PettingZoo 1.26 has no ids.
        **{form: getattr(pettingzoo, f"{form}_registry", MULTI_AGENT_IDS) for form in ("parallel", "aec")},
    }
    lines.update(
        f"id {form} {name}" for form, ids in registries.items() for name in ids if name.startswith("eisim/")
    )
    lines.update(f"preset {name}" for name in PRESETS)
    lines.update(f"feature {name}" for name in FEATURES)
    env = eisim_env.parallel_env("tiny", workload="cep")
    lines.update(f"info {key}" for key in env.reset(seed=0)[1]["seller_0"])
    summary = env.summary()
    for name, part in {
        "": summary,
        "sellers.": summary["sellers"]["seller_0"],
        "queries.": summary["queries"]["q1"],
    }.items():
        lines.update(f"summary {name}{key}" for key in part)
    return lines


def test_the_public_interface_is_the_listed_one():
    listed, found = set(LIST.read_text().splitlines()), interface()
    assert sorted(listed - found) == [], "programs that use these would break"
    assert sorted(found - listed) == [], "new, and not yet listed"


def test_each_package_has_what_its_all_lists():
    for root in map(importlib.import_module, ("eisim_env", "eisim_agents", "eisim_experiments")):
        folder = Path(root.__file__).parent
        for file in folder.rglob("__init__.py"):
            if "__all__" in file.read_text():
                package = importlib.import_module(".".join(file.parent.relative_to(folder.parent).parts))
                assert [name for name in package.__all__ if not hasattr(package, name)] == []


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(interface())))
