"""Tidy tables: a row for each observation, and a column for each variable."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Any

from eisim_env.files.cells import safe_cell
from eisim_experiments.benchmark.table import as_row
from eisim_experiments.cells import columns_of
from eisim_experiments.study.cells import FINAL, TUNING, Labels
from eisim_experiments.study.results import Estimate, Results, place_of
from eisim_experiments.training.evaluation import margin_of

Row = dict[str, Any]
Scores = list[tuple[str, dict[str, Any]]]

_HEADLINE_METRICS = ("price", "offloaded_pct", "offloaded_success_pct", "local_success_pct")


def study_tables(results: Results) -> dict[str, list[Row]]:
    return {
        "summary": list(_summary(results)),
        "leads": lead_rows(results),
        "evaluation": list(_evaluation(results)),
        "agents": list(_agents(results)),
        "tuning": list(_tuning(results)),
        "training": list(_training(results)),
        "distributions": list(_distributions(results)),
        "cells": list(_cells(results)),
    }


def benchmark_tables(results: Results) -> dict[str, list[Row]]:
    scores = results.benchmark_scores
    by_task = [
        {"env": result["env"], "task": task, "algorithm": name, "runs": len(each["runs"]), **as_row(each)}
        for name, result in scores
        for task, each in result["tasks"].items()
    ]
    return {
        "benchmark": [{"env": result["env"], "algorithm": name, **as_row(result)} for name, result in scores],
        "benchmark_tasks": sorted(by_task, key=lambda row: (row["env"], row["task"])),
        "evaluation": list(_benchmark_episodes(results)),
        "training": list(_training(results)),
        "cells": list(_cells(results)),
    }


def headline_tables(results: Results) -> list[list[Row]]:
    """What a reader wants first: scores for each environment of a benchmark, or else means and leads."""
    tables: dict[str, list[Row]] = {}
    for name, result in results.benchmark_scores:
        tables.setdefault(result["env"], []).append({result["env"]: name, **as_row(result)})
    for group in [] if results.manifest.benchmark else results.groups() or results.groups(TUNING):
        mean, interval, *_ = group.estimate(group.score)
        others = {name: group.estimate(name).mean for name in _HEADLINE_METRICS if name in group.metrics}
        tables.setdefault("", []).append(
            {**place_of(group.labels), group.score: mean, "± (95 %)": margin_of(interval), **others}
        )
    for learner, baseline, lead in [] if results.manifest.benchmark else results.leads():
        row = {**place_of(learner.labels), "over": baseline.labels.algorithm}
        tables.setdefault("leads", []).append(
            {**row, f"lead in {learner.score}": lead.mean, "± (paired)": margin_of(lead.interval)}
        )
    return list(tables.values())


def lead_rows(results: Results) -> list[Row]:
    return [
        {
            **place_of(learner.labels),
            "baseline": baseline.labels.algorithm,
            "metric": learner.score,
            **_estimate(lead),
        }
        for learner, baseline, lead in results.leads()
    ]


def format_csv(rows: list[Row]) -> str:
    columns, text = columns_of(rows), io.StringIO()
    lines: list[list[Any]] = [columns, *([row.get(column) for column in columns] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(map(safe_cell, line) for line in lines)
    return text.getvalue()


def _run(labels: Labels) -> Row:
    return {**place_of(labels), "seed": labels.seed}


def _by_episode(columns: Mapping[str, list[Any]]) -> Iterator[Row]:
    for episode, values in enumerate(zip(*columns.values(), strict=True)):
        yield {"episode": episode, **dict(zip(columns, values, strict=True))}


def _estimate(estimate: Estimate) -> Row:
    low, high = estimate.interval or (None, None)
    return {
        "mean": estimate.mean,
        "ci95_low": low,
        "ci95_high": high,
        "n": estimate.samples,
        "over": estimate.over,
    }


def _finals(results: Results) -> list[tuple[Labels, dict[str, Any]]]:
    return [(labels, result) for labels, result in results.finished if labels.stage == FINAL]


def _summary(results: Results) -> Iterator[Row]:
    for group in results.groups():
        for metric in group.metrics:
            yield {**place_of(group.labels), "metric": metric, **_estimate(group.estimate(metric))}


def _tuning(results: Results) -> Iterator[Row]:
    for group in results.groups(TUNING):
        yield {**place_of(group.labels), "metric": group.score, **_estimate(group.estimate(group.score))}


def _evaluation(results: Results) -> Iterator[Row]:
    for labels, result in _finals(results):
        played = result["evaluation"]
        yield from (
            {**_run(labels), **row}
            for row in _by_episode({"episode_seed": played["seeds"], **played["totals"]})
        )


def _agents(results: Results) -> Iterator[Row]:
    for labels, result in _finals(results):
        played = result["evaluation"]
        for index, agent in enumerate(played["agent_names"]):
            own = {name: [episode[index] for episode in table] for name, table in played["agents"].items()}
            yield from ({**_run(labels), "agent": agent, **row} for row in _by_episode(own))


def _training(results: Results) -> Iterator[Row]:
    for labels, result in _finals(results):
        if result["training"]:
            yield from ({**_run(labels), **row} for row in _by_episode(result["training"]["totals"]))


def _distributions(results: Results) -> Iterator[Row]:
    for labels, result in _finals(results):
        for variable, values in result["evaluation"]["percentiles"].items():
            for percent, value in enumerate(values):
                yield {**_run(labels), "variable": variable, "percentile": percent, "value": value}


def _benchmark_episodes(results: Results) -> Iterator[Row]:
    for labels, result in results.finished:
        run = {"task": labels.scenario, "algorithm": labels.algorithm, "seed": labels.seed}
        seeds = result["settings"]["evaluation"]["seeds"]
        for version, figures in result["evaluation"]["versions"].items():
            for row in _by_episode(figures):
                yield {**run, "shift": version, "episode_seed": seeds[row["episode"]], **row}


def _cells(results: Results) -> Iterator[Row]:
    tuned = {key for labels, _ in results.cells for key in labels.tuned}
    for labels, result in results.cells:
        state = results.folder.state(labels.name)
        status = "done" if result else "failed" if state and state.error else "unfinished"
        row = {"cell": labels.name, "stage": labels.stage, "status": status, **_run(labels)}
        if state:
            chosen = {key: value for key, value in state.settings.get("options", {}).items() if key in tuned}
            times = {"cpu_s": round(state.cpu_s, 2), "wall_s": round(state.wall_s, 2)}
            row |= {**chosen, "episodes_trained": state.trained, **times, "error": state.error}
        yield row
