"""Policies and baselines for offloading task by task, on the same seeds, as one scenario key varies."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import load_policy
from eisim_agents.problem import Problem, for_judging
from eisim_env.envs.catalogue import load_game
from eisim_env.envs.policy import as_policy
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.errors import InputError, within
from eisim_env.scenario import Scenario, Source
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.overrides import value_at
from eisim_env.validation import quote, whole_number
from eisim_experiments.training.evaluation import (
    chosen_baselines,
    evaluate_policy,
    mean_interval,
    tuned_baseline,
)
from eisim_experiments.training.seeds import FIRST_SEED, episode_seeds

FORMAT_VERSION = 1
METRICS = {
    "cost_per_task": "cost of a task",
    "delay_per_task_s": "delay of a result (s)",
    "energy_per_task_j": "energy of a task (J)",
    "lost_pct": "tasks lost (%)",
}
USUAL = ("devices", "rate", "bandwidth")
_FACTORS = (0.5, 0.75, 1, 1.25, 1.5)


def sweep(
    scenario: Source,
    over: str,
    values: Sequence[float] | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    baselines: Sequence[str] | None = None,
    episodes: int = 10,
    seed: int = FIRST_SEED,
    env: str = "task_offloading",
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """Cost, delay, energy and losses of offloading task by task as one key varies, with 95 % intervals.

    Args:
        scenario: Anything that `load_scenario` takes.
        over: `devices`, `rate`, `bandwidth`, or a dotted key that holds a number.
        values: By default, 0.5 to 1.5 times the scenario's.
        policies: Run folders or anything that can play, by name.
        baselines: Their names; all when left out.
        episodes: How many each policy plays at each value.
        seed: The episodes' seeds begin here.
        env: `task_offloading` or `next_task`.
        progress: Is told the name of each point before it is played, and how many there are.
    """
    scenario, kind = for_judging(scenario), load_game(env)
    if not issubclass(kind, TaskOffloadingGame):
        raise InputError(f"env: a sweep plays task_offloading or next_task, not {env}")
    axis, first = axis_of(over, scenario, values), whole_number(seed, "seed", least=0)
    seeds = episode_seeds(scenario, first, whole_number(episodes, "episodes"))
    given = {
        name: load_policy(each) if isinstance(each, str | os.PathLike) else each
        for name, each in (policies or {}).items()
    }
    problems = {}
    for value in axis.values:
        with within(f"{over} = {value:g}"):
            keys: dict[str, Any] = dict.fromkeys(axis.keys, value)
            problems[value] = Problem(kind(scenario, **keys))
            for policy in given.values():
                as_policy(policy, problems[value].game)
    names = _names(given, baselines, list(next(iter(problems.values())).baselines()))
    points = []
    for value, problem in problems.items():
        for name in names:
            if progress:
                progress(f"{name} at {over} {value:g}", len(problems) * len(names))
            policy = given[name] if name in given else tuned_baseline(problem, name, seeds)
            totals = evaluate_policy(problem, policy, seeds).totals
            means = {key: float(totals[key].mean()) for key in METRICS}
            intervals = {f"{key}_ci95": mean_interval(totals[key]) for key in METRICS}
            points.append({"policy": name, "value": value, **means, **intervals})
    about = {"format_version": FORMAT_VERSION, "scenario": scenario.name, "env": kind.name, "over": over}
    return {**about, "label": axis.label, "seeds": list(seeds), "points": points}


def _names(given: Mapping[str, Any], baselines: Sequence[str] | None, known: list[str]) -> list[str]:
    chosen = chosen_baselines(baselines, known)
    for name in chosen:
        if name in given:
            raise InputError(f"policies: '{name}' is the name of a baseline; give the policy another")
    if not (given or chosen):
        raise InputError("baselines: there is nothing to play; name a baseline or a policy")
    return [*given, *chosen]


class Axis(NamedTuple):
    label: str
    keys: list[str]
    """Each is set to the value."""
    values: list[float]


def axis_of(name: str, scenario: Scenario, values: Sequence[float] | None = None) -> Axis:
    """`name` is one of `USUAL`, or a dotted key that takes a number."""
    label, keys = _keys(name, scenario)
    own = value_at(scenario, keys[0]) if keys else None
    if values is not None and keys:
        given = np.asarray(values)
        if given.ndim != 1 or not len(given) or given.dtype.kind not in "iuf":
            raise InputError(f"values: expected a list of numbers; got {quote(values)}")
        return Axis(label, keys, np.unique(given).tolist())
    if isinstance(own, bool) or not isinstance(own, int | float):
        raise InputError(
            f"over: this scenario has no number for '{name}'; give values, or choose from {', '.join(USUAL)}"
        )
    around = [
        max(round(own * each), 1) if isinstance(own, int) else round(own * each, 12) for each in _FACTORS
    ]
    return Axis(label, keys, list(dict.fromkeys(around)))


def _keys(name: str, scenario: Scenario) -> tuple[str, list[str]]:
    if name == "rate":
        kinds = enumerate(scenario.full_workload.applications)
        own = [index for index, kind in kinds if isinstance(kind, Application)]
        return "tasks a second on each device", [f"workload.applications.{index}.rate_per_s" for index in own]
    if name == "bandwidth" and scenario.radio == "shared":
        return "bandwidth of a cell (MHz)", ["channel.bandwidth_mhz"]
    if name == "bandwidth":
        used = dict.fromkeys(kind.connectivity for kind in scenario.device_types)
        return "bandwidth of a device (Mbit/s)", [f"access.{each}.bandwidth_mbps" for each in used]
    return name, [name]
