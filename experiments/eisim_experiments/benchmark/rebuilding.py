"""Making the files that ship with a benchmark. Each file is one job, and one that exists is kept."""

import io
import json
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eisim_agents import load_policy
from eisim_agents.pricing_episodes import PricingEvaluator, holding
from eisim_env import InputError, load_scenario
from eisim_env.envs.pricing import PricingGame
from eisim_env.envs.pricing.rivals import LEARNED_RIVALS, USUAL_PRICE
from eisim_env.files.atomic import write_bytes, write_text
from eisim_env.settings import as_checked
from eisim_experiments.benchmark.baselines import baseline, in_hindsight, tune
from eisim_experiments.benchmark.definition import NOMINAL, TUNING, Benchmark, DrawnTask
from eisim_experiments.benchmark.evaluator import TaskEvaluator, evaluator_of
from eisim_experiments.study.results import Results
from eisim_experiments.training import run_spec, train
from eisim_experiments.training.loop import one_thread

_SEED = 5_000_000
_PRICES_IN_HINDSIGHT = USUAL_PRICE * 2 ** (np.arange(-8, 5) / 3)
_RIVALS = {
    "training_selfish": ("district", {"topology": "decentralized"}),
    "training_team": ("district-cep", {"topology": "hybrid", "reward.scope": "shared"}),
    "test_selfish": ("district-cep", {"topology": "decentralized"}),
    "test_team": ("district", {"topology": "hybrid", "reward.scope": "shared"}),
}
_RIVAL_STEPS, _INFORMED_STEPS = 200_000, 1_500_000
_INFORMED_OPTIONS = {
    "markets": 32,
    "frames": 2,
    "entropy_bonus": 0.003,
    "gae_lambda": 0.5,
    "epochs": 2,
    "even_episodes": True,
}


class Job(NamedTuple):
    installed: Path
    """The file in the package."""
    make: Callable[..., None]
    arguments: tuple[Any, ...]


def place_in(root: Path, installed: Path) -> Path:
    """Where a clone at `root` has that file of the package."""
    folders = {"eisim_env": "", "eisim_agents": "agents", "eisim_experiments": "experiments"}
    first = max(index for index, part in enumerate(installed.parts) if part in folders)
    return root.joinpath(folders[installed.parts[first]], *installed.parts[first:])


def stages(tasks: Sequence[DrawnTask]) -> list[list[Job]]:
    """A stage plays with the files of those before it as they are installed."""
    sources = {task.source: task for task in tasks if task.metric == "relative_profit"}
    markets = [Job(task.worth_file, _measure_worth, (task,)) for task in sources.values()]
    rivals = [Job(LEARNED_RIVALS / f"{name}.npz", _train_rival, (name,)) for name in _RIVALS if sources]
    trained = [Job(each.file("informed.npz"), _train_informed, (each,)) for each in tasks if each.insight]
    by_depth: dict[int, list[Job]] = {}
    for task in tasks:
        for name, own in task.baselines.items():
            if own.kind != "other" or name in (task.low, task.high):
                job = Job(task.file(f"{name}.json"), _measure_baseline, (task, name))
                by_depth.setdefault(_depth(task, name), []).append(job)
    return [markets + rivals, trained, *(by_depth[depth] for depth in sorted(by_depth))]


def _depth(task: DrawnTask, name: str) -> int:
    """How many simpler rules must be tuned before it."""
    return 1 + _depth(task, simpler) if (simpler := task.baselines[name].refines) else 0


def rebuild(root: Path, tasks: Sequence[DrawnTask], pool: Any, tell: Callable[[Path], object]) -> None:
    for jobs in stages(tasks):
        waiting = [(job, path) for job in jobs if not (path := place_in(root, job.installed)).exists()]
        under_way: dict[Any, Path] = {}
        while waiting or under_way:
            while waiting and len(under_way) < pool.size():
                job, path = waiting.pop(0)
                under_way[pool.submit(_run, job, path)] = path
            for call in wait(under_way, return_when=FIRST_COMPLETED).done:
                call.result()
                tell(under_way.pop(call))


