"""Which keys the user set and where, and the wording of the warning that they have no effect.

A key is the user's if a keyword, a flag or a file names it. Where keys come in bulk, as a list or an object,
it is the user's if its value is not the default. Presets and saved scenarios hold none of the user's.
"""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import PrivateAttr

from eisim_env.errors import IgnoredSettingWarning
from eisim_env.validation import Model

_MOST_KEYS_SHOWN = 4
_CALLERS_PASSED_OVER = ("eisim_env", "eisim_agents", "eisim_experiments", "gymnasium", "pettingzoo")
# PettingZoo's conformance tests pass this to every environment.
_PROBE = "options"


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


def warn_of_flags(source: str, flags: Mapping[str, Any], cause: str) -> None:
    """Warn that those of the flags that are given have no effect. The others are None or False."""
    if given := [name for name, value in flags.items() if value is not None and value is not False]:
        warn(ignored_message(source, given, cause))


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
