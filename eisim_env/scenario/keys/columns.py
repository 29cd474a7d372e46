"""Tables that a scenario holds column by column."""

from typing import Any, Self

import numpy as np
from pydantic import field_validator, model_validator

from eisim_env.validation import Model


class Columns(Model):
    """Every tuple is a column. Columns are equally long, not empty, and may be given as arrays."""

    @field_validator("*", mode="before")
    @classmethod
    def _from_array(cls, value: Any) -> Any:
        return np.asarray(value).tolist() if hasattr(value, "__array__") else value

    @model_validator(mode="after")
    def _columns_are_equally_long(self) -> Self:
        (first, rows), *others = ((name, len(value)) for name, value in self if isinstance(value, tuple))
        for name, length in others:
            if length != rows:
                raise ValueError(
                    f"the columns differ in length: {first} has {rows} entries, {name} has {length}"
                )
        if rows == 0:
            raise ValueError("the table is empty")
        return self
