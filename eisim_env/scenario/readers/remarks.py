"""What readers say of a file."""

from collections.abc import Iterable

from eisim_env.errors import ImplausibleDataWarning
from eisim_env.settings import warn


class Doubt(str):
    """A note that is also given as an `ImplausibleDataWarning`."""


def warn_of_doubts(notes: Iterable[str]) -> None:
    warn(*(note for note in notes if isinstance(note, Doubt)), category=ImplausibleDataWarning)
