"""What a user can say of a file that does not say it itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from eisim_env.errors import InputError
from eisim_env.validation import Model, Name, Positive

TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "d"]
RateValues = Literal["rates", "intervals", "rows"]
FLAGS = {"mapping": "--map", "step_s": "--step"}
"""Those that are not simply the keyword with dashes."""
BESIDE_A_TRACE = ("time_unit", "step_s", "rate_values")
"""Those that a document can give beside the `file` and the `column` of a rate trace."""


def _split(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


class Hints(Model):
    """A reader `take`s each that it needs, so that the rest can be reported as unused."""

    columns: Annotated[tuple[str, ...] | None, BeforeValidator(_split)] = None
    """Their names, for a table without a header."""
    mapping: dict[Name, Name] = Field(default_factory=dict)
    """Our columns, as formulas of the file's."""
    sheet: Name | None = None
    encoding: Name | None = None
    time_unit: TimeUnit | None = None
    step_s: Positive | None = None
    coordinates: Annotated[str, Field(pattern=r"^(?i:degrees|metres|meters|km|epsg:\d{4,6})$")] | None = None
    device_numbers: Literal["id", "index"] | None = None
    rate_values: RateValues | None = None
    _taken: set[str] = PrivateAttr(default_factory=set)

    def take(self, name: str) -> Any:
        self._taken.add(name)
        return getattr(self, name)

    def is_used(self, name: str) -> bool:
        return name in self._taken

    def refuse_unused(self, label: object) -> None:
        for name, value in self:
            if value and not self.is_used(name):
                raise InputError(f"{label}: {name}: has no effect, since the file leaves no doubt of it")


def flag(name: str) -> str:
    return FLAGS.get(name, "--" + name.replace("_", "-"))


def say_with(name: str, *values: str) -> str:
    """The end of a message that asks."""
    options = " or ".join(f"{flag(name)} {value}" for value in values)
    return f"say so with {options} (`{name}` in Python)"
