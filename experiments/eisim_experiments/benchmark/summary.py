"""From measurements to scores, with their bootstrap intervals."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_experiments.benchmark.catalogue import RETIRED
from eisim_experiments.benchmark.definition import NOMINAL
from eisim_experiments.training.evaluation import mean_interval
from eisim_experiments.training.history import mean_of_known

Interval = tuple[float, float, float]
"""An estimate, and the ends of its 95 % interval."""
_RESAMPLES = 2000
FORMAT_VERSION = 1
_NOT_METRICS = ("format_version", "benchmark", "env", "tasks", "runs", "notes", "shifts", "score_ci95")


class Returns(NamedTuple):
    """On one task, all on the same evaluation seeds."""

    runs: np.ndarray
    """Of [runs, episodes]."""
    low: np.ndarray
    high: np.ndarray


def normalized_iqm(
    tasks: Sequence[Returns], trimmed_share: float = 0.25
) -> tuple[float | None, tuple[float, float] | None]:
    """The mean of the middle half of all runs' scores on all tasks, and its 95 % percentile interval.

    With a `trimmed_share` of 0, it is the plain mean.
    The bootstrap draws runs within each task, and evaluation seeds for all tasks together. A drawn seed
    brings the baselines' episodes with it, so they score 0 and 1 in every draw. There is no score on a task
    whose `high` baseline is not above its `low` one.
    """
    from scipy import stats

    if any(task.high.mean() <= task.low.mean() for task in tasks):
        return None, None
    whole = [np.arange(len(tasks[0].low)), *(np.arange(len(task.runs)) for task in tasks)]
    drawn = [place for place, indices in enumerate(whole) if len(indices) > 1]

    def iqm(*samples: np.ndarray, axis: int = -1) -> np.ndarray:
        batch = samples[0].shape[:-1] if samples else ()
        fixed = [np.broadcast_to(indices, (*batch, len(indices))) for indices in whole]
        episodes, *runs = (dict(enumerate(fixed)) | dict(zip(drawn, samples, strict=True))).values()
        scores = [_scores(task, chosen, episodes) for task, chosen in zip(tasks, runs, strict=True)]
        return stats.trim_mean(np.concatenate(scores, axis=-1), trimmed_share, axis=-1)

    estimate = float(iqm(*(whole[place] for place in drawn)))
    if not drawn:
        return estimate, None
    data = [whole[place] for place in drawn]
    rng = np.random.default_rng(0)
    low, high = stats.bootstrap(
        data, iqm, n_resamples=_RESAMPLES, method="percentile", rng=rng
    ).confidence_interval
    return estimate, (float(low), float(high))


def _scores(task: Returns, runs: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    runs, episodes = runs.astype(int), episodes.astype(int)[..., None, :]
    low, high = task.low[episodes].mean(axis=-1), task.high[episodes].mean(axis=-1)
    # A draw may hold only seeds on which the baselines swap places; it then keeps the task's own scale.
    span = np.where(high > low, high - low, task.high.mean() - task.low.mean())
    return (task.runs[runs[..., None], episodes].mean(axis=-1) - low) / span


def paired_lead(tasks: Sequence[tuple[np.ndarray, np.ndarray]]) -> Interval:
    """Of one policy over another, as a mean over tasks. Each has both policies' scores by run and episode.

    Both the paired episodes and each policy's runs vary. A bootstrap over five runs would be too narrow.
    """
    by_episode = np.mean([ours.mean(axis=0) - theirs.mean(axis=0) for ours, theirs in tasks], axis=0)
    by_run = [runs.mean(axis=1) / len(tasks) for task in tasks for runs in task]
    low, high = mean_interval(by_episode, *by_run) or (np.nan, np.nan)
    return float(by_episode.mean()), low, high


class Entry(NamedTuple):
    """The measurements of one policy's runs on one task."""

    runs: Sequence[Mapping[str, Any]]
    low: Mapping[str, np.ndarray]
    """By version and episode, the `metric` of the baseline that scores 0."""
    high: Mapping[str, np.ndarray]
    metric: str

    def returns(self, version: str) -> Returns:
        runs = np.array([run["versions"][version][self.metric] for run in self.runs], float)
        return Returns(runs, self.low[version], self.high[version])


