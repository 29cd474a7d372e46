"""Playing a task's baselines, and the searches that tune them."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from eisim_agents import load_policy
from eisim_agents.algorithms import RunPolicy
from eisim_agents.episodes import Round, as_player
from eisim_agents.problem import Problem
from eisim_env.core.batch import Due
from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.policy import for_batch
from eisim_experiments.benchmark.definition import TUNING, Baseline
from eisim_experiments.benchmark.evaluator import Players, TaskEvaluator, Trials
from eisim_experiments.training.loop import untrained_policy
from eisim_experiments.training.spec import run_spec

_CANDIDATES, _ELITE, _EPISODES_TRIED, _GENERATIONS = 12, 4, 24, 14
_VARIATIONS, _HINDSIGHT_SPREAD = 12, 0.6
"""The spread is a share of that with which the search began."""


def baseline(evaluator: TaskEvaluator, name: str, stored: Mapping[str, Any] | None = None) -> Players:
    """With what is `stored` of it, by default in the package."""
    task, own = evaluator.task, evaluator.task.baselines[name]
    if own.guesses:
        stored = stored or task.stored(name)
        rows = variations(own, stored["parameters"])
        return playing(evaluator, own, rows[stored["choices"][evaluator.version] if own.hindsight else 0])
    policy: Any
    if own.make:
        policy = own.make()
    elif name == "untrained":
        policy = untrained_policy(run_spec(task.scenario(), "ippo", env=task.env))
    elif name in ("informed", "trained"):
        policy = load_policy(task.file("informed.npz") if name == "informed" else task.name)
    else:
        policy = Problem(evaluator.game).baselines()[name](task.seeds(TUNING))
    is_of_all = isinstance(policy, Mapping | RunPolicy)
    policies = evaluator.by_group(policy) if is_of_all else {evaluator.groups[0]: policy}
    return {group: as_player(each) for group, each in policies.items()}


def playing(evaluator: TaskEvaluator, rule: Baseline, parameters: np.ndarray) -> Players:
    """The last axis of `parameters` has the rule's guesses. Axes of trials and of phases may come first."""

    def begin(group: str, table: Round) -> BatchPolicy:
        def made(values: Any) -> Any:
            return evaluator.by_group(
                rule.make and rule.make(**dict(zip(rule.guesses, values, strict=True)))
            )[group]

        if parameters.ndim == 1:
            return for_batch(made(parameters.tolist()), table.games)
        columns = parameters[table.episodes].T[..., np.newaxis]
        return (
            _InPhases(made, columns, table.games)
            if parameters.ndim == 3
            else for_batch(made(columns), table.games)
        )

    return {group: functools.partial(begin, group) for group in evaluator.groups}


class _InPhases:
    """A rule whose parameters are changed under it as the episodes go on."""

    def __init__(self, made: Callable[[np.ndarray], Any], columns: np.ndarray, games: Sequence[Any]) -> None:
        self._columns, self._now, self._game = columns, columns[:, 0].copy(), games[0]
        self._player = made(self._now).on_batch(games)
        self.reset = self._player.reset

    def act(self, observations: np.ndarray, due: Due = None) -> Any:
        self._now[:] = self._columns[:, self._game.steps * self._columns.shape[1] // self._game.max_cycles]
        return self._player.act(observations, due)


def variations(rule: Baseline, tuned: Mapping[str, float]) -> np.ndarray:
    """Rows of parameters, the first of which is the tuned one."""
    spread = _HINDSIGHT_SPREAD * np.array([spread for _, spread in rule.guesses.values()])
    noise = np.random.default_rng(0).standard_normal((_VARIATIONS // 2, len(spread)))
    return np.array([tuned[name] for name in rule.guesses]) + spread * np.vstack([0 * spread, noise, -noise])


def in_hindsight(evaluator: TaskEvaluator, rule: Baseline, tuned: Mapping[str, float]) -> np.ndarray:
    """By trial and phase, a row of `variations`. Phase by phase, each is tried for the rest of the trial."""
    rows, trials = variations(rule, tuned), evaluator.trials()
    choices, best = (
        np.zeros((len(trials.episodes), rule.hindsight), int),
        np.full(len(trials.episodes), -np.inf),
    )
    for phase, row in itertools.product(range(rule.hindsight), range(len(rows))):
        tried = np.where(np.arange(rule.hindsight) < phase, choices, row)
        returns = evaluator.by_trial(playing(evaluator, rule, rows[tried]), trials)[evaluator.task.metric]
        choices[returns > best], best = tried[returns > best], np.maximum(returns, best)
    return choices


def earned(evaluator: TaskEvaluator, rule: Baseline, candidates: np.ndarray, sample: Trials) -> np.ndarray:
    """By candidate, the mean of the task's metric over the trials."""
    repeated = sample.take(np.tile(np.arange(len(sample.episodes)), len(candidates)))
    players = playing(evaluator, rule, candidates.repeat(len(sample.episodes), axis=0))
    by_trial = evaluator.by_trial(players, repeated)[evaluator.task.metric]
    return np.asarray(by_trial.reshape(len(candidates), -1).mean(axis=1))


def tune(name: str, evaluator: TaskEvaluator, simpler: Mapping[str, float]) -> dict[str, float]:
    """The cross-entropy method, with mirrored candidates that all play the same fresh sample of episodes."""
    rule, rng, trials = evaluator.task.baselines[name], np.random.default_rng(0), evaluator.trials()
    mean, spread = np.array(list(rule.guesses.values()), float).T
    means = [mean := mean + [simpler.get(key, 0) for key in rule.guesses]]
    for _ in range(min(rule.generations, 4 + 2 * len(mean) * rule.generations // _GENERATIONS)):
        noise = rng.standard_normal((_CANDIDATES // 2, len(mean)))
        candidates = mean + spread * np.concatenate([noise, -noise])
        sample = trials.take(rng.choice(len(trials.episodes), _EPISODES_TRIED, replace=False))
        elite = candidates[np.argsort(-earned(evaluator, rule, candidates, sample))[:_ELITE]]
        # Measured from the old mean, the spread stays wide for as long as the mean keeps moving.
        spread = 0.7 * spread + 0.3 * np.sqrt(np.mean((elite - mean) ** 2, axis=0))
        means.append(mean := elite.mean(axis=0))
    finalists = np.array([means[0], np.mean(means[-4:], axis=0), mean]).round(4)
    best = finalists[earned(evaluator, rule, finalists, trials).argmax()]
    return dict(zip(rule.guesses, best.tolist(), strict=True))
