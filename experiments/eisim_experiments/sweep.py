"""Learners, policies and baselines of any game, on the same seeds, as one scenario key varies."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import load_policy
from eisim_agents.baselines import RandomActions
from eisim_agents.problem import Problem, for_judging
from eisim_env.core.game import Game
from eisim_env.envs.catalogue import GameSource, load_game, usual_game
from eisim_env.envs.policy import as_policy
from eisim_env.envs.task_offloading import TaskOffloadingGame
from eisim_env.errors import InputError, within
from eisim_env.scenario import Scenario
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.overrides import value_at
from eisim_env.validation import quote, suggest, whole_number
from eisim_experiments.study.api import Plan, StudyOutcome, plan_study, run_study
from eisim_experiments.study.results import Results, estimate
from eisim_experiments.training.evaluation import chosen_baselines, evaluate_policy, tuned_baseline
from eisim_experiments.training.seeds import FIRST_SEED, episode_seeds

FORMAT_VERSION = 1
USUAL = ("devices", "rate", "bandwidth")
_OF_OFFLOADING = {
    "cost_per_task": "cost of a task",
    "delay_per_task_s": "delay of a result (s)",
    "energy_per_task_j": "energy of a task (J)",
    "lost_pct": "tasks lost (%)",
}
_FACTORS = (0.5, 0.75, 1, 1.25, 1.5)


class Training(NamedTuple):
    """Learners that are trained anew at each value of a sweep.

    Args:
        algorithms: Their names, or entries as in a study's file.
        out: The folder of the study that trains them. It continues there after an interruption.
        seeds: How many times each is trained.
        steps: The length of a run; that of `eisim train` when left out.
        run: What runs the study.
    """

    algorithms: Sequence[str | Mapping[str, Any]]
    out: str | os.PathLike[str]
    seeds: int = 3
    steps: int | None = None
    run: Callable[[Plan, Any], StudyOutcome] = run_study


def sweep(
    scenario: Any,
    over: str,
    values: Sequence[float] | None = None,
    policies: Mapping[str, Any] | None = None,
    *,
    baselines: Sequence[str] | None = None,
    training: Training | None = None,
    metrics: Sequence[str] | None = None,
    episodes: int = 10,
    seed: int = FIRST_SEED,
    env: GameSource | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """A game's metrics as one key varies, with 95 % intervals over episodes and training seeds.

    Args:
        scenario: Anything that the game's `load_scenario` takes.
        over: `devices`, `servers`, `rate`, `bandwidth`, or a dotted key that holds a number.
        values: By default, 0.5 to 1.5 times the scenario's.
        policies: Run folders or anything that can play, by name.
        baselines: Their names; all when left out.
        training: Learners to train at each value.
        metrics: Any of the numbers that a study keeps of an episode; the game's main four when left out.
        episodes: How many each policy plays at each value.
        seed: The episodes' seeds begin here.
        env: A game's name, your subclass of `Decision` or `Game`, or `file.py:Class`. When left out, the
            game whose preset is named, or else `task_offloading`.
        progress: Is told the name of each point before it is played, and how many there are.
    """
    kind = load_game(env or usual_game(scenario, "task_offloading"))
    scenario = for_judging(scenario, kind.load_scenario)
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
            keys |= _with_fewer_servers(scenario, value) if over == "servers" else {}
            problems[value] = Problem(kind(scenario, **keys))
            for policy in given.values():
                as_policy(policy, problems[value].game)
    example = problems[axis.values[0]]
    offered = [each.baselines() for each in problems.values()]
    everywhere = [name for name in offered[0] if all(name in each for each in offered)]
    names = [*given, *chosen_baselines(baselines, everywhere)]
    plan = training and _plan(training, problems, first, episodes)
    _check_names([*(each.label for each in (plan.config.algorithms if plan else ())), *names])
    labels = _labels(example, metrics, first)
    points: list[dict[str, Any]] = []

    def add(name: str, value: float, runs: Sequence[Mapping[str, Any]]) -> None:
        found = {key: estimate(run[key] for run in runs) for key in labels}
        means = {key: each.mean for key, each in found.items()}
        intervals = {f"{key}_ci95": each.interval for key, each in found.items()}
        points.append({"policy": name, "value": value, "runs": len(runs), **means, **intervals})

    if training and plan:
        for name, cause in training.run(plan, training.out).failed.items():
            raise InputError(f"{training.out}: training {name} failed: {cause}")
        value_of = {f"{value}": value for value in problems}
        for group in Results(training.out).groups():
            runs = [result["evaluation"]["totals"] for result in group.results]
            add(group.labels.algorithm, value_of[group.labels.scenario], runs)
    for value, problem in problems.items():
        for name in names:
            if progress:
                progress(f"{name} at {over} {value:g}", len(problems) * len(names))
            policy = given[name] if name in given else tuned_baseline(problem, name, seeds)
            add(name, value, [evaluate_policy(problem, policy, seeds, with_metrics=True).totals])
    about = {"format_version": FORMAT_VERSION, "scenario": scenario.name, "env": kind.name, "over": over}
    points.sort(key=lambda point: point["value"])
    return {**about, "label": axis.label, "seeds": list(seeds), "metrics": labels, "points": points}


def _plan(training: Training, problems: Mapping[float, Problem], seed: int, episodes: int) -> Plan:
    """A study with a scenario for each value. It trains on the maps that the sweep does not play."""
    games: dict[float, Game] = {value: each.on_other_split().game for value, each in problems.items()}
    game = next(iter(games.values()))
    algorithms: list[Mapping[str, Any]] = [
        {"algo": each} if isinstance(each, str) else each for each in training.algorithms
    ]
    study = {
        "name": "sweep",
        "env": game.name,
        "scenarios": [
            {**each.scenario.model_dump(mode="json", exclude_defaults=True), "name": f"{value}"}
            for value, each in games.items()
        ],
        "algorithms": [
            {**each, "options": {"markets": game.default_num_envs, **each.get("options", {})}}
            for each in algorithms
        ],
        "seeds": training.seeds,
        "evaluation": {"seed": seed, "episodes": episodes},
    }
    if training.steps is None:
        return plan_study(study)
    return plan_study(study, episodes=math.ceil(whole_number(training.steps, "steps") / game.max_cycles))


def _check_names(names: Sequence[str]) -> None:
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"policies: two would be called '{name}'; give your policy another name")
    if not names:
        raise InputError("baselines: there is nothing to play; name a baseline, a policy or a learner")


def _labels(problem: Problem, metrics: Sequence[str] | None, seed: int) -> dict[str, str]:
    """One episode tells which metrics there are, so that a wrong name is refused before any training."""
    known = list(evaluate_policy(problem, RandomActions(), [seed], with_metrics=True).totals)
    usual = _OF_OFFLOADING if isinstance(problem.game, TaskOffloadingGame) else known[:4]
    for name in (name for name in metrics or () if name not in known):
        raise InputError(f"metrics: {problem.game.name} has no '{name}'; {suggest(name, known)}")
    return {name: _OF_OFFLOADING.get(name, name.replace("_", " ")) for name in metrics or usual}


class Axis(NamedTuple):
    label: str
    keys: list[str]
    """Each is set to the value."""
    values: list[float]


def axis_of(name: str, scenario: Any, values: Sequence[float] | None = None) -> Axis:
    """`name` is one of `USUAL`, `servers`, or a dotted key that takes a number."""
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


def _with_fewer_servers(scenario: Scenario, count: float) -> dict[str, Any]:
    """The neighbourhood of a server that is gone joins the first, and no cluster is left empty."""
    gone = [row for row, home in enumerate(scenario.neighbourhoods) if (home.server or 0) >= count]
    clusters = {"network.clustering.count": count} if (scenario.network.clustering.count or 0) > count else {}
    return {f"neighbourhoods.{row}.server": 0 for row in gone} | clusters


def _keys(name: str, scenario: Any) -> tuple[str, list[str]]:
    if not isinstance(scenario, Scenario):
        return name, [name]
    if name == "servers":
        if scenario.network.servers:
            raise InputError(f"over: {scenario.name} lists its servers; sweep one that generates them")
        return name, ["network.generator.servers"]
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
