"""The bounds of a uniform draw."""

from typing import Any, Self

from pydantic import model_validator

from eisim_env.validation import Model, NonNegative


class Range(Model):
    """Written as `{min: 1, max: 2}`, as `[1, 2]`, or as one number for a constant."""

    min: NonNegative
    max: NonNegative

    @model_validator(mode="before")
    @classmethod
    def _from_short_forms(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"min": value[0], "max": value[1]}
        if isinstance(value, int | float | str):
            return {"min": value, "max": value}
        return value

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) exceeds max ({self.max:g})")
        return self
