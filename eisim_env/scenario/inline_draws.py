"""Collecting the draws that stand in the place of values, as a scenario is loaded layer by layer."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic_core import to_jsonable_python

from eisim_env.errors import InputError
from eisim_env.files.text import MAX_DEPTH
from eisim_env.scenario.draws import check_drawable, with_values
from eisim_env.scenario.keys.draws import Draw
from eisim_env.scenario.keys.hardware import DeviceType
from eisim_env.scenario.keys.market import Market
from eisim_env.scenario.keys.ranges import Range
from eisim_env.scenario.keys.workload import Application
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.overrides import value_at
from eisim_env.scenario.readers.tables import anchor_paths, read_tables
from eisim_env.settings import flattened, is_within
from eisim_env.validation import as_plain, quote, validate

_LEFT_OUT = object()
_RANGES = {
    name
    for model in (Market, DeviceType, Application)
    for name, field in model.model_fields.items()
    if Range in (field.annotation, *get_args(field.annotation))
}
"""Keys whose two bounds may be written as a pair."""


class InlineDraws:
    def __init__(self) -> None:
        self._draws: dict[str, Draw] = {}
        self._folders: dict[str, Path] = {}
        """Of the layers that gave the draws whose choices have yet to be read."""

    def take_from(self, keys: Mapping[str, Any], folder: Path) -> dict[str, Any]:
        """A layer's keys without its draws. A key that it gives a plain value is no longer drawn."""
        found: list[Draw] = []
        plain = self._lifted({key: value for key, value in keys.items() if key != "draws"}, "", found)
        listed = keys.get("draws") or ()
        if not isinstance(listed, list | tuple):
            raise InputError(f"draws: should be a list (got {quote(listed)})")
        if "draws" in keys:
            self._draws = {}
        for key, _ in flattened(plain, ""):
            self._pin(key)
        for draw in (*(validate(Draw, each, f"draws.{row}") for row, each in enumerate(listed)), *found):
            check_drawable(draw.key)
            self._pin(draw.key)
            self._draws[draw.key], self._folders[draw.key] = draw, folder
        return dict(plain)

    def put_into(self, data: dict[str, Any], label: str) -> dict[str, Any]:
        """The scenario's data with its list of draws, and a typical value under each drawn key."""
        draws = [self._spelled_out(draw, data, label) for draw in self._draws.values()]
        return {**with_values(data, {draw.key: draw.typical for draw in draws}), "draws": tuple(draws)}

    def _pin(self, key: str) -> None:
        for drawn in list(self._draws):
            if is_within(drawn, key):
                del self._draws[drawn]
            elif is_within(key, drawn):
                raise InputError(f"{key}: is part of {drawn}, which is drawn; give all of that a value")

    def _lifted(self, value: Any, key: str, found: list[Draw]) -> Any:
        prefix = f"{key}." if key else ""
        if key.count(".") > MAX_DEPTH:
            return value
        if isinstance(value, Mapping) and key and not {"range", "choices"}.isdisjoint(value):
            fields = to_jsonable_python(as_plain(value), fallback=_listed)
            found.append(draw := validate(Draw, {**fields, "key": key}, key))
            # A mapping would be merged into the scenario, and so into the other choices.
            return _LEFT_OUT if isinstance(draw.typical, Mapping) else draw.typical
        if isinstance(value, Mapping):
            parts = {name: self._lifted(part, f"{prefix}{name}", found) for name, part in value.items()}
            return {name: part for name, part in parts.items() if part is not _LEFT_OUT}
        kinds = set(map(type, value)) if isinstance(value, list | tuple) else ()
        if any(issubclass(kind, Mapping) for kind in kinds):
            if key.rpartition(".")[2] in _RANGES and len(value) == 2:
                return self._lifted(dict(zip(("min", "max"), value, strict=True)), key, found)
            entries = (self._lifted(part, f"{prefix}{index}", found) for index, part in enumerate(value))
            return [{} if entry is _LEFT_OUT else entry for entry in entries]
        return value

    def _spelled_out(self, draw: Draw, data: dict[str, Any], label: str) -> Draw:
        """A scenario refers to no file, so each choice becomes all that it stands for."""
        typical = {other.key: other.typical for other in self._draws.values()}

        def whole(choice: Any) -> Any:
            if choice is None or isinstance(choice, int | float):
                return choice
            chosen = anchor_paths(with_values(data, {**typical, draw.key: choice}), self._folders[draw.key])
            scenario = validate(Scenario, read_tables(chosen)[0], label)
            return as_plain(value_at(scenario, draw.key))

        if draw.choices is None:
            return draw
        choices, test = tuple(map(whole, draw.choices)), draw.test and tuple(map(whole, draw.test))
        return validate(Draw, {**dict(draw), "choices": choices, "test": test}, f"{label}: {draw.key}")


def _listed(value: Any) -> Any:
    if isinstance(value, range):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)
