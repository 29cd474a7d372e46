"""Score any policy with one call."""

import contextlib
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from eisim_agents.algorithms import RunPolicy
from eisim_agents.problem import has_test_split
from eisim_env import Scenario
from eisim_env.envs.catalogue import game_named
from eisim_env.errors import InputError
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.settings import as_checked
from eisim_env.validation import suggest, validate, whole_number
from eisim_experiments.analysis.nash import nash_conv
from eisim_experiments.benchmark.baselines import baseline
from eisim_experiments.benchmark.catalogue import DEFAULT, load_benchmark
from eisim_experiments.benchmark.definition import (
    CURVE_EPISODES,
    NOMINAL,
    Benchmark,
    DrawnTask,
    budget_of,
)
from eisim_experiments.benchmark.evaluator import evaluator_of
from eisim_experiments.benchmark.summary import Entry, summarize
from eisim_experiments.training.evaluation import SavedRun, load_run
from eisim_experiments.training.loop import one_thread


def score(
    policy: Any,
    tasks: str | Sequence[str] | None = None,
    *,
    benchmark: str = DEFAULT,
    shifts: bool = True,
    exploitability: bool = False,
    price_levels: int | None = None,
    progress: Callable[[str, int], object] | None = None,
) -> dict[str, Any]:
    """A policy's metrics on a benchmark.

    Args:
        policy: A run folder of `eisim train`, a `Policy`, an SB3 model, a function of one observation, a
            price or a baseline's name. A list holds several runs of one method, and a dict gives each task
            its own.
        tasks: A name, or several. When left out, a run folder is scored on the task that it was trained on,
            and anything else on all.
        benchmark: Its name.
        shifts: Also play the changed versions of each task, such as that with more load.
        exploitability: Also find what sellers gain by leaving the policy for fixed prices, as a share of
            their profit. It takes many times as long.
        price_levels: For a function or an object that returns one of so many price levels.
        progress: Is told the name of each task before it is played, and how many there are.

    Returns:
        A JSON-ready dict with `score`, `score_ci95`, what devices get, `shifts` and `notes`. Under `tasks` it
            has the same for each, with every run's episodes.
    """
    runs = _runs_by_task(policy, [tasks] if isinstance(tasks, str) else tasks, load_benchmark(benchmark))
    if not runs:
        raise InputError("tasks: name at least one")
    levels = price_levels and whole_number(price_levels, "price_levels", least=2)
    notes = [note for task in runs for player in runs[task] for note in _check(task, player, shifts, levels)]
    entries = {}
    with one_thread():
        for task, players in runs.items():
            if progress:
                progress(task.name, len(runs))
            measured = [
                measure(task, _policy_of(player), shifts, exploitability, levels) | _training_of(player)
                for player in players
            ]
            entries[task.name] = Entry(
                measured, task.reference(task.low), task.reference(task.high), task.metric
            )
    env = "+".join(dict.fromkeys(task.env for task in runs))
    return {**summarize(benchmark, env, entries), "notes": notes}


def measure(
    task: DrawnTask, policy: Any, shifts: bool = True, exploitability: bool = False, levels: int | None = None
) -> dict[str, Any]:
    """Every episode of one run on one task. A name stands for that baseline."""
    is_named = isinstance(policy, str)
    informed, players = is_named and policy == "informed", {}
    evaluators = {
        name: evaluator_of(task, name, informed) for name in (NOMINAL, *(task.shifts if shifts else ()))
    }
    for version, evaluator in evaluators.items():
        with contextlib.suppress(*[InputError] * task.versions[version].is_optional):
            players[version] = baseline(task, policy) if is_named else evaluator.player(policy, levels)
    nominal = evaluators[NOMINAL]
    result = {
        "versions": {version: evaluators[version].report(player) for version, player in players.items()},
        "exploitability": None,
        "agents": len(nominal.game.agents),
        "episode_steps": nominal.game.max_cycles,
    }
    if exploitability and task.env == "pricing":
        measured, chosen = task.seeds()[:CURVE_EPISODES], task.seeds()[-CURVE_EPISODES:]
        found = nash_conv(nominal.rollouts, players[NOMINAL], None, chosen, measured)
        result["exploitability"] = found["share_of_profit"]
    if isinstance(policy, RunPolicy):
        result |= {
            "training_steps": policy.steps,
            "budget": _budget_of(policy),
            "reward": policy.run["scenario"]["reward"],
            "curve": [
                {"steps": each.steps, **nominal.report(nominal.player(each, levels), CURVE_EPISODES)}
                for each in policy.earlier()
            ],
        }
    return result


