"""Tidy tables: a row for each observation, and a column for each variable."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from eisim_experiments.benchmark.summary import as_row
from eisim_experiments.study.cells import FINAL, TUNING, Labels
from eisim_experiments.study.results import Results, place_of
from eisim_experiments.tables import Row, as_frame

if TYPE_CHECKING:
    from pandas import DataFrame


def tables_of(results: Results) -> dict[str, "DataFrame"]:
    """Those that have rows."""
    own = _benchmark_tables(results) if results.manifest.benchmark else _study_tables(results)
    return {name: as_frame(rows) for name, rows in {**own, "cells": list(_cells(results))}.items() if rows}


def _study_tables(results: Results) -> dict[str, list[Row]]:
    names = ("summary", "leads", "evaluation", "agents", "tuning", "training", "distributions")
    tables: dict[str, list[Row]] = {name: [] for name in names} | {"leads": results.lead_rows()}
    for name, stage in (("summary", FINAL), ("tuning", TUNING)):
        for group in results.groups(stage):
            for metric in group.metrics if stage == FINAL else [group.score]:
                tables[name].append(
                    {**place_of(group.labels), "metric": metric, **group.estimate(metric).as_row()}
                )
    for labels, result in (cell for cell in results.finished if cell[0].stage == FINAL):
        run, played = _run(labels), result["evaluation"]
        tables["evaluation"] += _by_episode(run, {"episode_seed": played["seeds"], **played["totals"]})
        tables["training"] += _training(labels, result)
        for index, agent in enumerate(played["agent_names"]):
            own = {name: [episode[index] for episode in table] for name, table in played["agents"].items()}
            tables["agents"] += _by_episode({**run, "agent": agent}, own)
        for variable, values in played["percentiles"].items():
            rows = ({"variable": variable, "percentile": n, "value": value} for n, value in enumerate(values))
            tables["distributions"] += (run | row for row in rows)
    return tables


def _benchmark_tables(results: Results) -> dict[str, list[Row]]:
    scores, episodes = results.benchmark_scores, []
    by_task = [
        {"env": result["env"], "task": task, "algorithm": name, "runs": len(each["runs"]), **as_row(each)}
        for name, result in scores
        for task, each in result["tasks"].items()
    ]
    for labels, result in (cell for cell in results.finished if cell[0].stage == FINAL):
        run = {"task": labels.scenario, "algorithm": labels.algorithm, "seed": labels.seed}
        seeds = result["settings"]["evaluation"]["seeds"]
        for version, metrics in result["evaluation"]["versions"].items():
            for row in _by_episode({}, metrics):
                episodes.append({**run, "shift": version, "episode_seed": seeds[row["episode"]], **row})
    return {
        "benchmark": [{"env": result["env"], "algorithm": name, **as_row(result)} for name, result in scores],
        "benchmark_tasks": sorted(by_task, key=lambda row: (row["env"], row["task"])),
        "evaluation": episodes,
        "training": [row for cell in results.finished for row in _training(*cell)],
    }


def _run(labels: Labels) -> Row:
    return {**place_of(labels), "seed": labels.seed}


def _by_episode(first: Row, columns: Mapping[str, list[Any]]) -> Iterator[Row]:
    for episode, values in enumerate(zip(*columns.values(), strict=True)):
        yield {**first, "episode": episode, **dict(zip(columns, values, strict=True))}


def _training(labels: Labels, result: Mapping[str, Any]) -> Iterator[Row]:
    return _by_episode(_run(labels), result["training"]["totals"] if result["training"] else {})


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
