"""Evaluate policies on the same seeds, with confidence intervals."""

import dataclasses
import functools
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.algorithms import RunPolicy
from eisim_agents.own_networks import register_network
from eisim_agents.problem import Problem
from eisim_env.core.game import Outcome
from eisim_env.envs.catalogue import game_named
from eisim_env.envs.policy import as_policy
from eisim_env.errors import InputError
from eisim_env.validation import suggest
from eisim_experiments.training.folder import RunFolder
from eisim_experiments.training.history import History, mean_of_known, outcome_of
from eisim_experiments.training.seeds import judging_seeds, tuning_seeds
from eisim_experiments.training.spec import RunSpec


class SavedRun(NamedTuple):
    spec: RunSpec
    policy: Any
    history: History

    @property
    def training_seeds(self) -> range:
        return range(self.spec.first_seed, self.spec.first_seed + len(self.history))

    def problem(self, overrides: Mapping[str, Any]) -> Problem:
        """The one to evaluate the run on, with scenario keys changed as far as the policy still fits."""
        scenario = game_named(self.spec.env).load_scenario(self.spec.scenario, **overrides)
        spec = dataclasses.replace(self.spec, scenario=scenario)
        problem = spec.training_problem() if "split" in overrides else spec.problem()
        as_policy(self.policy, problem.game)
        return problem


def load_run(path: str | os.PathLike[str], *, network: Any = None) -> SavedRun:
    """A run's `spec`, `policy` and `history`.

    Args:
        path: Its folder.
        network: Your class, if the run was trained with one.
    """
    if network is not None:
        register_network(network)
    folder = RunFolder(path)
    spec = folder.read_spec()
    with folder.open_checkpoint(spec) as checkpoint:
        policy = RunPolicy.stored_in({**checkpoint, "run": spec.to_dict()}, str(path))
        return SavedRun(spec, policy, History(**checkpoint["history"]))


def mean_interval(values: Sequence[float] | np.ndarray, *others: np.ndarray) -> tuple[float, float] | None:
    """The 95 % interval of the mean, by Student's t and the sample deviation. One value has none.

    `others` are samples of further luck in that mean, such as the runs beside the episodes. The variances
    of all their means add, with Satterthwaite's degrees of freedom.
    """
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    samples = [sample for sample in (values, *others) if len(sample) > 1]
    counts = np.array([len(sample) for sample in samples])
    variances = np.array([np.var(sample, ddof=1) for sample in samples]) / counts
    mean, total = float(np.mean(values)), variances.sum()
    if not total:
        return mean, mean
    half = float(stdtrit(total**2 / (variances**2 / (counts - 1)).sum(), 0.975) * math.sqrt(total))
    return mean - half, mean + half


def margin_of(interval: Sequence[float] | None) -> float | None:
    return (interval[1] - interval[0]) / 2 if interval else None


def evaluate_policy(
    problem: Problem,
    policy: Any,
    seeds: Sequence[int],
    *,
    with_metrics: bool = False,
    watch: Callable[[Outcome], object] | None = None,
) -> History:
    """The figures of one episode for each seed."""
    history = History(list(problem.agents))
    for table, env in problem.play_all(policy, seeds):
        outcome = outcome_of(table, env, problem.rows)
        metrics = table[problem.groups[0]].batch.games[env].metrics() if with_metrics else {}
        further = {name: value for name, value in metrics.items() if name not in outcome.totals}
        history.add([outcome.totals | further], [outcome.agents])
        if watch:
            watch(outcome)
    return history


def tuned_baseline(problem: Problem, name: str, judged: Sequence[int]) -> Any:
    return problem.baselines()[name](tuning_seeds(problem.game.scenario, judged))


def chosen_baselines(baselines: Sequence[str] | None, known: Collection[str]) -> list[str]:
    """Each once; all for None."""
    names = list(known if baselines is None else dict.fromkeys(baselines))
    for name in names:
        if name not in known:
            raise InputError(f"baselines: unknown baseline '{name}'; {suggest(name, known)}")
    return names


def compare(
    problem: Problem,
    policy: Any,
    seeds: Sequence[int] | None = None,
    baselines: Sequence[str] | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """Play a policy and baselines on the same seeds.

    Args:
        problem: The game and the seats to play, from `spec.problem()`.
        policy: A `Policy`, an SB3 model, a function of one observation or, in pricing, a price. With several
            decisions, a dict of these by name, and a baseline replaces that of the first.
        seeds: One for each episode; those of `eisim evaluate` when left out.
        baselines: Their names; all of the game's when left out.
        progress: Is told the name of each policy before it is played, and how many there are.

    Returns:
        What `eisim evaluate --json` prints: the policy's figures, and under `baselines` each one's with the
            policy's paired lead. `score` names the figure in which that lead is counted.
    """
    names, scenario = chosen_baselines(baselines, problem.baselines()), problem.game.scenario
    seeds = judging_seeds(scenario) if seeds is None else seeds

    policies, score = problem.by_group(policy), problem.game.score

    def evaluated(name: str, make: Callable[[], Any]) -> History:
        """A baseline takes the place of the first decision's policy alone."""
        if progress:
            progress(name, len(names) + 1)
        return evaluate_policy(problem, {**policies, problem.groups[0]: make()}, seeds)

    ours = evaluated("policy", lambda: policies[problem.groups[0]])
    results = {}
    for name in names:
        theirs = evaluated(name, functools.partial(tuned_baseline, problem, name, seeds))
        # Both met the same devices and tasks, so the paired difference is far surer than the two means.
        lead = ours.totals[score] - theirs.totals[score]
        paired = {"policy_lead": float(lead.mean()), "policy_lead_ci95": mean_interval(lead)}
        results[name] = {**_describe(theirs, score), **paired}
    agents = {
        agent: {name: mean_of_known(values[:, index]) for name, values in ours.agents.items()}
        for index, agent in enumerate(ours.agent_names)
    }
    return {"score": score, **_describe(ours, score), "agents": agents, "baselines": results}


def _describe(history: History, score: str) -> dict[str, Any]:
    figures: dict[str, Any] = history.means()
    for name in dict.fromkeys((score, "profit", "price", "price_per_level")):
        if (values := history.totals.get(name)) is not None:
            figures |= {f"{name}_ci95": mean_interval(values), f"{name}_by_episode": values.tolist()}
    return figures
