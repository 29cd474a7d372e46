"""A run's CSV and TensorBoard logs."""

import csv
import io
import math
import time
from collections.abc import Iterable, Mapping, Sequence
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

    def __init__(self, folder: Path, history: History, first_seed: int) -> None:
        self._folder, self._history, self._first_seed = folder, history, first_seed
        kept = {self._step_log(episode) for episode in range(len(history))}
        for stale in set(folder.glob("steps/episode_*.csv")) - kept:
            stale.unlink()
        entries = [self._entries(episode) for episode in range(len(history))]
        write_bytes(folder / _EPISODES, b"".join(entry[_EPISODES] for entry in entries))
        write_bytes(folder / _AGENTS, b"".join(entry[_AGENTS] for entry in entries))
        opening = _record(Event(wall_time=time.time(), file_version="brain.Event:2"))
        write_bytes(folder / _EVENTS, opening + b"".join(entry[_EVENTS] for entry in entries))

    def add_latest(self, steps: Mapping[str, np.ndarray]) -> None:
        """Log the last episode of the history; `steps` are its arrays of [steps, agents]."""
        episode = len(self._history) - 1
        if steps:
            write_bytes(self._step_log(episode), _step_table(steps, self._history.agent_names))
        for name, entry in self._entries(episode).items():
            with (self._folder / name).open("ab") as file:
                file.write(entry)

    def _step_log(self, episode: int) -> Path:
        return self._folder / "steps" / f"episode_{episode:04d}.csv"

    def _entries(self, episode: int) -> dict[str, bytes]:
        history = self._history
        totals = {name: float(values[episode]) for name, values in history.totals.items()}
        scalars = {f"episode/{name}": value for name, value in totals.items()}
        episode_rows: list[Sequence[Any]] = [[episode, self._first_seed + episode, *totals.values()]]
        agent_rows: list[Sequence[Any]] = []
        for index, agent in enumerate(history.agent_names):
            figures = {name: float(values[episode, index]) for name, values in history.agents.items()}
            scalars |= {f"{name}/{agent}": value for name, value in figures.items()}
            agent_rows.append([episode, agent, *figures.values()])
        if episode == 0:
            episode_rows.insert(0, ["episode", "seed", *totals])
            agent_rows.insert(0, ["episode", "agent", *history.agents])
        values = [Summary.Value(tag=tag, simple_value=x) for tag, x in scalars.items() if math.isfinite(x)]
        event = Event(wall_time=time.time(), step=episode, summary=Summary(value=values))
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
