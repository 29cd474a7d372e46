"""A run's TensorBoard file. A running TensorBoard keeps it open and reads on, so it is only appended to."""

import contextlib
import io
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from google.protobuf.message import DecodeError
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

FILE_NAME = "tensorboard/events.out.tfevents.eisim"
_HEAD, _TAIL = 12, 4
"""Bytes around an event: its length with a checksum, and its own checksum."""


class EventFile:
    """Training repeats exactly, so a step that the file already has is not written again."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a+b") as file:
            file.seek(0)
            whole = list(_records(file.read()))
            file.truncate(sum(len(record) for _, record in whole))  # a kill may have torn the last
            if not whole:
                file.write(_framed(Event(wall_time=time.time(), file_version="brain.Event:2")))
        self._last_step = max((step for step, _ in whole), default=-1)

    def add(self, step: int, scalars: Mapping[str, float]) -> None:
        values = [Summary.Value(tag=tag, simple_value=value) for tag, value in scalars.items()]
        self.extend(_framed(Event(wall_time=time.time(), step=step, summary=Summary(value=values))))

    def extend(self, content: bytes) -> None:
        """With the later steps of another such file."""
        with self._path.open("ab") as file:
            for step, record in _records(content):
                if step > self._last_step:
                    file.write(record)
                    self._last_step = step


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Those before the first damaged one, each with its step; the opening has -1."""
    start = 0
    with contextlib.suppress(DecodeError):
        while (size := int.from_bytes(content[start : start + 8], "little")) and (
            end := start + _HEAD + size + _TAIL
        ) <= len(content):
            event = Event.FromString(content[start + _HEAD : end - _TAIL])
            yield event.step if event.HasField("summary") else -1, content[start:end]
            start = end


def _framed(event: Event) -> bytes:
    """TensorBoard's own writers work on a thread, where a full disk would end in a traceback."""
    framed = io.BytesIO()
    RecordWriter(framed).write(event.SerializeToString())
    return framed.getvalue()