def _policy_of(player: Any) -> Any:
    return player.policy if isinstance(player, SavedRun) else player


def _training_of(player: Any) -> dict[str, Any]:
    if isinstance(player, SavedRun):
        return {"training_episodes": len(player.history)}
    if hasattr(player, "num_timesteps"):
        return {"training_steps": int(player.num_timesteps)}
    return {"is_baseline": isinstance(player, str | numbers.Real)}


def _budget_of(policy: RunPolicy) -> str | None:
    scenario = policy.run["scenario"]
    episode_steps = round(scenario["minutes"] * 60 / scenario["market"]["slot_s"])
    return budget_of(policy.steps, policy.run["options"]["markets"] * episode_steps)


def _runs_by_task(policy: Any, names: Sequence[str] | None, suite: Benchmark) -> dict[DrawnTask, list[Any]]:
    if isinstance(policy, Mapping):
        known = suite.select(policy)
        chosen = known if names is None else suite.select(names)
        for task in chosen:
            if task not in known:
                raise InputError(f"policy: there is none for the task {task.name}")
        return {task: _players(policy[task.name]) for task in chosen}
    players = _players(policy)
    if names is not None or not all(isinstance(player, SavedRun) for player in players):
        return dict.fromkeys(suite.select(names), players)
    runs: dict[DrawnTask, list[Any]] = {}
    for run in players:
        if not (home := next((task for task in suite.tasks.values() if _is_home(task, run)), None)):
            raise InputError(
                f"tasks: a run was not trained on the scenario of any task; name the tasks to score it on, "
                f"from {', '.join(suite.tasks)}"
            )
        runs.setdefault(home, []).append(run)
    return runs


def _is_home(task: DrawnTask, run: SavedRun) -> bool:
    """Whether the run was trained on the task. The reward and the kind of action are its own business."""
    own, env = task.scenario(), run.spec.env
    is_ours = env == task.game or (env == "common_price" and task.track == "team")
    return is_ours and dict(run.spec.scenario) | {"reward": own.reward, "price_levels": None} == dict(own)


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


def _check(task: DrawnTask, player: Any, shifts: bool, levels: int | None) -> list[str]:
    """Refuses what cannot play the task, and returns what is to be said of the rest."""
    if isinstance(player, str):
        if player not in task.baselines:
            hint = suggest(player, task.baselines)
            raise InputError(f"policy: '{player}' is not a run folder or a baseline; {hint}")
        return []
    if isinstance(player, SavedRun) and not (
        task.env in (player.spec.env, game_named(player.spec.env).plays_like) or _is_home(task, player)
    ):
        raise InputError(f"{task.name}: this task is for {task.env}, and the run learned {player.spec.env}")
    policy, notes = _policy_of(player), []
    try:
        evaluator_of(task, NOMINAL, False).player(policy, levels)
        if isinstance(policy, RunPolicy):
            _refuse_if_seen(task, policy)
    except InputError as error:
        hint = "With `tasks` or --task, only those named are played"
        raise InputError(f"{task.name}: {error}. {hint}") from None
    if isinstance(policy, RunPolicy) and _budget_of(policy) is None:
        notes.append(f"{task.name}: a run had more steps than the full budget")
    for shift in (name for name in task.shifts if shifts and task.versions[name].is_optional):
        try:
            evaluator_of(task, shift, False).player(policy, levels)
        except InputError as refusal:
            notes.append(f"{task.name}: the shift `{shift}` is left out: {refusal}")
    return notes


def _refuse_if_seen(task: DrawnTask, policy: RunPolicy) -> None:
    own, test = as_checked(validate(Scenario, policy.run["scenario"], "the run")), task.test_scenario()
    (low, high), (test_low, test_high) = _map_seeds(own), _map_seeds(test)
    is_alike = has_test_split(test) and own.network.generator == test.network.generator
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
