"""What readers say of a file."""

from collections.abc import Iterable, Sequence

from eisim_env.errors import ImplausibleDataWarning
from eisim_env.settings import warn


class Doubt(str):
    """A note that is also given as an `ImplausibleDataWarning`."""


def warn_of_doubts(notes: Iterable[str]) -> None:
    warn(*(note for note in notes if isinstance(note, Doubt)), category=ImplausibleDataWarning)


def some(names: Sequence[str], count: int | None = None, most: int = 5) -> str:
    """`count` is that of all, if `names` has only the first."""
    rest = (count or len(names)) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")
