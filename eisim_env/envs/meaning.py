"""Whether a trained policy's observations and actions mean in one game what they meant in another."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from gymnasium import Space

from eisim_env.core.game import Game

Meaning = Mapping[str, Any]
SpaceT = TypeVar("SpaceT", bound=Space[Any])
LABEL = "eisim_meaning"


def meaning_in(kind: type[Game], scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the game's fixed and translated keys in a scenario's plain data, by dotted key."""
    return dict(pair for key in (*kind.fixed_keys, *kind.translated_keys) for pair in _leaves(scenario, key))


def meaning_of(game: Game) -> dict[str, Any]:
    parts = {key.partition(".")[0] for key in (*game.fixed_keys, *game.translated_keys)}
    return meaning_in(game.__class__, game.scenario.model_dump(mode="json", include=parts) if parts else {})


def mismatch(game: Game, meaning: Meaning, owner: str) -> str | None:
    """Words on the first fixed key that has another value in `meaning`, which is `owner`'s."""
    for key, value in meaning_of(game).items():
        if key not in game.translated_keys and meaning.get(key, value) != value:
            return f"made for another scenario: {key} is {value}, but {owner} has {meaning[key]}"
    return None


def labelled(space: SpaceT, meaning: Meaning) -> SpaceT:
    """A copy that carries the meaning. Trainers keep their action space, also in their saved files."""
    space = copy.deepcopy(space)
    setattr(space, LABEL, meaning)
    return space


def label_of(space: Space[Any] | None) -> Meaning:
    return getattr(space, LABEL, {})


def _leaves(scenario: Mapping[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    value: Any = scenario
    for part in key.split("."):
        value = value.get(part)  # a stored scenario lacks the keys of later releases
    if isinstance(value, Mapping):
        yield from (leaf for name in value for leaf in _leaves(scenario, f"{key}.{name}"))
    else:
        yield key, value
