"""Checks of the names by which the parts of a case refer to each other."""

from collections import Counter
from collections.abc import Collection, Iterable

from eisim_env.errors import InputError
from eisim_env.validation import suggest


def check_known(names: Iterable[str], known: Collection[str], kind: str, field: str = "") -> None:
    for name in names:
        if name not in known:
            cause = f"there is no {kind} '{name}'; {suggest(str(name), known)}"
            raise InputError(f"{field}: {cause}" if field else cause)


def check_distinct(names: Iterable[str], kind: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{kind} '{name}' is defined twice")
