"""Holding the folder of a run or a study, so that one process writes there."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from eisim_env.errors import InputError
from eisim_env.files.atomic import is_draft

_LOCK, _TURNS = ".lock", ".turns.lock"


def refuse_other_files(folder: Path, kind: str) -> None:
    """A new run or study needs a folder with nothing in it, but for what a killed start has left."""
    if folder.exists() and not (
        folder.is_dir()
        and all(entry.name in (_LOCK, _TURNS) or is_draft(entry) for entry in folder.iterdir())
    ):
        raise InputError(f"{folder}: already exists, and is neither empty nor a {kind}; choose another")


@contextlib.contextmanager
def locked(folder: Path, activity: str) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder}: another process is {activity}") from None
    with lock:
        yield


@contextlib.contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Waits for any other process that is changing results in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(folder / _TURNS):
        yield


def remove_drafts(folder: Path) -> None:
    for left_by_a_kill in [path for path in folder.rglob(".*") if is_draft(path)]:
        left_by_a_kill.unlink()
