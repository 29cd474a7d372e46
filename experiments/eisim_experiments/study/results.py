"""A study's results, read back and grouped over seeds."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.options import ALGORITHMS
from eisim_experiments.benchmark.catalogue import RETIRED, family_and_metric, load_benchmark
from eisim_experiments.benchmark.summary import Entry, as_row, summarize
from eisim_experiments.study.cells import FINAL, TUNING, Labels, as_text
from eisim_experiments.study.folder import StudyFolder
from eisim_experiments.tables import Row
from eisim_experiments.training.evaluation import margin_of, mean_interval
from eisim_experiments.training.history import mean_of_known

Scores = list[tuple[str, dict[str, Any]]]
"""What `score` gives, with the name of each algorithm."""

_HEADLINE_METRICS = ("price", "offloaded_pct", "offloaded_success_pct", "local_success_pct")
_PER_OFFLOADED_TASK = (
    "offloaded_success_pct",
    "mean_offloaded_waiting_s",
    "mean_offloaded_execution_s",
    "mean_network_usage_per_offloaded_s",
    "mean_network_delay_per_offloaded_s",
)


class Estimate(NamedTuple):
    mean: float | None
    interval: tuple[float, float] | None
    samples: int
    over: str

    def as_row(self) -> Row:
        low, high = self.interval or (None, None)
        return {"mean": self.mean, "ci95_low": low, "ci95_high": high, "n": self.samples, "over": self.over}


class Group(NamedTuple):
    """The finished runs of one algorithm, with one choice of hyperparameters, on one scenario."""

    cells: list[Labels]
    results: list[dict[str, Any]]

    @property
    def labels(self) -> Labels:
        return self.cells[0]

    @property
    def score(self) -> str:
        return self.results[0]["score"]

    @property
    def metrics(self) -> list[str]:
        return list(self.results[0]["evaluation"]["totals"])

    @property
    def is_baseline(self) -> bool:
        return self.labels.seed is None

    def values(self, metric: str) -> np.ndarray:
        """By run and episode."""
        return np.array([result["evaluation"]["totals"][metric] for result in self.results], float)

    def estimate(self, metric: str) -> Estimate:
        return estimate(self.values(metric))


def estimate(runs: Iterable[Iterable[float | None]]) -> Estimate:
    """All runs played the same episodes. The interval counts the luck of both."""
    table = np.array([list(episodes) for episodes in runs], float)
    samples = table[0] if len(table) == 1 else np.array([mean_of_known(row) for row in table], float)
    known = samples[~np.isnan(samples)]
    if len(table) == 1:
        return Estimate(mean_of_known(known), mean_interval(known), len(known), "episodes")
    by_episode = np.array([mean_of_known(column) for column in table.T], float)
    interval = mean_interval(known, by_episode[~np.isnan(by_episode)])
    return Estimate(mean_of_known(known), interval, len(known), "runs")


class Results:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = StudyFolder(path)
        self.manifest = self.folder.manifest()
        self.cells = [(labels, self.folder.result(labels.name)) for labels in self.manifest.cells]
        self.finished = [(labels, result) for labels, result in self.cells if result]
        for _, result in self.finished:
            _blank_means_over_nothing(result["evaluation"].get("totals", {}))

    def groups(self, stage: str = FINAL) -> list[Group]:
        return _grouped(cell for cell in self.finished if cell[0].stage == stage)

    def leads(self) -> list[tuple[Group, Group, Estimate]]:
        """Of each learner over each baseline on its scenario, in the score and paired by episode."""
        by_variant: dict[str, list[Group]] = {}
        for group in self.groups():
            by_variant.setdefault(group.labels.variant, []).append(group)
        return [
            (learner, baseline, estimate(learner.values(learner.score) - baseline.values(learner.score)))
            for groups in by_variant.values()
            for learner, baseline in itertools.product(groups, groups)
            if baseline.is_baseline and not learner.is_baseline
        ]

    def lead_rows(self) -> list[Row]:
        return [
            place_of(ours.labels)
            | {"baseline": theirs.labels.algorithm, "metric": ours.score}
            | lead.as_row()
            for ours, theirs, lead in self.leads()
        ]

    @functools.cached_property
    def benchmark_scores(self) -> Scores:
        """For each algorithm in each environment. One with an unfinished cell is left out."""
        unfinished = {labels.algorithm for labels, result in self.cells if not result}
        entries: dict[tuple[str, str], dict[str, Entry]] = {}
        for env, labels, entry in self.entries():
            entries.setdefault((env, labels.algorithm), {})[labels.scenario] = entry
        return [
            (name, summarize(str(self.manifest.benchmark), env, own))
            for (env, name), own in entries.items()
            if name not in unfinished and all(entry.low and entry.high for entry in own.values())
        ]

    def entries(self) -> Iterator[tuple[str, Labels, Entry]]:
        """Of a benchmark: the finished runs of each algorithm on each task, with the task's family."""
        for group in self.groups():
            task, settings = group.labels.scenario, group.results[0]["settings"]
            family, metric = family_and_metric(str(self.manifest.benchmark), settings["env"], task)
            low, high = (
                self._reference(task, settings["evaluation"][end], metric) for end in ("low", "high")
            )
            training = {
                "training_episodes": settings.get("training_episodes", 0),
                "is_baseline": group.is_baseline,
                "options": _unusual_options(settings),
            }
            runs = [each["evaluation"] | training for each in group.results]
            yield family, group.labels, Entry(runs, low, high, metric)

    def _reference(self, task: str, baseline: str, metric: str) -> dict[str, np.ndarray]:
        if self.manifest.benchmark != RETIRED:
            return load_benchmark(str(self.manifest.benchmark)).tasks[task].reference(baseline)
        return {  # its studies played their references as cells
            version: np.array(metrics[metric], float)
            for labels, result in self.finished
            if (labels.scenario, result["settings"]["algo"]) == (task, baseline)
            for version, metrics in result["evaluation"]["versions"].items()
        }

    def headline(self) -> list[list[Row]]:
        """What a reader wants first: scores for each environment of a benchmark, or else means and leads."""
        if self.manifest.benchmark:
            tables: dict[str, list[Row]] = {}
            for name, result in self.benchmark_scores:
                tables.setdefault(result["env"], []).append({result["env"]: name, **as_row(result)})
            return list(tables.values())
        means, leads = [], []
        for group in self.groups() or self.groups(TUNING):
            mean, interval, *_ = group.estimate(group.score)
            others = {name: group.estimate(name).mean for name in _HEADLINE_METRICS if name in group.metrics}
            means.append(
                {**place_of(group.labels), group.score: mean, "± (95 %)": margin_of(interval), **others}
            )
        for ours, theirs, lead in self.leads():
            row = {
                **place_of(ours.labels),
                "over": theirs.labels.algorithm,
                f"lead in {ours.score}": lead.mean,
            }
            leads.append({**row, "± (paired)": margin_of(lead.interval)})
        return [rows for rows in (means, leads) if rows]

    def means(self, stage: str = FINAL) -> list[dict[str, Any]]:
        """For each group its place in the grid, the score's interval and the mean of every metric."""
        return [
            {
                **place_of(group.labels),
                "runs": len(group.results),
                f"{group.score}_ci95": group.estimate(group.score).interval,
                **{metric: group.estimate(metric).mean for metric in group.metrics},
            }
            for group in self.groups(stage)
        ]


