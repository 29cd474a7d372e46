"""Importing optional libraries."""

from collections.abc import Iterator
from contextlib import contextmanager

from eisim_env.errors import MissingExtraError


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """A package that the block cannot find is reported with the command that installs `extra`."""
    try:
        yield
    except ModuleNotFoundError as missing:
        raise MissingExtraError((missing.name or extra).partition(".")[0], extra) from missing
