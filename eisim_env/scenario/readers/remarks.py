"""What readers say of a file."""

from collections.abc import Sequence


class Doubt(str):
    """A note that is also given as an `ImplausibleDataWarning`."""


def some(names: Sequence[str], count: int | None = None, most: int = 5) -> str:
    """`count` is that of all, if `names` has only the first."""
    rest = (count or len(names)) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")
