"""A study's results, read back and grouped over seeds."""

import functools
import itertools
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_experiments.study.benchmark_scores import benchmark_scores
from eisim_experiments.study.cells import FINAL, Labels, as_text
from eisim_experiments.study.folder import StudyFolder
from eisim_experiments.training.evaluation import mean_interval, two_way_interval
from eisim_experiments.training.history import mean_of_known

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

    def lead_over(self, baseline: "Group") -> Estimate:
        """In the score, paired by episode."""
        ours, (theirs,) = (
            np.array([result["evaluation"]["totals"][self.score] for result in group.results], float)
            for group in (self, baseline)
        )
        return estimate(ours - theirs)

    def estimate(self, metric: str) -> Estimate:
        return estimate([result["evaluation"]["totals"][metric] for result in self.results])


def estimate(runs: Iterable[Iterable[float | None]]) -> Estimate:
    """All runs played the same episodes. The interval counts the luck of both."""
    table = np.array([list(episodes) for episodes in runs], float)
    samples = table[0] if len(table) == 1 else np.array([mean_of_known(row) for row in table], float)
    known = samples[~np.isnan(samples)]
    if len(table) == 1:
        return Estimate(mean_of_known(known), mean_interval(known), len(known), "episodes")
    by_episode = np.array([mean_of_known(column) for column in table.T], float)
    interval = two_way_interval(known, by_episode[~np.isnan(by_episode)])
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
        groups: dict[str, Group] = {}
        for labels, result in self.finished:
            if labels.stage == stage:
                group = groups.setdefault(labels._replace(seed=None).name, Group([], []))
                group.cells.append(labels)
                group.results.append(result)
        return list(groups.values())

    def leads(self) -> list[tuple[Group, Group, Estimate]]:
        """Of each learner over each baseline on its scenario."""
        by_variant: dict[str, list[Group]] = {}
        for group in self.groups():
            by_variant.setdefault(group.labels.variant, []).append(group)
        return [
            (learner, baseline, learner.lead_over(baseline))
            for groups in by_variant.values()
            for learner, baseline in itertools.product(groups, groups)
            if baseline.is_baseline and not learner.is_baseline
        ]

    @functools.cached_property
    def benchmark_scores(self) -> list[tuple[str, dict[str, Any]]]:
        return benchmark_scores(self.manifest.benchmark, self.cells) if self.manifest.benchmark else []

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
