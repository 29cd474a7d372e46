"""The figures of every training episode so far."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.core.game import Outcome
from eisim_env.core.rollout import Trajectories


@dataclasses.dataclass
class History:
    agent_names: list[str]
    totals: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Arrays of [episodes]; NaN where an episode has no such figure."""
    agents: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    """Arrays of [episodes, agents]."""

    def __len__(self) -> int:
        return len(next(iter(self.totals.values()), ()))

    def add(self, totals: Sequence[Mapping[str, Any]], agents: Sequence[Mapping[str, Any]]) -> None:
        """Each has the figures of one episode after another."""
        before = len(self)
        for kept, episodes in ((self.totals, totals), (self.agents, agents)):
            for name in episodes[0]:
                rows = np.array([figures[name] for figures in episodes], float)
                kept[name] = np.concatenate([kept[name], rows]) if name in kept else _after_gap(rows, before)

    def to_dict(self) -> dict[str, Any]:
        columns = {"totals": plain_columns(self.totals), "agents": plain_columns(self.agents)}
        return {"agent_names": self.agent_names, **columns}

    def means(self, episodes: int | slice = slice(None)) -> dict[str, float | None]:
        """Each total in one episode, or its mean over several; None where there is no such figure."""
        return {name: mean_of_known(np.atleast_1d(values[episodes])) for name, values in self.totals.items()}


def _after_gap(rows: np.ndarray, episodes: int) -> np.ndarray:
    """A resumed run may lack a figure that a later release logs."""
    return np.concatenate([np.full((episodes, *rows.shape[1:]), np.nan), rows])


def mean_of_known(values: np.ndarray) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None


def plain_columns(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Arrays as nested lists for JSON, which has null in place of NaN."""
    arrays = {name: np.asarray(values, float) for name, values in columns.items()}
    return {
        name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
        for name, values in arrays.items()
    }


def outcome_of(table: Mapping[str, Trajectories], env: int, rows: slice = slice(None)) -> Outcome:
    """That of the first group's `rows`. Any other group's totals follow, as in `task_offloading.reward`."""
    outcomes = {
        name: own.batch.games_of(name)[env].outcome(own.episode(env, slice(None) if place else rows))
        for place, (name, own) in enumerate(table.items())
    }
    totals = by_group({name: each.totals for name, each in outcomes.items()})
    return next(iter(outcomes.values()))._replace(totals=totals)


def by_group(figures: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    groups = enumerate(figures.items())
    return {
        f"{group}.{name}" if place else name: value
        for place, (group, own) in groups
        for name, value in own.items()
    }
