"""Named arrays and numbers that reach a kernel as one pointer.

Numba would hand a named tuple over field by field, at each call and between all inlined functions. With
dozens of arrays, that takes longer than a small slot.
"""

import abc
import dataclasses
import functools
import hashlib
import struct
from typing import TYPE_CHECKING, Any, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)


class Packed(abc.ABC):
    """Contiguous arrays, numbers and other such objects, by name.

    One of numbers alone is copied into the one that holds it. Any other is pointed to.
    A part may be None; see `compiled.optional`.
    """

    def __getstate__(self) -> dict[str, Any]:
        return self.fields()  # a copy has other addresses

    @abc.abstractmethod
    def fields(self) -> dict[str, Any]: ...

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self.fields() | changes)

    @property
    def _label(self) -> str:
        return type(self).__name__

    def rebind(self, **changes: Any) -> None:
        """Between calls of kernels, give fields new values of the same kinds. The address stays."""
        for name, value in changes.items():
            if _kind_of(value) != _kind_of(getattr(self, name)):
                raise TypeError(f"{self._label}.{name}: kernels were compiled for another kind of value")
        rows = {
            name: _words_of(value) for name, value in changes.items() if value is not None
        }  # it may refuse too
        vars(self).update(changes)
        for name, words in rows.items():
            first = self._numba_type_.places[name][0]
            self._table[first : first + len(words)] = words

    @functools.cached_property
    def missing_parts(self) -> frozenset[str]:
        """The names of the fields that are None, here or in any struct within."""
        return self._numba_type_.missing_parts

    @functools.cached_property
    def address(self) -> int:
        """Of the table that kernels read. It is valid for as long as this object lives."""
        return int(self._table.ctypes.data)

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.array(self._words(), np.int64)

    def _words(self) -> list[int]:
        return [word for value in self.fields().values() for word in _words_of(value)]

    @functools.cached_property
    def _holds_only_numbers(self) -> bool:
        return not any(isinstance(value, np.ndarray | Packed) for value in self.fields().values())

    @functools.cached_property
    def _numba_type_(self) -> "StructType":
        return _struct_type(
            self._label, tuple((name, _kind_of(value)) for name, value in self.fields().items())
        )


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Struct(Packed):
    """Subclasses list their fields as a frozen dataclass does."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, kw_only=True)(cls)

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]


class Namespace(Packed):
    """Its fields are the keywords that it is given. Kernels tell two of different labels apart."""

    def __init__(self, label: str, /, **fields: Any) -> None:
        vars(self).update(fields, _names=(label, *fields))

    def __getstate__(self) -> dict[str, Any]:
        return {"_names": self._names, **self.fields()}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def fields(self) -> dict[str, Any]:
        own = vars(self)
        return {name: own[name] for name in self._names[1:]}

    def replace(self, **changes: Any) -> Self:
        return type(self)(self._label, **self.fields() | changes)

    @property
    def _label(self) -> str:
        return str(self._names[0])


class StructType(numba.types.Type):
    def __init__(self, label: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = tuple((name, member) for name, member in members if member is not None)
        self.missing_parts: frozenset[str] = frozenset(
            name for name, member in members if member is None
        ).union(*(member.missing_parts for _, member in members if isinstance(member, StructType)))
        self.places, self.words = {}, 0
        for name, member in self.members:
            self.places[name] = (self.words, member)
            self.words += member.words if _is_copied(member) else 1 + getattr(member, "ndim", 0)
        # Machine code is linked and cached by the names of its arguments' types, so no two may share one.
        layout = str([(name, str(kind)) for name, kind in members])
        super().__init__(f"{label}_{hashlib.sha256(layout.encode()).hexdigest()[:16]}")


def _is_copied(kind: Any) -> bool:
    is_number = (numba.types.Number, numba.types.Boolean)
    return isinstance(kind, StructType) and all(isinstance(member, is_number) for _, member in kind.members)


def _words_of(value: Any) -> Any:
    if value is None:
        return ()
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("an array in a struct must be contiguous")
        return value.ctypes.data, *value.shape
    if isinstance(value, Packed):
        return value._table.tolist() if value._holds_only_numbers else (value.address,)
    return struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)


def _kind_of(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return value._numba_type_ if isinstance(value, Packed) else type(value)


@functools.cache
def _struct_type(label: str, kinds: tuple[tuple[str, Any], ...]) -> StructType:
    def member(kind: Any) -> Any:
        if isinstance(kind, tuple):
            return numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")
        return kind if kind is None or isinstance(kind, StructType) else numba.from_dtype(np.dtype(kind))

    return StructType(label, tuple((name, member(kind)) for name, kind in kinds))


@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructType)
def _unbox(kind: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    has_failed = c.builder.icmp_unsigned("==", address, address.type(None))
    pointer = cgutils.alloca_once(c.builder, _WORD.as_pointer(), zfill=True)
    with cgutils.if_likely(c.builder, c.builder.not_(has_failed)):  # else it would hide Ctrl-C
        c.builder.store(c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer()), pointer)
        c.pyapi.decref(address)
    return NativeValue(c.builder.load(pointer), is_error=has_failed)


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
        return builder.gep(table, [_WORD(place)]) if _is_copied(member) else read(0, _WORD.as_pointer())
    if isinstance(member, numba.types.Float):
        return read(0, ir.DoubleType())
    if not isinstance(member, numba.types.Array):
        return builder.trunc(read(0), context.get_value_type(member))
    model, array = context.data_model_manager[member], context.get_constant_null(member)
    row_type = context.get_data_type(member.dtype)
    row_bytes = _WORD(context.get_abi_sizeof(row_type))
    shape = [read(1 + axis) for axis in range(member.ndim)]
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