def summarize(benchmark: str, env: str, entries: Mapping[str, Entry]) -> dict[str, Any]:
    """The metrics over all tasks, and under `tasks` the same for each. JSON-ready."""
    trimmed = 0.25 if benchmark == RETIRED else 0
    tasks = {
        name: {**_metrics([entry], trimmed), "runs": [_with_scores(run, entry) for run in entry.runs]}
        for name, entry in entries.items()
    }
    about = {"format_version": FORMAT_VERSION, "benchmark": benchmark, "env": env}
    return {**about, **_metrics(list(entries.values()), trimmed), "tasks": tasks}


def in_all(collections: Sequence[Any]) -> list[Any]:
    return [item for item in next(iter(collections), ()) if all(item in each for each in collections)]


def _metrics(entries: Sequence[Entry], trimmed: float) -> dict[str, Any]:
    versions = {}
    for version in in_all([run["versions"] for entry in entries for run in entry.runs]):
        score, interval = normalized_iqm([entry.returns(version) for entry in entries], trimmed)
        versions[version] = {"score": score, "score_ci95": list(interval) if interval else None}
        for name in in_all([entry.runs[0]["versions"][version] for entry in entries]):
            if len(entries) > 1 and name in ("return", "reward") and entries[0].metric == "return":
                continue  # each game has its own unit
            by_task = [_mean([run["versions"][version][name] for run in entry.runs]) for entry in entries]
            versions[version][name] = _mean(by_task)
    gains = [_mean([_exploitability(run, entry) for run in entry.runs]) for entry in entries]
    return {**versions.pop(NOMINAL), "exploitability": _mean(gains), "shifts": versions}


def _exploitability(run: Mapping[str, Any], entry: Entry) -> float | None:
    """A stored run of `eisim-v1` has a `deviation`, whose gain counts against the best common fixed price."""
    if run.get("deviation") is None:
        return run.get("exploitability")
    best, own = float(entry.high[NOMINAL].mean()), float(np.mean(run["versions"][NOMINAL]["profit"]))
    gain = max(best - own, 0.0) if run["agents"] == 1 else run["deviation"]["gain"]
    return gain * run["agents"] / best if best > 0 else None


def _with_scores(run: Mapping[str, Any], entry: Entry) -> dict[str, Any]:
    """The run's measurement with a score for each episode, whose mean is the run's score."""

    def scored(metrics: Mapping[str, Any], version: str) -> dict[str, Any]:
        low, returns = entry.low[version], np.array(metrics[entry.metric], float)
        span = entry.high[version].mean() - low.mean()
        scores = ((returns - low[: len(returns)]) / span).tolist() if span > 0 else [None] * len(returns)
        return {"score": scores, **metrics}

    versions = {version: scored(metrics, version) for version, metrics in run["versions"].items()}
    curve = {"curve": [scored(point, NOMINAL) for point in run["curve"]]} if "curve" in run else {}
    return {**run, "versions": versions, **curve, "exploitability": _exploitability(run, entry)}


def _mean(values: Sequence[Any]) -> float | None:
    return mean_of_known(np.array(values, float).ravel())


def as_row(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """The score with its interval, the score under each shift, and then the other metrics."""
    low, high = metrics["score_ci95"] or (None, None)
    shifted = {shift: each["score"] for shift, each in metrics["shifts"].items()}
    others = {name: value for name, value in metrics.items() if name not in _NOT_METRICS}
    if others["exploitability"] is None:
        del others["exploitability"]
    return {"score": metrics["score"], "ci95_low": low, "ci95_high": high, **shifted, **others}
