"""A run's CSV and TensorBoard logs."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eisim_env.files.atomic import write_bytes
from eisim_experiments.training.events import EventFile
from eisim_experiments.training.history import History

_EPISODES, _AGENTS = "episodes.csv", "agents.csv"


class RunLogs:
    """Starts each table afresh from `history`, which drops what was written after the last checkpoint."""

    def __init__(self, folder: Path, history: History, seed_of: Callable[[int], int], num_envs: int) -> None:
        self._folder, self._history, self._seed_of, self._num_envs = folder, history, seed_of, num_envs
        for stale in folder.glob("steps/episode_*.csv"):
            number = stale.stem.removeprefix("episode_")
            if not (number.isdecimal() and int(number) < len(history)):
                stale.unlink()
        self._events, firsts = EventFile(folder), range(0, len(history), num_envs)
        entries = [self._rows(first) for first in firsts]
        for name in (_EPISODES, _AGENTS):
            write_bytes(folder / name, b"".join(entry[name] for entry in entries))
        for first in firsts:
            self._events.add(first, self._means(first))

    def add_latest(self, steps: Mapping[str, np.ndarray]) -> None:
        """Log the last round of the history; `steps` are its first episode's arrays of [steps, agents].

        With several copies, steps are logged only in rounds 0, 1, 2, 4, 8 and so on.
        """
        first = len(self._history) - self._num_envs
        if steps and (self._num_envs == 1 or (first // self._num_envs).bit_count() <= 1):
            path = self._folder / "steps" / f"episode_{first:04d}.csv"
            write_bytes(path, _step_table(steps, self._history.agent_names))
        for name, entry in self._rows(first).items():
            with (self._folder / name).open("ab") as file:
                file.write(entry)
        self._events.add(first, self._means(first))

    def _round(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The totals and the agents' figures in the round that begins with that episode."""
        history, episodes = self._history, slice(first, first + self._num_envs)
        totals = np.column_stack([values[episodes] for values in history.totals.values()])
        return totals, np.stack([values[episodes] for values in history.agents.values()], axis=-1)

    def _rows(self, first: int) -> dict[str, bytes]:
        history, (totals, agents) = self._history, self._round(first)
        episode_rows: list[Sequence[Any]] = [["episode", "seed", *history.totals]] * (first == 0)
        agent_rows: list[Sequence[Any]] = [["episode", "agent", *history.agents]] * (first == 0)
        for episode, (row, rows) in enumerate(
            zip(totals.tolist(), agents.tolist(), strict=True), start=first
        ):
            episode_rows.append([episode, self._seed_of(episode), *row])
            agent_rows += [
                [episode, agent, *own] for agent, own in zip(history.agent_names, rows, strict=True)
            ]
        return {_EPISODES: _csv(episode_rows), _AGENTS: _csv(agent_rows)}

    def _means(self, first: int) -> dict[str, float]:
        history, (totals, agents) = self._history, self._round(first)
        tags = [f"episode/{name}" for name in history.totals]
        tags += [f"{name}/{agent}" for agent in history.agent_names for name in history.agents]
        numbers = np.column_stack([totals, agents.reshape(len(agents), -1)])
        is_known = np.isfinite(numbers)
        means = np.where(is_known, numbers, 0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        return {tags[i]: means[i] for i in np.flatnonzero(is_known.any(axis=0))}


def _csv(rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    blanked = (["" if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(blanked)
    return text.getvalue().encode()


def _step_table(steps: Mapping[str, np.ndarray], agents: Sequence[str]) -> bytes:
    # One format string for a whole row is several times as fast as the csv module, and these logs are long.
    row_format = "%d,%s" + ",%.8g" * len(steps) + "\n"
    table = np.stack(list(steps.values()), axis=-1).tolist()
    rows = (
        row_format % (step, agent, *row)
        for step, block in enumerate(table)
        for agent, row in zip(agents, block, strict=True)
    )
    return _csv([["step", "agent", *steps]]) + "".join(rows).encode()
