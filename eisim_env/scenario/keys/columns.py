"""Tables that a scenario holds column by column."""

import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from pydantic import field_serializer, field_validator, model_validator

from eisim_env.validation import Model

MOST_ROWS_AS_TUPLES = 100_000


class LongColumn(Sequence[Any]):
    """Stands for a tuple of numbers, in a quarter of the memory."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = np.array(values)
        self._values.setflags(write=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._values, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        return tuple(self._values[index].tolist()) if isinstance(index, slice) else self._values[index].item()

    def __iter__(self) -> Iterator[Any]:
        for first in range(0, len(self), MOST_ROWS_AS_TUPLES):
            yield from self[first : first + MOST_ROWS_AS_TUPLES]

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, LongColumn | tuple) and np.array_equal(self._values, other)
        )

    def __hash__(self) -> int:
        return self._digest

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<{len(self):,} numbers>"

    @functools.cached_property
    def _digest(self) -> int:
        return int.from_bytes(hashlib.sha256(self._values + 0).digest()[:7])  # -0.0 equals 0.0


class Columns(Model):
    """Every tuple is a column. Columns are equally long, not empty, and may be given as arrays."""

    @field_validator("*", mode="wrap")
    @classmethod
    def _from_array(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        if not hasattr(value, "__array__"):
            value = validate(value)
            is_long = isinstance(value, tuple) and len(value) > MOST_ROWS_AS_TUPLES
            is_long = is_long and not isinstance(value[0], str)
            return LongColumn(np.array(value)) if is_long else value
        values = np.asarray(value)
        if values.ndim != 1 or len(values) <= MOST_ROWS_AS_TUPLES or values.dtype.kind not in "fiu":
            return cls._from_array(values.tolist(), validate)
        least_whole = values[np.argmax(values != np.floor(values))]
        checked = validate([values.min().item(), values.max().item(), least_whole.item()])
        kind = np.array(checked).dtype
        return (
            value
            if isinstance(value, LongColumn) and values.dtype == kind
            else LongColumn(values.astype(kind, copy=False))
        )

    @field_serializer("*", mode="wrap")
    def _as_tuple(self, value: Any, serialize: Callable[[Any], Any]) -> Any:
        return serialize(tuple(value) if isinstance(value, LongColumn) else value)

    @model_validator(mode="after")
    def _columns_are_equally_long(self) -> Self:
        (first, rows), *others = (
            (name, len(value)) for name, value in self if isinstance(value, tuple | LongColumn)
        )
        for name, length in others:
            if length != rows:
                raise ValueError(
                    f"the columns differ in length: {first} has {rows} entries, {name} has {length}"
                )
        if rows == 0:
            raise ValueError("the table is empty")
        return self
