"""A benchmark's baselines, and the search that tunes the rules among them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import load_policy, price_search
from eisim_agents.algorithms import RunPolicy, make_learner
from eisim_agents.episodes import Player, Round, as_player
from eisim_agents.problem import Problem
from eisim_env.core.policies import BatchPolicy
from eisim_env.envs.pricing import strategies
from eisim_env.envs.pricing.district_view import MEMORY, Follower, Strategy
from eisim_experiments.benchmark.definition import (
    NOMINAL,
    TUNING,
    DrawnTask,
)
from eisim_experiments.benchmark.evaluator import TaskEvaluator, Trials, evaluator_of
from eisim_experiments.training.spec import run_spec

_CANDIDATES, _ELITE, _MARKETS, _GENERATIONS = 12, 4, 24, 14


class TunableRule(NamedTuple):
    strategy: Strategy
    guesses: Mapping[str, tuple[float, float]]
    """Where the search for each parameter starts, and its first spread."""
    refines: str | None = None
    """A simpler rule. The search starts that much away from its tuned parameters, and so ends no worse."""
    memory: np.ndarray = np.zeros(MEMORY)
    generations: int = _GENERATIONS


_FEEDBACK = {
    "start": (-1.5, 0.5),
    "target": (0.12, 0.06),
    "rise": (0.6, 0.3),
    "fall": (2, 1),
    "pull": (0.01, 0.02),
}
_SEARCH_SPREADS = {
    **{"prior_edge": 0.4, "prior_steepness": 0.3, "prior_height": 0.7},
    **{"noise": 0.35, "forgetting": 0.008, "rival_pull": 0.02},
    **{"recency": 0.15, "backlog": 0.3, "capacity": 0.2, "lateness": 0.6},
    **{"exploration": 0.25, "markup": 0.06, "queue_markup": 0.12, "dither": 0.04},
}
BLIND = ("constant", "open_loop")
RULES = {
    "constant": TunableRule(strategies.constant, {"price": (-2, 1)}),
    "open_loop": TunableRule(
        strategies.open_loop,
        {
            "price": (0, 0.2),
            **dict.fromkeys(("trend", "bend", "swing"), (0, 0.15)),
            "period": (1, 1),
            **{f"seat_{seat}": (0, 0.2) for seat in range(6)},
        },
        refines="constant",
    ),
    "load_feedback": TunableRule(strategies.load_feedback, _FEEDBACK),
    "demand_threshold": TunableRule(
        strategies.demand_threshold,
        {
            **_FEEDBACK,
            "target": (0.06, 0.03),
            "threshold": (0.3, 0.1),
            "markup": (0.1, 0.15),
            "busy_target": (0.25, 0.1),
        },
    ),
    "undercutting": TunableRule(
        strategies.undercutting, {**_FEEDBACK, "margin": (0.1, 0.3), "haste": (0.1, 0.1), "full": (0.2, 0.15)}
    ),
    "sales_feedback": TunableRule(
        strategies.sales_feedback,
        {
            "start": (-1.5, 0.5),
            "share": (0.5, 0.12),
            "rise": (1.5, 0.6),
            "fall": (1.5, 0.6),
            "crowding": (1, 0.4),
            "markup": (0.1, 0.25),
            "follow": (0.01, 0.02),
            "calm": (0.45, 0.15),
        },
    ),
    "price_search": TunableRule(
        price_search.price_search,
        {name: (start, _SEARCH_SPREADS[name]) for name, start in price_search.Parameters()._asdict().items()},
        memory=price_search.MEMORY,
        generations=24,
    ),
}


def rules_of(task: DrawnTask) -> list[str]:
    """Those of its baselines that have tuned parameters."""
    return [name for name in task.baselines if name in RULES and task.env == "pricing"]


def baseline(task: DrawnTask, name: str) -> Player:
    if name in rules_of(task):
        return playing(name, task.parameters(name))
    if name == "untrained":
        return as_player(untrained(task, seed=0))
    if name in ("informed", "trained"):
        return as_player(load_policy(task.file("informed.npz") if name == "informed" else task.name))
    of_the_game = Problem(evaluator_of(task, NOMINAL, False).game).baselines()
    return as_player(of_the_game[name](task.seeds(TUNING)))


def untrained(task: DrawnTask, seed: int) -> RunPolicy:
    spec = run_spec(task.scenario(), "ippo", seed=seed, env=task.env)
    learner = make_learner("ippo", spec.options, spec.batch(), seed)
    return RunPolicy(learner.policy(), spec.to_dict(), "untrained")


def playing(name: str, parameters: Mapping[str, Any]) -> Player:
    """A parameter is a number, or has one for each episode. A rule does not know the price level."""

    def begin(table: Round) -> BatchPolicy:
        own = {
            key: value[table.episodes, None] if np.ndim(value) else value for key, value in parameters.items()
        }
        return Follower(table.games, RULES[name].strategy, own, RULES[name].memory)

    return begin


def tune(name: str, evaluator: TaskEvaluator) -> dict[str, float]:
    """The cross-entropy method, with mirrored candidates that all play the same fresh sample of markets."""
    rule, rng, trials = RULES[name], np.random.default_rng(0), evaluator.trials()
    tuned = evaluator.task.parameters(rule.refines) if rule.refines else {}
    guesses = {key: (start + tuned.get(key, 0), spread) for key, (start, spread) in rule.guesses.items()}

    def earned(candidates: np.ndarray, sample: Trials) -> np.ndarray:
        columns = candidates.repeat(len(sample.episodes), axis=0).T
        repeated = sample.take(np.tile(np.arange(len(sample.episodes)), len(candidates)))
        played = evaluator.by_trial(playing(name, dict(zip(guesses, columns, strict=True))), repeated)
        return played[evaluator.task.metric].reshape(len(candidates), -1).mean(axis=1)

    mean, spread = np.array(list(guesses.values()), float).T
    means = [mean]
    for _ in range(min(rule.generations, 4 + 2 * len(mean) * rule.generations // _GENERATIONS)):
        noise = rng.standard_normal((_CANDIDATES // 2, len(mean)))
        candidates = mean + spread * np.concatenate([noise, -noise])
        sample = trials.take(rng.choice(len(trials.episodes), _MARKETS, replace=False))
        elite = candidates[np.argsort(-earned(candidates, sample))[:_ELITE]]
        # Measured from the old mean, the spread stays wide for as long as the mean keeps moving.
        spread = 0.7 * spread + 0.3 * np.sqrt(np.mean((elite - mean) ** 2, axis=0))
        means.append(mean := elite.mean(axis=0))
    finalists = np.array([means[0], np.mean(means[-4:], axis=0), mean]).round(4)
    return dict(zip(guesses, finalists[earned(finalists, trials).argmax()].tolist(), strict=True))
