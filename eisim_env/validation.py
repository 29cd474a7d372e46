"""The base of every typed description, and the wording of its errors."""

import difflib
import enum
import functools
import numbers
import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from eisim_env.errors import InputError

# Within these, the products and quotients of a simulation stay finite.
_SMALLEST, _LARGEST = 1e-30, 1e30

Positive = Annotated[float, Field(gt=0, ge=_SMALLEST, le=_LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=_LARGEST)]
Percent = Annotated[float, Field(ge=0, le=100)]
Name = Annotated[str, Field(min_length=1)]

SWITCHABLE = BeforeValidator(lambda value: ({} if value else None) if isinstance(value, bool) else value)
"""For an optional part: `true` stands for its defaults, and `false` for None."""

_MOST_CHOICES_SHOWN = 30
_WORDING = {
    "missing": "is required",
    "model_type": "should be a mapping of keys to values",
    "tuple_type": "should be a list",
}


class Model(BaseModel):
    """Frozen and hashable; refuses unknown keys, NaN, infinity, and true or false in place of a number."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _prepare(cls, value: Any, info: ValidationInfo) -> Any:
        default, takes_booleans = _describe_field(cls, info.field_name)
        if not takes_booleans and _holds_boolean(value):
            raise ValueError("cannot be true or false")
        if isinstance(default, Model) and isinstance(value, Mapping):
            return {**dict(default), **value}
        return value

    @model_validator(mode="before")
    @classmethod
    def _keys_are_known(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = _keys_of(cls)
            for key in data:
                if key not in known:
                    raise ValueError(
                        f"unknown key {quote(key)}; {_nested(cls, key) or suggest(str(key), known)}"
                    )
        return data


ModelT = TypeVar("ModelT", bound=Model)


def quote(value: Any) -> str:
    """A user's value, short enough for a message."""
    short = reprlib.Repr()
    short.maxstring, short.maxlevel = 60, 2
    return short.repr(value)


def some(names: Sequence[object], count: int | None = None, most: int = 5) -> str:
    """A list, short enough for a message. `count` is that of all, if `names` has only the first."""
    rest = (count or len(names)) - most
    return ", ".join(map(str, names[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or all of them."""
    choices = list(known)
    close = difflib.get_close_matches(word[:200], choices, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    more = ", ..." if len(choices) > _MOST_CHOICES_SHOWN else ""
    return f"choose from {', '.join(choices[:_MOST_CHOICES_SHOWN])}{more}"


def as_plain(value: Any) -> Any:
    """With dicts, lists and text in place of descriptions, arrays, enums and paths."""
    if isinstance(value, Model):
        return value.model_dump(mode="json", by_alias=True)
    if isinstance(value, Mapping):
        return {key: as_plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(part) for part in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, enum.Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """An argument that is a count or a seed, as a plain `int`."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)) or int(value) < least:
        raise InputError(f"{name}: must be a whole number, {least} or more; got {quote(value)}")
    return int(value)


def validate(model: type[ModelT], data: Any, source: str) -> ModelT:
    """Build `model` from `data`, or raise one `InputError` that names `source`, the field and the cause."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        raise InputError(describe(failure, data, source)) from None


def describe(failure: ValidationError, data: Any, source: str) -> str:
    """Why `data` was refused, in one line that starts with `source`."""
    path, error = _most_telling(failure.errors(include_url=False), data)
    return ": ".join(filter(None, (source, ".".join(path), _cause(error))))


def _nested(model: type[Model], key: Any) -> str | None:
    """A hint, if the key belongs one level down."""
    parts = {name: field.default for name, field in model.model_fields.items()}
    homes = [name for name, part in parts.items() if isinstance(part, Model) and key in _keys_of(type(part))]
    return f"did you mean '{homes[0]}.{key}'?" if len(homes) == 1 else None


@functools.cache
def _keys_of(model: type[Model]) -> tuple[str, ...]:
    fields = model.model_fields
    return (*fields, *(field.alias for field in fields.values() if field.alias))


@functools.cache
def _describe_field(model: type[Model], name: str) -> tuple[Any, bool]:
    field = model.model_fields[name]
    return field.default, SWITCHABLE in field.metadata or _mentions_boolean(field.annotation)


def _mentions_boolean(annotation: Any) -> bool:
    if annotation in (bool, Any) or isinstance(annotation, bool):
        return True
    return any(_mentions_boolean(part) for part in get_args(annotation))


def _holds_boolean(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list | tuple) and bool in map(type, value))


def _most_telling(errors: list[ErrorDetails], data: Any) -> tuple[list[str], ErrorDetails]:
    """A union reports one error per alternative; take the alternative that got furthest."""
    found = [(_path_in(data, error), error) for error in errors[:20]]
    first = found[0][0]
    alternatives = [(path, error) for path, error in found if path[: len(first)] == first]
    return max(alternatives, key=lambda pair: (len(pair[0]), _progress(pair[1]["type"])))


def _progress(kind: str) -> int:
    """A value that broke one of our own rules got further than one of the wrong type."""
    return 2 if kind == "value_error" else 0 if kind.endswith("_type") else 1


def _path_in(data: Any, error: ErrorDetails) -> list[str]:
    """The error's place, without the names that pydantic gives to a union's alternatives."""
    path = []
    for position, part in enumerate(error["loc"], start=1):
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            data = data[part]
            path.append(str(part))
        elif error["type"] == "missing" and position == len(error["loc"]):
            path.append(str(part))
    return path


def _cause(error: ErrorDetails) -> str:
    if error["type"] == "value_error":
        return error["msg"].removeprefix("Value error, ")
    cause = _WORDING.get(error["type"], error["msg"].removeprefix("Input ").replace("Tuple", "the list"))
    bounds = error.get("ctx", {})
    if bounds.get("le") == _LARGEST:
        cause = "is too large"
    if bounds.get("ge") == _SMALLEST:
        cause = "is too small" if float(error["input"]) > 0 else "should be greater than 0"
    return cause if error["type"] == "missing" else f"{cause} (got {quote(error['input'])})"