def _unusual_options(settings: Mapping[str, Any]) -> dict[str, Any]:
    if settings["algo"] not in ALGORITHMS:
        return {}
    defaults = ALGORITHMS[settings["algo"]]().model_dump(mode="json")
    levels = settings["scenario"].get("price_levels")
    options = {key: value for key, value in settings["options"].items() if value != defaults.get(key)}
    return options | ({"price_levels": levels} if levels else {})


def ranked(cells: Iterable[tuple[Labels, Any]]) -> list[Group]:
    """The combinations that have a result for every seed, best first. A tie goes to the first in the grid."""
    whole = [group for group in _grouped(cells) if all(group.results)]
    return sorted(whole, key=lambda group: -group.values(group.score).mean())


def _grouped(cells: Iterable[tuple[Labels, Any]]) -> list[Group]:
    groups: dict[str, Group] = {}
    for labels, result in cells:
        group = groups.setdefault(labels._replace(seed=None).name, Group([], []))
        group.cells.append(labels)
        group.results.append(result)
    return list(groups.values())


def place_of(labels: Labels) -> dict[str, Any]:
    """The columns that say where in the grid a row belongs."""
    vary = {
        f"scenario.{key}" if key in ("seed", "name") else key: value for key, value in labels.vary.items()
    }
    place = {"scenario": labels.scenario, **vary, "algorithm": labels.algorithm, **labels.tuned}
    return {
        key: as_text(value) if isinstance(value, Mapping | list) else value for key, value in place.items()
    }


def title_of(labels: Labels) -> str:
    vary = [f"{key} {as_text(value)}" for key, value in labels.vary.items()]
    return ", ".join([labels.scenario, *vary])


def _blank_means_over_nothing(totals: dict[str, list[float | None]]) -> None:
    """The summary gives 0 where nothing was offloaded, which would pull a mean over episodes down."""
    for name in _PER_OFFLOADED_TASK:
        if name in totals and "tasks_offloaded" in totals:
            pairs = zip(totals[name], totals["tasks_offloaded"], strict=True)
            totals[name] = [value if count else None for value, count in pairs]
