"""Errors and warnings that are the user's to fix. The command prints them without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or argument is wrong. The message names the source, the field and the cause."""


class IgnoredSettingWarning(UserWarning):
    """A setting has no effect where it is used. The message names the source, the key and the cause."""


class ImplausibleDataWarning(UserWarning):
    """An import has left rows out, or its result looks wrong. The message says what to check."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""

    def __init__(self, package: str, extra: str) -> None:
        super().__init__(package, extra)
        self.package = package
        self.extra = extra

    def __str__(self) -> str:
        return f"{self.package} is not installed. Run: pip install 'eisim-env[{self.extra}]'"


@contextmanager
def within(place: object) -> Iterator[None]:
    """An `InputError` from the block gets `place` in front of its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
