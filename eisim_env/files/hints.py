"""What a user can say of a file, and how a reader asks for it."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr

from eisim_env.errors import InputError
from eisim_env.validation import Model, Name, Positive

_FLAGS = {"mapping": "--map", "step_s": "--step"}
_COORDINATES = r"^(?i:degrees|lat-lon|metres|meters|km|drawing|epsg:\d{4,6})$"


def _split(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


def _codec(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("there is no such text encoding") from None
    return codecs.lookup(name).name.replace("utf-8-sig", "utf-8").replace("utf-8", "utf-8-sig")


class TraceHints(Model):
    """The answers that a document can give beside the `file` of a rate trace."""

    encoding: Annotated[Name, AfterValidator(_codec)] | None = None
    decimal: Literal[".", ","] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    time_format: Name | None = None
    step_s: Positive | None = None
    rate_values: Literal["rates", "intervals", "rows"] | None = None
    repeats: Literal["sum", "mean"] | None = None


class Hints(TraceHints):
    """All answers about one file. A reader takes those that apply, so the rest can be reported as unused."""

    columns: Annotated[tuple[str, ...] | None, BeforeValidator(_split)] = None
    mapping: dict[Name, Name] = Field(default_factory=dict)
    sheet: Name | None = None
    coordinates: Annotated[str, Field(pattern=_COORDINATES)] | None = None
    device_numbers: Literal["id", "index"] | None = None
    device_rows: Literal["devices", "fixes"] | None = None
    shared: frozenset[str] = frozenset()
    """The answers that were given for several files at once."""
    _taken: set[str] = PrivateAttr(default_factory=set)

    def take(self, name: str, stated: str | None = None) -> Any:
        """The user's answer, or else what the file has `stated`."""
        self._taken.add(name)
        answer = getattr(self, name)
        if name in self.shared and stated and answer.lower().replace("meters", "metres") != stated.lower():
            raise InputError(
                f"this file says {stated}, but {flag(name)} says {answer} for all files; "
                f"name the file that it is for, as in {flag(name)} devices={answer}"
            )
        return stated if answer is None else answer

    def is_used(self, name: str) -> bool:
        return name in self._taken and bool(getattr(self, name))

    def refuse_unused(self, label: object) -> None:
        for name, value in self:
            if value and not self.is_used(name):
                raise InputError(f"{label}: {name}: has no effect on this file")


def flag(name: str) -> str:
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def ask(doubt: str, name: str, readings: Mapping[str, str]) -> InputError:
    """A question, with each answer and what it would give."""
    answers = "".join(f"\n  {flag(name)} {answer}: {result}" for answer, result in readings.items())
    return InputError(f"{doubt}. Say which is meant (`{name}` in Python):{answers}")