def ship_best(results: Results, suite: Benchmark, folder: Path, tell: Callable[[Path], object]) -> None:
    """For each task without a file there: of a study's runs on it, the best on the tuning episodes."""
    if results.manifest.benchmark != suite.name:
        raise InputError(f"{results.folder.path}: this is not a study of {suite.name}")
    for name, task in suite.tasks.items():
        runs = [
            results.folder.cell_path(labels.name)
            for labels, result in results.finished
            if labels.scenario == name and labels.seed is not None and result["settings"]["env"] == task.game
        ]
        if runs and not (path := folder / f"{name}.npz").exists():
            policies, tuning = [load_policy(run) for run in runs], evaluator_of(task, TUNING, False)
            max(policies, key=lambda each: tuning.by_episode(tuning.players(each)).mean()).save(path)
            tell(path)


def _run(job: Job, path: Path) -> None:
    with one_thread():
        job.make(path, *job.arguments)


def worth_of(task: DrawnTask, version: str, episodes: slice = slice(None)) -> list[float]:
    source, keys, *_ = task.versions[version]
    scenario = as_checked(load_scenario(source, **{**keys, "topology": "centralized"}))
    lone, seeds = PricingEvaluator(PricingGame(scenario)), task.seeds(version)[episodes]
    prices = np.outer(lone.levels(seeds), _PRICES_IN_HINDSIGHT).reshape(-1, 1)
    played = lone.play(
        np.repeat(seeds, len(_PRICES_IN_HINDSIGHT)).tolist(), holding(prices), with_summaries=True
    )
    revenues = np.reshape([summary["total_revenue"] for summary in played.summaries], (len(seeds), -1))
    return revenues.max(axis=1).round().tolist()


def _measure_worth(path: Path, task: DrawnTask) -> None:
    _write(path, {version: worth_of(task, version) for version in task.versions})


def _train_rival(path: Path, name: str) -> None:
    source, keys = _RIVALS[name]
    seed = _SEED + 10_000 * list(_RIVALS).index(name)
    spec = run_spec(
        load_scenario(source, **keys), "ippo", options={"markets": 16, "hidden": [32, 32]}, seed=seed
    )
    state = train(spec, spec.episodes_for(_RIVAL_STEPS)).policy.state()
    arrays = {"center": state["scale"].center.ravel(), "spread": state["scale"].spread.ravel()}
    for place, (key, values) in enumerate(state["weights"][0].items()):
        arrays[f"{key.rpartition('.')[2]}_{place // 2}"] = values.T
    np.savez(file := io.BytesIO(), **arrays)
    write_bytes(path, file.getvalue())


def _train_informed(path: Path, task: DrawnTask) -> None:
    reward = {"reward.own_share": 0.8} if task.track == "team" else {}
    spec = run_spec(
        task.scenario(**task.insight, **reward), "ippo", options=_INFORMED_OPTIONS, seed=_SEED, env=task.game
    )
    train(spec, spec.episodes_for(_INFORMED_STEPS)).policy.save(path)


def _measure_baseline(path: Path, task: DrawnTask, name: str) -> None:
    """Only the two ends of the scale are played under the shifts."""
    rule, stored, measured = task.baselines[name], dict[str, Any](), {}
    if rule.guesses:
        simpler = json.loads(path.with_stem(rule.refines).read_text())["parameters"] if rule.refines else {}
        tuning = TaskEvaluator(task, TUNING, False)
        if task.skill and rule.kind == "blind":  # or another blind policy could suit the test's rivals better
            tuning.opponents = task.opponents
        stored["parameters"] = tune(name, tuning, simpler)
    for version in task.versions if name in (task.low, task.high) else (NOMINAL, TUNING):
        evaluator = evaluator_of(task, version, name == task.high)
        if rule.hindsight:
            stored.setdefault("choices", {})[version] = in_hindsight(
                evaluator, rule, stored["parameters"]
            ).tolist()
        returns = evaluator.by_episode(baseline(evaluator, name, stored))
        measured[version] = [float(f"{each:.5g}") for each in returns]
    _write(path, {**stored, task.metric: measured})


def _write(path: Path, contents: dict[str, Any]) -> None:
    write_text(path, json.dumps(contents, separators=(",", ":")) + "\n")
