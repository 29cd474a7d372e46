"""From measurements to scores."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_experiments.benchmark.statistics import Returns, normalized_iqm
from eisim_experiments.benchmark.tasks import RETIRED
from eisim_experiments.benchmark.v2.tasks import FIGURE, NOMINAL
from eisim_experiments.training.history import mean_of_known

FORMAT_VERSION = 1


class Entry(NamedTuple):
    """The measurements of one policy's runs on one task, and of the task's two baselines."""

    runs: Sequence[Mapping[str, Any]]
    low: Mapping[str, Any]
    high: Mapping[str, Any]


def scale_of(benchmark: str, env: str) -> tuple[str, float]:
    """The figure from which scores come, and the share of the runs' scores that is left out at each end."""
    if benchmark == RETIRED:
        return "profit" if env == "pricing" else "reward", 0.25
    return FIGURE, 0


def summarize(benchmark: str, env: str, entries: Mapping[str, Entry]) -> dict[str, Any]:
    """The figures over all tasks, and under `tasks` the same for each. JSON-ready."""
    figure, trimmed = scale_of(benchmark, env)
    tasks = {
        name: {
            **_figures([entry], figure, trimmed),
            "runs": [_with_scores(run, entry, figure) for run in entry.runs],
        }
        for name, entry in entries.items()
    }
    about = {"format_version": FORMAT_VERSION, "benchmark": benchmark, "env": env}
    return {**about, **_figures(list(entries.values()), figure, trimmed), "tasks": tasks}


def _figures(entries: Sequence[Entry], figure: str, trimmed: float) -> dict[str, Any]:
    played = _in_all([run["versions"] for entry in entries for run in entry.runs])
    versions = {name: _version(entries, name, figure, trimmed) for name in played}
    gains = [_mean([_exploitability(run, entry) for run in entry.runs]) for entry in entries]
    return {**versions.pop(NOMINAL), "exploitability": _mean(gains), "shifts": versions}


def _version(entries: Sequence[Entry], version: str, figure: str, trimmed: float) -> dict[str, Any]:
    score, interval = normalized_iqm([_returns(entry, version, figure) for entry in entries], trimmed)
    means = {
        name: _mean([_mean([run["versions"][version][name] for run in entry.runs]) for entry in entries])
        for name in _in_all([entry.runs[0]["versions"][version] for entry in entries])
    }
    return {"score": score, "score_ci95": list(interval) if interval else None, **means}


def _in_all(mappings: Sequence[Mapping[str, Any]]) -> list[str]:
    return [key for key in mappings[0] if all(key in each for each in mappings)]


def _returns(entry: Entry, version: str, figure: str) -> Returns:
    rows = [measured["versions"][version][figure] for measured in (entry.low, entry.high, *entry.runs)]
    low, high, *runs = np.array(rows, float)
    return Returns(np.array(runs), low, high)


def _exploitability(run: Mapping[str, Any], entry: Entry) -> float | None:
    """A stored run of `eisim-v1` has a `deviation`, whose gain counts against the best common fixed price."""
    if run.get("deviation") is None:
        return run.get("exploitability")
    best, own = (float(np.mean(each["versions"][NOMINAL]["profit"])) for each in (entry.high, run))
    gain = max(best - own, 0.0) if run["agents"] == 1 else run["deviation"]["gain"]
    return gain * run["agents"] / best if best > 0 else None


def _with_scores(run: Mapping[str, Any], entry: Entry, figure: str) -> dict[str, Any]:
    """The run's measurement with a score for each episode, whose mean is the run's score."""

    def scored(figures: Mapping[str, Any], version: str) -> dict[str, Any]:
        low, high = (np.array(each["versions"][version][figure], float) for each in (entry.low, entry.high))
        returns, span = np.array(figures[figure], float), high.mean() - low.mean()
        scores = ((returns - low[: len(returns)]) / span).tolist() if span > 0 else [None] * len(returns)
        return {"score": scores, **figures}

    versions = {version: scored(figures, version) for version, figures in run["versions"].items()}
    curve = {"curve": [scored(point, NOMINAL) for point in run["curve"]]} if "curve" in run else {}
    return {**run, "versions": versions, **curve, "exploitability": _exploitability(run, entry)}


def _mean(values: Sequence[Any]) -> float | None:
    return mean_of_known(np.array(values, float).ravel())
