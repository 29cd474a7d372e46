"""What must hold for a field to have an effect, and the search for the user's settings where it does not."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

from pydantic import Field
from pydantic.fields import FieldInfo

from eisim_env.settings import Setting, ignored_message, is_within, overlap, warn
from eisim_env.validation import Model


class Scope:
    """What a requirement sees. A name is looked up in the field's own model, and then in those around it.

    Last come the facts: `root`, the outermost model; `setting`, the one that is being checked; `given`, the
    names of the user's keywords; and any that the caller adds.
    """

    def __init__(self, *holders: Any) -> None:
        self._holders = holders

    def __getattr__(self, name: str) -> Any:
        for holder in self._holders:
            if hasattr(holder, name):
                return getattr(holder, name)
        raise AttributeError(f"a requirement asks for '{name}', which no model around its field has")


class Requirement(NamedTuple):
    """A condition that a key and a value cannot express.

    Args:
        holds: Is given an object that has the keys of the field's model, and of those around it.
        cause: Continues "has no effect", as in "without a cloud" or "since nothing fails".
    """

    holds: Callable[[Scope], object]
    cause: str


Requires: TypeAlias = Requirement | str | Mapping[str, Any] | list["Requires"]


class _Declared(NamedTuple):
    """One object for all of a field's requirements, since pydantic keeps one of each type."""

    requirements: tuple[Requirement, ...]


def setting(default: Any = ..., *, requires: Requires, **field: Any) -> Any:
    """A field of a `Model` that has an effect only under a condition.

    Args:
        default: The field's default; without one it is required.
        requires: A dotted key that must be on, a mapping from keys to the values that they must have, a
            `Requirement`, or a list of these. The first that fails gives the warning its cause.
        **field: Keywords of `pydantic.Field`.
    """
    info = Field(default, **field)
    info.metadata.append(_Declared(tuple(_spelled_out(requires))))
    return info


def replaced_by(name: str) -> Requirement:
    """The user gives no keyword of that name, and a key of that name is off.

    Args:
        name: The keyword's or the key's.
    """

    def holds(at: Scope) -> bool:
        is_key = hasattr(at, name.partition(".")[0])
        return not (name in at.given or (is_key and _value_at(at, name)))

    return Requirement(holds, f"since {name} replaces it")


def warn_of_unmet(model: Model, source: str, settings: Sequence[Setting] | None = None, **facts: Any) -> None:
    """Warn of each field that the user set, and whose requirement fails.

    Args:
        model: Any `Model`. The models inside it are searched too.
        source: What the warnings call it.
        settings: What the user set; by default, the fields that the model was made with.
        **facts: Further names that requirements may ask for. `outer` is a model whose keys they all see.
    """
    if settings is None:
        settings = [Setting(name, source) for name in model.model_fields_set]
    warn(*messages_of(find_unmet(model, settings, **facts)))


def find_unmet(
    model: Model,
    settings: Sequence[Setting],
    *,
    outer: Model | None = None,
    given: Collection[str] = (),
    **facts: Any,
) -> dict[Setting, str]:
    """The cause for each setting that has no effect."""
    around = (outer, SimpleNamespace(root=outer or model, given=given, **facts))
    return dict(_unmet((model, *around), None, "", settings, set()))


def messages_of(unmet: Mapping[Setting, str]) -> list[str]:
    """One for each source and cause."""
    keys: dict[tuple[str, str], list[str]] = {}
    for each, cause in unmet.items():
        keys.setdefault((each.source, cause), []).append(each.key)
    return [ignored_message(source, named, cause) for (source, cause), named in keys.items()]


def _unmet(
    holders: tuple[Any, ...], default: Any, prefix: str, settings: Sequence[Setting], seen: set[int]
) -> Iterator[tuple[Setting, str]]:
    """Search the first of `holders`. `default` is what would stand in its place if the user set nothing."""
    model = holders[0]
    for name, field in type(model).model_fields.items():
        key, value = prefix + name, getattr(model, name)
        near = [each for each in settings if overlap(each.key, key)]
        if not near or value is None or value == ():  # to turn something off is never in vain
            continue
        usual = getattr(default, name) if type(default) is type(model) else field.default
        own = [each for each in near if is_within(each.key, key)]
        if not own and value != usual:  # it came in bulk
            own = [near[-1]._replace(key=key)]
        failed = {each: cause for each in own if (cause := _cause(field, holders, each))}
        yield from failed.items()
        if not failed or len(failed) < len(own):
            rest = [each for each in near if each not in failed]
            for place, part in _models_in(value, seen):
                yield from _unmet((part, *holders), usual, f"{key}.{place}", rest, seen)


def _cause(field: FieldInfo, holders: tuple[Any, ...], checked: Setting) -> str | None:
    for declared in field.metadata:
        if isinstance(declared, _Declared):
            scope = Scope(*holders, SimpleNamespace(setting=checked))
            return next((each.cause for each in declared.requirements if not each.holds(scope)), None)
    return None


def _models_in(value: Any, seen: set[int]) -> list[tuple[str, Model]]:
    """Each with its position, if it is in a list. Copies of a query share lists, which are searched once."""
    if isinstance(value, Model):
        return [("", value)]
    if not isinstance(value, tuple | list) or id(value) in seen:
        return []
    seen.add(id(value))
    return [(f"{position}.", part) for position, part in enumerate(value) if isinstance(part, Model)]


def _spelled_out(requires: Requires) -> list[Requirement]:
    if isinstance(requires, Requirement):
        return [requires]
    if isinstance(requires, str):
        return [Requirement(lambda at: _value_at(at, requires), f"without {requires}")]
    if isinstance(requires, Mapping):
        return [_has_value(key, value) for key, value in requires.items()]
    return [each for part in requires for each in _spelled_out(part)]


def _has_value(key: str, value: Any) -> Requirement:
    shown = str(value).lower() if isinstance(value, bool) else value
    return Requirement(lambda at: _value_at(at, key) == value, f"unless {key} is {shown}")


def _value_at(at: Scope, key: str) -> Any:
    """None inside a part that is off."""
    value: Any = at
    for name in key.split("."):
        value = None if value is None else getattr(value, name)
    return value
