"""The choice among tuned hyperparameters."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.options import resolve_options
from eisim_experiments.study.cells import Cell, Labels, as_text

PAPER_RATES = [5e-3, 1e-3, 5e-4]
"""The paper tries each of these for the actor with each for the critic (section 5.1)."""


class Trial(NamedTuple):
    options: dict[str, Any]
    scores: np.ndarray
    """Of [seeds, evaluation episodes]."""


def ranked(results: Iterable[tuple[Labels, Mapping[str, Any] | None]]) -> list[Trial]:
    """The combinations that have a result for every seed, best first. A tie goes to the first in the grid."""
    groups: dict[str, list[tuple[Labels, Any]]] = {}
    for labels, result in results:
        groups.setdefault(as_text(labels.tuned), []).append((labels, result))
    trials = [
        Trial(group[0][0].tuned, np.array([each["evaluation"]["totals"][each["score"]] for _, each in group]))
        for group in groups.values()
        if all(result for _, result in group)
    ]
    return sorted(trials, key=lambda trial: -trial.scores.mean())


def with_options(cell: Cell, options: Mapping[str, Any]) -> Cell:
    resolved = resolve_options(cell.spec.algo, {**cell.spec.options.model_dump(), **options})
    return dataclasses.replace(cell, spec=dataclasses.replace(cell.spec, options=resolved), candidates=())
