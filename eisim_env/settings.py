"""Telling users of the settings that have no effect. The tables of rules are in the `ignored` modules.

A setting is the user's if a keyword, a flag or a file names it. Where keys come in bulk, as a list, an object
or a saved file, it is the user's if its value is neither the default nor the preset's.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, PrivateAttr

from eisim_env.errors import IgnoredSettingWarning
from eisim_env.validation import Model

_MOST_KEYS_SHOWN = 4
_CALLERS_PASSED_OVER = ("eisim_env", "eisim_agents", "eisim_experiments", "gymnasium", "pettingzoo")
# PettingZoo's conformance tests pass this to every environment.
_PROBE = "options"
_ABSENT = object()


class Setting(NamedTuple):
    key: str
    """Dotted; empty for a description that is given whole."""
    source: str
    in_file: bool = False


@dataclass(frozen=True)
class Origin:
    """What the user set. It does not count when descriptions are compared, and is not saved."""

    settings: tuple[Setting, ...] | None = field(default=None, compare=False)
    """None for a description that no loader made."""
    is_checked: bool = field(default=False, compare=False)


class Sourced(Model):
    """A description that remembers its origin."""

    _origin: Origin = PrivateAttr(default_factory=Origin)


SourcedT = TypeVar("SourcedT", bound=Sourced)


class Entry(NamedTuple):
    """What the last `*` of a rule's key stands for."""

    value: Any
    position: int
    holder: Any
    """The description that has the list."""


class Rule(NamedTuple):
    keys: str
    """Dotted keys or keywords, with spaces between them. `*` is each entry of a list."""
    message: str
    holds: Callable[..., object]
    """Is given the context, and an `Entry` if the key has a `*`."""
    applies_to: Literal["all", "named", "overrides"] = "all"
    """A key that describes something for other uses may come unremarked in bulk, or in any file."""


def origin_of(description: Model) -> Origin:
    return description._origin if isinstance(description, Sourced) else Origin()


def settings_of(description: Model, source: str) -> tuple[Setting, ...]:
    settings = origin_of(description).settings
    return (Setting("", source, in_file=True),) if settings is None else settings


def with_settings(description: SourcedT, settings: Iterable[Setting]) -> SourcedT:
    copy = description.model_copy()
    copy._origin = Origin(tuple(settings))
    return copy


def as_checked(description: SourcedT) -> SourcedT:
    """An equal description of whose present settings nothing more is said."""
    copy = description.model_copy()
    copy._origin = Origin((), is_checked=True)
    return copy


def overlaid(
    settings: Sequence[Setting], keys: Mapping[str, Any], source: str, *, in_file: bool = False
) -> tuple[Setting, ...]:
    """`settings` with `keys` on top. To turn something off, by None or an empty list, is never in vain."""
    for key, value in flattened(keys, ""):
        settings = [setting for setting in settings if not is_within(setting.key, key)]
        if value is not None and not (isinstance(value, list | tuple) and not value):
            settings = [*settings, Setting(key, source, in_file)]
    return tuple(settings)


def find_ignored(
    description: Model | None,
    settings: Sequence[Setting],
    rules: Iterable[Rule],
    context: Any,
    presets: Callable[[], Sequence[Model]] = tuple,
) -> list[str]:
    """A message for each rule that a setting falls under. The first of `presets` holds the defaults."""
    found: dict[tuple[str, str], list[str]] = {}
    named: set[str] = set()
    likeliest = functools.cache(lambda: _first_and_nearest(description, presets()))
    for rule in rules:
        for pattern in rule.keys.split():
            stem = pattern.partition(".*")[0]
            near = [setting for setting in settings if overlap(setting.key, stem)]
            for key, entry in _matches(description, pattern) if near else ():
                own = _users_settings(description, key, near, rule, likeliest)
                if own and rule.holds(context, *([entry] if entry else [])):
                    for setting in own:
                        if setting.key not in named:
                            named.add(setting.key)
                            found.setdefault((setting.source, rule.message), []).append(setting.key)
    return [f"{source}: {_some(keys)}: {message}" for (source, message), keys in found.items()]


