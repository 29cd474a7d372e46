"""Results that a later command would write over are moved aside."""

import itertools
from collections.abc import Iterable
from pathlib import Path


def set_aside(folder: Path, names: Iterable[str]) -> Path | None:
    """Moves those of the files that exist to `earlier/1`, `earlier/2` and so on, and returns that place."""
    if not (found := [name for name in names if (folder / name).exists()]):
        return None
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    place = next(each for each in places if not each.exists())
    for name in found:
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).rename(place / name)
    return place
