"""Writes after which a file is either whole or as it was."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.text import PathLike

_DRAFT = re.compile(r"\.[0-9a-f]{32}\.tmp")


def is_draft(path: Path) -> bool:
    """Whether it is a temporary file of `replacing`, which a killed process leaves behind."""
    return _DRAFT.fullmatch(path.name) is not None


def refuse_existing(path: PathLike) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists; choose another name or remove it")


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """A temporary path to write to. It becomes `path` if the block ends without an error."""
    target = Path(path)
    if not overwrite or target.is_dir():
        refuse_existing(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if overwrite:
            draft.replace(target)
        else:
            _claim(draft, target)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(target)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _claim(draft: Path, target: Path) -> None:
    """Of two writers, only one can make the link. Where there are no links, only one can create the file."""
    try:
        try:
            target.hardlink_to(draft)
        except OSError:
            target.touch(exist_ok=False)
            draft.replace(target)
    except FileExistsError:
        refuse_existing(target)
        raise


def write_bytes(path: PathLike, content: bytes, *, overwrite: bool = True) -> None:
    with replacing(path, overwrite=overwrite) as draft:
        draft.write_bytes(content)


def write_text(path: PathLike, text: str, *, overwrite: bool = True) -> None:
    write_bytes(path, text.encode(), overwrite=overwrite)