def ignored_message(source: str, keys: Sequence[str], cause: str) -> str:
    """`cause` continues "has no effect"."""
    more = f" and {len(keys) - _MOST_KEYS_SHOWN} more" if len(keys) > _MOST_KEYS_SHOWN else ""
    comma = "," if cause.startswith("since") else ""
    return f"{source}: {', '.join(keys[:_MOST_KEYS_SHOWN])}{more}: has no effect{comma} {cause}"


def warn(*messages: str, category: type[Warning] = IgnoredSettingWarning) -> None:
    """Warn, from the line of the user's program that led here."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _CALLERS_PASSED_OVER:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, category, stacklevel=level)


def warn_of_reset_options(options: Any, known: Sequence[str] = ()) -> None:
    takes = f"only {', '.join(known)}" if known else "none; a scenario's keys are given when it is made"
    for key in options if isinstance(options, Mapping) else ():
        if key not in (*known, _PROBE):
            warn(f"reset: options.{key}: has no effect, since this environment takes {takes}")


def flattened(keys: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key in sorted(keys, key=lambda key: str(key).count(".")):
        if isinstance(keys[key], Mapping):
            yield from flattened(keys[key], f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", keys[key]


def is_within(key: str, outer: str) -> bool:
    return not outer or f"{key}.".startswith(f"{outer}.")


def overlap(one: str, other: str) -> bool:
    return is_within(one, other) or is_within(other, one)


def _matches(description: Any, pattern: str) -> Iterator[tuple[str, Entry | None]]:
    """The keys that a pattern stands for. Copies of a query share their lists, and are passed over."""
    places: list[tuple[str, Any, Any, Entry | None]] = [("", description, None, None)]
    for part in pattern.split(".") if "*" in pattern else ():
        if part == "*":
            lists = {id(place[1]): place for place in reversed(places) if isinstance(place[1], tuple)}
            places = [
                (f"{key}{position}.", value, holder, Entry(value, position, holder))
                for key, values, holder, _ in reversed(lists.values())
                for position, value in enumerate(values)
            ]
        else:
            places = [
                (f"{key}{part}.", getattr(value, part), value, entry)
                for key, value, _, entry in places
                if hasattr(value, part)
            ]
    yield from ((key[:-1] or pattern, entry) for key, _, _, entry in places)


def _users_settings(
    description: Model | None,
    key: str,
    settings: Sequence[Setting],
    rule: Rule,
    presets: Callable[[], Sequence[Model]],
) -> list[Setting]:
    own = [setting for setting in settings if is_within(setting.key, key)]
    if rule.applies_to != "all":
        return [setting for setting in own if rule.applies_to == "named" or not setting.in_file]
    bulk = [setting for setting in settings if is_within(key, setting.key)]
    if own or not bulk:
        return own
    value, default = _value_at(description, key)
    if value is _ABSENT or value == default or any(value == _value_at(each, key)[0] for each in presets()):
        return []
    return [bulk[-1]._replace(key=key)]


def _value_at(description: Any, key: str) -> tuple[Any, Any]:
    """The value under a dotted key, and the default of its field."""
    value, default = description, _ABSENT
    for part in key.split("."):
        if isinstance(value, tuple) and part.isdecimal() and int(part) < len(value):
            value, default = value[int(part)], _ABSENT
        elif isinstance(value, BaseModel) and part in type(value).model_fields:
            value, default = getattr(value, part), type(value).model_fields[part].default
        else:
            return _ABSENT, _ABSENT
    return value, default


def _first_and_nearest(description: Any, presets: Sequence[Model]) -> list[Model]:
    """The first preset, and the one that the description is most like."""
    return [presets[0], min(presets, key=lambda each: _differences(description, each))] if presets else []


def _differences(one: Any, other: Any) -> int:
    if isinstance(one, BaseModel) and type(one) is type(other):
        return sum(_differences(value, getattr(other, name)) for name, value in one)
    return int(one != other)


def _some(keys: list[str]) -> str:
    more = f" and {len(keys) - _MOST_KEYS_SHOWN} more" if len(keys) > _MOST_KEYS_SHOWN else ""
    return ", ".join(keys[:_MOST_KEYS_SHOWN]) + more
