"""Named arrays and numbers that reach a kernel as one pointer.

Numba would hand a named tuple over field by field, at each call and between all inlined functions. With
dozens of arrays, that takes longer than a small slot.
"""

import dataclasses
import functools
import hashlib
import operator
import struct
from collections.abc import Iterable, Sequence
from typing import Any, Generic, Self, TypeVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    register_model,
    unbox,
)

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Struct:
    """Subclasses list their fields as a frozen dataclass does: contiguous arrays, numbers and structs.

    A struct of numbers alone is copied into the one that holds it. Any other is pointed to.
    A part may be None; see `compiled.optional`.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, kw_only=True)(cls)

    def __getstate__(self) -> dict[str, Any]:
        return self.fields()  # a copy has other addresses

    def fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]

    def replace(self, **changes: Any) -> Self:
        return type(self)(**self.fields() | changes)

    def rebind(self, **changes: Any) -> None:
        """Between calls of kernels, give fields new values of the same kinds. The address stays."""
        for name, value in changes.items():
            if _kind_of(value) != _kind_of(getattr(self, name)):
                raise TypeError(
                    f"{type(self).__name__}.{name}: kernels were compiled for another kind of value"
                )
            _words_of(value)  # it may refuse too, and nothing must have changed by then
        vars(self).update(changes)
        vars(self).pop("spans", None)
        self._table[:] = self._words()

    def is_like(self, other: "Struct") -> bool:
        """Whether the same machine code serves both."""
        return self._numba_type_ is other._numba_type_

    @functools.cached_property
    def is_whole(self) -> bool:
        return all(value is not None for value in self.fields().values())

    @functools.cached_property
    def address(self) -> int:
        """Of the table that kernels read. It is valid for as long as this object lives."""
        return int(self._table.ctypes.data)

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return np.array(self._words(), np.int64)

    @functools.cached_property
    def spans(self) -> dict[str, tuple[int, int]]:
        """The address and the size of each of its own arrays, and of its table."""
        arrays = {"": self._table, **self.fields()}
        return {
            name: (rows.ctypes.data, rows.nbytes)
            for name, rows in arrays.items()
            if isinstance(rows, np.ndarray)
        }

    def _words(self) -> list[int]:
        return [word for value in self.fields().values() for word in _words_of(value)]

    @functools.cached_property
    def _holds_only_numbers(self) -> bool:
        return not any(isinstance(value, np.ndarray | Struct) for value in self.fields().values())

    @functools.cached_property
    def _numba_type_(self) -> "StructType":
        return _struct_type(
            type(self).__name__, tuple((name, _kind_of(value)) for name, value in self.fields().items())
        )


Member = TypeVar("Member", bound=Struct)


class Structs(Generic[Member]):
    """Structs of one kind, which a kernel can index."""

    def __init__(self, members: Iterable[Member]) -> None:
        self.members = tuple(members)
        if not all(map(self.members[0].is_like, self.members)):
            raise TypeError("these structs are of several kinds, and a kernel would read all as the first")

    def __reduce__(self) -> tuple[Any, ...]:
        return Structs, (self.members,)

    def __getitem__(self, index: int) -> Member:
        return self.members[index]

    @functools.cached_property
    def address(self) -> int:
        self._table = np.array([member.address for member in self.members], np.int64)
        return int(self._table.ctypes.data)

    @functools.cached_property
    def _numba_type_(self) -> "StructsType":
        return StructsType(self.members[0]._numba_type_)


def by_kind(members: Sequence[Member]) -> list[tuple[Structs[Member], np.ndarray]]:
    """Those of each kind, with their places among all."""
    places: dict[StructType, list[int]] = {}
    for place, member in enumerate(members):
        places.setdefault(member._numba_type_, []).append(place)
    return [(Structs(members[place] for place in own), np.array(own)) for own in places.values()]


class StructsType(numba.types.Type):
    def __init__(self, member: "StructType") -> None:
        self.member = member
        super().__init__(f"Structs[{member.name}]")


class StructType(numba.types.Type):
    def __init__(self, label: str, members: tuple[tuple[str, Any], ...]) -> None:
        self.members = tuple((name, member) for name, member in members if member is not None)
        self.is_whole = len(self.members) == len(members)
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
    if isinstance(value, Struct):
        return value._table.tolist() if value._holds_only_numbers else (value.address,)
    return struct.unpack("q", struct.pack("d", value)) if isinstance(value, float) else (int(value),)


def _kind_of(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim
    return value._numba_type_ if isinstance(value, Struct) else type(value)


@functools.cache
def _struct_type(label: str, kinds: tuple[tuple[str, Any], ...]) -> StructType:
    def member(kind: Any) -> Any:
        if isinstance(kind, tuple):
            return numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")
        return kind if kind is None or isinstance(kind, StructType) else numba.from_dtype(np.dtype(kind))

    return StructType(label, tuple((name, member(kind)) for name, kind in kinds))


@register_model(StructsType)
@register_model(StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(StructsType)
@unbox(StructType)
def _unbox(kind: StructType, value: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(value, "address")
    has_failed = c.builder.icmp_unsigned("==", address, address.type(None))
    pointer = c.pyapi.long_as_voidptr(c.builder.select(has_failed, c.pyapi.borrow_none(), address))
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _WORD.as_pointer()), is_error=has_failed)


@intrinsic
def _member_at(typing_context: Any, structs: StructsType, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(builder.load(builder.gep(values[0], [values[1]])), _WORD.as_pointer())

    return structs.member(structs, numba.intp), generate


@overload(operator.getitem, jit_options={"_nrt": False})
def _index_structs(structs: Any, index: Any) -> Any:
    def member_at(structs: Any, index: Any) -> Any:
        return _member_at(structs, index)

    return member_at if isinstance(structs, StructsType) else None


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
