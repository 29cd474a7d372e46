"""Score any policy with one call."""

import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from eisim_agents.algorithms import RunPolicy
from eisim_env import Scenario
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.settings import as_checked
from eisim_env.validation import suggest, validate, whole_number
from eisim_experiments.analysis.nash import nash_conv
from eisim_experiments.benchmark.baselines import baseline
from eisim_experiments.benchmark.catalogue import BENCHMARKS, benchmark_with, load_benchmark
from eisim_experiments.benchmark.definition import (
    CURVE_EPISODES,
    NOMINAL,
    TUNING,
    Benchmark,
    Budget,
    DrawnTask,
)
from eisim_experiments.benchmark.evaluator import Players, evaluator_of
from eisim_experiments.benchmark.summary import Entry, summarize
from eisim_experiments.training.evaluation import SavedRun, load_run
from eisim_experiments.training.loop import one_thread


def score(
    policy: Any,
    tasks: str | Sequence[str] | None = None,
    *,
    benchmark: str | None = None,
    shifts: bool = True,
    exploitability: bool = False,
    price_levels: int | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """A policy's metrics on a benchmark.

    Args:
        policy: A run folder of `eisim train`; a model of SB3, TorchRL or RLlib; an `Experiment` of BenchMARL;
            a function of one observation, or of all copies' observations and a state; a `Policy`; a price; or
            a baseline's name. A dict of these by training steps is one run with its checkpoints. A list holds
            several runs of one method, and a dict by task gives each task its own.
        tasks: A name, or several. When left out, a run folder is scored on the task that it was trained on,
            and anything else on all.
        benchmark: Its name. When left out, the one that has those tasks, or else `eisim-v3`.
        shifts: Also play the changed versions of each task, if it has any.
        exploitability: In pricing, also find what sellers gain by leaving the policy for fixed prices, as a
            share of their profit. It takes many times as long. The task `rivals` always has it.
        price_levels: For a function or an object that returns one of so many price levels.
        progress: Is told the name of each task before it is played, and how many there are.

    Returns:
        A JSON-ready dict with `score`, `score_ci95`, the games' own metrics, `shifts` and `notes`. Under
            `tasks` it has the same for each, with every run's episodes.
    """
    suite, runs = _runs_by_task(policy, [tasks] if isinstance(tasks, str) else tasks, benchmark)
    if not runs:
        raise InputError("tasks: name at least one")
    levels = price_levels and whole_number(price_levels, "price_levels", least=2)
    entries = {}
    with one_thread():
        checked = {task: [_contender(task, run, shifts, levels) for run in runs[task]] for task in runs}
        notes = [f"{task.name}: {note}" for task in checked for each in checked[task] for note in each.notes]
        for task in runs:
            contenders = checked.pop(task)  # once they have played, they hold large batches
            if progress:
                progress(task.name, len(runs))
            measured = [
                _training_of(task, run) | contender.measure(exploitability)
                for run, contender in zip(runs[task], contenders, strict=True)
            ]
            entries[task.name] = Entry(
                measured, task.reference(task.low), task.reference(task.high), task.metric
            )
    env = "+".join(dict.fromkeys(task.family for task in runs))
    return {**summarize(suite.name, env, entries), "notes": notes}


def tuning_score(policy: Any, task: str, *, price_levels: int | None = None) -> float:
    """The score on a task's tuning episodes, by which to choose hyperparameters without seeing the test.

    Args:
        policy: One policy, of any kind that `score` takes, but not a baseline's name.
        task: Its name.
        price_levels: As for `score`.
    """
    (own,) = benchmark_with([task]).select([task])
    evaluator = evaluator_of(own, TUNING, False)
    low, high = (own.reference(end)[TUNING] for end in (own.low, own.high))
    with one_thread():
        returns = evaluator.by_episode(evaluator.players(_final(_policy_of(_load(policy))), price_levels))
    return float((returns - low).mean() / (high - low).mean())


class Contender:
    """One run on one task; a name stands for that baseline. What cannot play there is refused at once."""

    def __init__(self, task: DrawnTask, policy: Any, shifts: bool = True, levels: int | None = None) -> None:
        self._task, self._policy, self._levels = task, policy, levels
        is_named = isinstance(policy, str)
        is_high = is_named and policy == task.high
        self._evaluators = {
            name: evaluator_of(task, name, is_high) for name in (NOMINAL, *task.shifts * shifts)
        }
        self._players: dict[str, Players] = {}
        self.notes: list[str] = []
        for version, own in self._evaluators.items():
            try:
                players = baseline(own, policy) if is_named else own.players(_final(policy), levels)
                self._players[version] = players
            except InputError as refusal:
                if not task.versions[version].is_optional:
                    raise
                self.notes.append(f"the shift `{version}` is left out: {refusal}")

    def measure(self, exploitability: bool = False) -> dict[str, Any]:
        """Every episode's metrics."""
        task, policy, nominal = self._task, self._policy, self._evaluators[NOMINAL]
        result = {
            "versions": {name: self._evaluators[name].report(own) for name, own in self._players.items()},
            "exploitability": None,
            "agents": len(nominal.game.agents),
            "episode_steps": nominal.game.max_cycles,
        }
        has_hindsight = isinstance(policy, str) and task.baselines[policy].hindsight
        if (exploitability or task.family == "rivals") and task.env == "pricing" and not has_hindsight:
            measured, chosen = task.seeds()[:CURVE_EPISODES], task.seeds()[-CURVE_EPISODES:]
            found = nash_conv(nominal.rollouts, self._players[NOMINAL]["pricing"], None, chosen, measured)
            result["exploitability"] = found["share_of_profit"]
        if (checkpoints := _checkpoints_of(policy)) is not None:
            result |= {
                "training_steps": policy.steps if isinstance(policy, RunPolicy) else max(checkpoints),
                "budget": _budget_of(task, policy),
                "curve": [
                    {"steps": steps, **nominal.report(nominal.players(each, self._levels), CURVE_EPISODES)}
                    for steps, each in checkpoints.items()
                ],
            }
        return result | (
            {"reward": policy.run["scenario"]["reward"]} if isinstance(policy, RunPolicy) else {}
        )


def _checkpoints_of(policy: Any) -> dict[int, Any] | None:
    """By training steps, for a run that has or declares them."""
    if isinstance(policy, RunPolicy):
        return {each.steps: each for each in policy.earlier()}
    if not (isinstance(policy, Mapping) and any(isinstance(key, numbers.Real) for key in policy)):
        return None
    return dict(sorted((whole_number(key, "policy: steps", least=0), each) for key, each in policy.items()))


def _final(policy: Any) -> Any:
    declared = isinstance(policy, Mapping) and _checkpoints_of(policy)
    return declared[max(declared)] if declared else policy


def _policy_of(player: Any) -> Any:
    return player.policy if isinstance(player, SavedRun) else player


def _training_of(task: DrawnTask, player: Any) -> dict[str, Any]:
    if isinstance(player, SavedRun):
        return {"training_episodes": len(player.history), "is_on_track": task.is_home_of(player.spec)}
    if hasattr(player, "num_timesteps"):
        return {"training_steps": int(player.num_timesteps)}
    return {"is_baseline": isinstance(player, str | numbers.Real)}


def _budget_of(task: DrawnTask, policy: Any) -> Budget | None:
    """Of a run that has or declares its checkpoints."""
    if not isinstance(policy, RunPolicy):
        return task.budget_of(max(policy))
    episode_steps = evaluator_of(task, NOMINAL, False).game.max_cycles
    return task.budget_of(policy.steps, policy.run["options"]["markets"] * episode_steps)


def _runs_by_task(
    policy: Any, names: Sequence[str] | None, benchmark: str | None
) -> tuple[Benchmark, dict[DrawnTask, list[Any]]]:
    suite = load_benchmark(benchmark) if benchmark else benchmark_with(names or ())
    if _is_by_task(policy, suite):
        suite = suite if benchmark else benchmark_with(policy)
        given = suite.select(policy)
        chosen = given if names is None else suite.select(names)
        for task in (task for task in chosen if task not in given):
            raise InputError(f"policy: there is none for the task {task.name}")
        return suite, {task: _players(policy[task.name]) for task in chosen}
    players = _players(policy)
    if names is None and all(isinstance(player, SavedRun) for player in players):
        return _by_home(players, [suite] if benchmark else [each() for each in BENCHMARKS.values()])
    return suite, dict.fromkeys(suite.select(names), players)


def _is_by_task(policy: Any, suite: Benchmark) -> bool:
    """A dict may also be by training steps, or by the decisions of a task that has several."""
    if not isinstance(policy, Mapping) or _checkpoints_of(policy) is not None:
        return False
    return len(policy) < 2 or all(policy.keys() != set(task.env.split("+")) for task in suite.tasks.values())


def _by_home(runs: list[SavedRun], suites: list[Benchmark]) -> tuple[Benchmark, dict[DrawnTask, list[Any]]]:
    """Each on the task that it was trained on. The first chooses among the benchmarks."""

    def home(suite: Benchmark, run: SavedRun) -> DrawnTask | None:
        return next((task for task in suite.tasks.values() if task.is_home_of(run.spec)), None)

    suite = next((each for each in suites if home(each, runs[0])), suites[0])
    by_task: dict[DrawnTask, list[Any]] = {}
    for run in runs:
        if not (task := home(suite, run)):
            raise InputError(
                f"tasks: a run was not trained on the scenario of any task; name the tasks to score it on, "
                f"from {', '.join(suite.tasks)}"
            )
        by_task.setdefault(task, []).append(run)
    return suite, by_task


def _players(policy: Any) -> list[Any]:
    """A list of numbers is one policy, with a price for each seller."""
    is_list = isinstance(policy, list | tuple) and not isinstance(policy, SavedRun)
    if is_list and not policy:
        raise InputError("policy: the list of runs is empty")
    several = is_list and not all(isinstance(each, numbers.Real) for each in policy)
    return [_load(each) for each in (policy if several else [policy])]


def _load(player: Any) -> Any:
    is_path = isinstance(player, os.PathLike) or (
        isinstance(player, str) and Path(player, "run.json").is_file()
    )
    return load_run(player) if is_path else player


def _contender(task: DrawnTask, player: Any, shifts: bool, levels: int | None) -> Contender:
    """Held to the benchmark's rules, as far as its training is known."""
    if isinstance(player, str) and player not in task.baselines:
        hint = suggest(player, task.baselines)
        raise InputError(f"policy: '{player}' is not a run folder or a baseline of {task.name}; {hint}")
    is_foreign = isinstance(player, SavedRun) and not task.is_home_of(player.spec)
    if is_foreign and task.env not in (player.spec.env, game_named(player.spec.env).plays_like):
        raise InputError(f"{task.name}: this task is for {task.env}, and the run learned {player.spec.env}")
    final = _final(_policy_of(player))
    try:
        contender = Contender(task, _policy_of(player), shifts, levels)
        if isinstance(final, RunPolicy):
            _refuse_if_seen(task, final)
    except InputError as error:
        hint = "To leave this task out, name the others with `tasks` or --task"
        raise InputError(f"{task.name}: {error}. {hint}") from None
    if is_foreign and task.skill:
        contender.notes.append("a run was trained on another scenario or reward, so it is off the track")
    if isinstance(final, RunPolicy) and _budget_of(task, final) is None:
        contender.notes.append("a run had more steps than the full budget")
    return contender


def _refuse_if_seen(task: DrawnTask, policy: RunPolicy) -> None:
    own, test = as_checked(validate(Scenario, policy.run["scenario"], "the run")), task.test_scenario()
    if own.split == "test" and own.draws == test.draws:
        raise InputError("the run was trained on the test maps or instances; train it with split=train")
    (low, high), (test_low, test_high) = _map_seeds(own), _map_seeds(test)
    is_alike = (
        any(draw.key == MAP_KEY for draw in test.draws) and own.network.generator == test.network.generator
    )
    if is_alike and low <= test_high and test_low <= high:
        raise InputError("the run was trained on the test maps; train it with split=train")
    first = policy.run.get("first_seed") or policy.run["seed"]
    if any(first <= seed < first + policy.steps // own.slots for seed in task.seeds()):
        raise InputError("the run was trained on the seeds of test episodes; train it again")


def _map_seeds(scenario: Scenario) -> tuple[int, int]:
    """The lowest and the highest."""
    drawn = [draw.under(scenario.split) for draw in scenario.draws if draw.key == MAP_KEY]
    seeds: Any = (drawn[0].range or drawn[0].choices) if drawn else [scenario.seed]
    return min(seeds), max(seeds)
