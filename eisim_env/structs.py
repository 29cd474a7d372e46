"""Named arrays and numbers that reach a kernel as one pointer.

Numba would hand a named tuple over field by field, at each call and between all inlined functions. With
dozens of arrays, that takes longer than a small slot.
"""

import dataclasses
import functools
import struct
from typing import Any, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Struct:
    """Subclasses list their fields as a frozen dataclass does: contiguous arrays, numbers and structs."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, kw_only=True)(cls)

    def __getstate__(self) -> dict[str, Any]:
        return self.fields()  # a copy has other addresses

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self.fields() | changes)

    @functools.cached_property
    def address(self) -> int:
        """Of the table that kernels read. It is valid for as long as this object lives."""
        return int(self._table.ctypes.data)

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.array([word for value in self.fields().values() for word in _words_of(value)], np.int64)

    @functools.cached_property
    def _numba_type_(self) -> "StructType":
        return _struct_type(
            type(self).__name__, tuple((name, _kind_of(value)) for name, value in self.fields().items())
        )


class StructType(numba.types.Type):
    def __init__(self, label: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = members
        self.places, self.words = {}, 0
        for name, member in members:
            self.places[name] = (self.words, member)
            self.words += member.words if isinstance(member, StructType) else 1 + getattr(member, "ndim", 0)
        super().__init__(label)

    @property
    def key(self) -> Any:
        return self.name, self.members


def _words_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("an array in a struct must be contiguous")
        return value.ctypes.data, *value.shape
    if isinstance(value, Struct):
        return value._table.tolist()
    return struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)


def _kind_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return value._numba_type_ if isinstance(value, Struct) else type(value)


@functools.cache
def _struct_type(label: str, kinds: tuple[tuple[str, Any], ...]) -> StructType:
    def member(kind: Any) -> Any:
        if isinstance(kind, tuple):
            return numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")
        return kind if isinstance(kind, StructType) else numba.from_dtype(np.dtype(kind))

    return StructType(label, tuple((name, member(kind)) for name, kind in kinds))


@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    has_failed = c.builder.icmp_unsigned("==", address, address.type(None))
    pointer = c.pyapi.long_as_voidptr(c.builder.select(has_failed, c.pyapi.borrow_none(), address))
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _WORD.as_pointer()), is_error=has_failed)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.places[name][1] if name in kind.places else None


@lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, kind: StructType, table: Any, name: str) -> Any:
    place, member = kind.places[name]

    def read(offset: int, as_type: Any = _WORD) -> Any:
        word = builder.load(
            builder.bitcast(builder.gep(table, [_WORD(place + offset)]), as_type.as_pointer())
        )
        # The table never changes, so the compiler need not read a word again after each store.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    if isinstance(member, StructType):
        return builder.gep(table, [_WORD(place)])
    if isinstance(member, numba.types.Float):
        return read(0, ir.DoubleType())
    if not isinstance(member, numba.types.Array):
        return builder.trunc(read(0), context.get_value_type(member))
    model, array = context.data_model_manager[member], context.get_constant_null(member)
    row_type = context.get_data_type(member.dtype)
    row_bytes, shape = (
        _WORD(context.get_abi_sizeof(row_type)),
        [read(1 + axis) for axis in range(member.ndim)],
    )
    parts = {
        "data": read(0, row_type.as_pointer()),
        "itemsize": row_bytes,
        "nitems": functools.reduce(builder.mul, shape),
    }
    for part, value in parts.items():
        array = builder.insert_value(array, value, model.get_field_position(part))
    for axis, length in enumerate(shape):
        stride = functools.reduce(builder.mul, shape[axis + 1 :], row_bytes)
        array = builder.insert_value(array, length, [model.get_field_position("shape"), axis])
        array = builder.insert_value(array, stride, [model.get_field_position("strides"), axis])
    return array
