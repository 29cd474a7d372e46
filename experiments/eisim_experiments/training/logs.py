"""A run's CSV and TensorBoard logs."""

import csv
import io
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from eisim_env.files.atomic import write_bytes
from eisim_experiments.training.history import History


class RunLogs:
    """Starts each log afresh from `history`, which drops what was written after the last checkpoint."""

    def __init__(self, folder: Path, history: History, seed_of: Callable[[int], int], markets: int) -> None:
        self._folder, self._history, self._seed_of, self._markets = folder, history, seed_of, markets
        for stale in folder.glob("steps/episode_*.csv"):
            if not (
                (number := stale.stem.removeprefix("episode_")).isdecimal() and int(number) < len(history)
            ):
                stale.unlink()
        entries = [self._entries(first) for first in range(0, len(history), markets)]
        write_bytes(folder / _EPISODES, b"".join(entry[_EPISODES] for entry in entries))
        write_bytes(folder / _AGENTS, b"".join(entry[_AGENTS] for entry in entries))
        opening = _record(Event(wall_time=time.time(), file_version="brain.Event:2"))
        write_bytes(folder / _EVENTS, opening + b"".join(entry[_EVENTS] for entry in entries))

    def add_latest(self, steps: Mapping[str, np.ndarray]) -> None:
        """Log the last round of the history; `steps` are its first episode's arrays of [steps, agents].

        With several markets, steps are logged only in rounds 0, 1, 2, 4, 8 and so on.
        """
        first = len(self._history) - self._markets
        if steps and (self._markets == 1 or (first // self._markets).bit_count() <= 1):
            path = self._folder / "steps" / f"episode_{first:04d}.csv"
            write_bytes(path, _step_table(steps, self._history.agent_names))
        for name, entry in self._entries(first).items():
            with (self._folder / name).open("ab") as file:
                file.write(entry)

    def _entries(self, first: int) -> dict[str, bytes]:
        """Of the round that begins with that episode. TensorBoard gets its means."""
        history, episodes = self._history, slice(first, first + self._markets)
        totals = np.column_stack([values[episodes] for values in history.totals.values()])
        agents = np.stack([values[episodes] for values in history.agents.values()], axis=-1)
        episode_rows: list[Sequence[Any]] = [["episode", "seed", *history.totals]] * (first == 0)
        agent_rows: list[Sequence[Any]] = [["episode", "agent", *history.agents]] * (first == 0)
        for episode, (row, rows) in enumerate(
            zip(totals.tolist(), agents.tolist(), strict=True), start=first
        ):
            episode_rows.append([episode, self._seed_of(episode), *row])
            agent_rows += [
                [episode, agent, *own] for agent, own in zip(history.agent_names, rows, strict=True)
            ]
        tags = [f"episode/{name}" for name in history.totals]
        tags += [f"{name}/{agent}" for agent in history.agent_names for name in history.agents]
        numbers = np.column_stack([totals, agents.reshape(len(agents), -1)])
        is_known = np.isfinite(numbers)
        means = np.where(is_known, numbers, 0).sum(axis=0) / np.maximum(is_known.sum(axis=0), 1)
        values = [
            Summary.Value(tag=tags[i], simple_value=means[i]) for i in np.flatnonzero(is_known.any(axis=0))
        ]
        event = Event(wall_time=time.time(), step=first, summary=Summary(value=values))
        return {_EPISODES: _csv(episode_rows), _AGENTS: _csv(agent_rows), _EVENTS: _record(event)}


_EPISODES, _AGENTS, _EVENTS = "episodes.csv", "agents.csv", "tensorboard/events.out.tfevents.eisim"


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


def _record(event: Event) -> bytes:
    """TensorBoard's own writers work on a thread, where a full disk would end in a traceback."""
    framed = io.BytesIO()
    RecordWriter(framed).write(event.SerializeToString())
    return framed.getvalue()
