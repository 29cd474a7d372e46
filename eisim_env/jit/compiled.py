"""How functions get compiled.

`@kernel` marks a function that Python calls; `@inline` marks one that only kernels call. Neither may
allocate: Python owns every array, so compiled code does no reference counting and needs no GIL.
"""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.typing.templates import infer_global
from numba.extending import intrinsic

from eisim_env.jit.cache import KernelCache
from eisim_env.jit.pipeline import PART, ForCallees, ForKernels
from eisim_env.jit.structs import Packed

Record: TypeAlias = Any
"""One row of a structured array. Compiled code reads and writes its fields as attributes."""
Records: TypeAlias = np.ndarray[Any, Any]
"""A structured array. Python reads its fields as `array["field"]`."""

signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
"""Conversions for kernels. An unsigned index is cheaper: Numba need not check if it counts from the end."""

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64
_MOST_FETCHED_BYTES = 1 << 15
IS_INTERPRETED = bool(numba.config.DISABLE_JIT)
BY_ADDRESS: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
"""Without the compiler, the functions and structs that addresses stand for."""
_TAKING = threading.Lock()
_CALLEES: list[Any] = []
_ADDRESSES: dict[Any, int] = {}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record(**fields: Any) -> np.dtype[Any]:
    """An aligned structured dtype with the given fields, in order."""
    return np.dtype(list(fields.items()), align=True)


LINK = record(code="i8", data="i8")


def aligned(rows: Records) -> Records:
    """A copy that starts on a cache line, so that a row of 64 bytes is one line and not two."""
    memory = np.empty(rows.nbytes + CACHE_LINE, np.uint8)
    copy = np.ndarray(rows.shape, rows.dtype, memory, offset=-memory.ctypes.data % CACHE_LINE)
    copy[...] = rows
    return copy


def inline(function: Function) -> Function:
    """Compile `function` into each kernel that calls it. From Python it stays a plain function."""
    return _callee(function, forceinline=True)


def checked(function: Function) -> Function:
    """Like `inline`, and an index beyond an array raises an IndexError: for what users write or call."""
    return _callee(function, forceinline=True, boundscheck=True)


def is_compiled(function: Any) -> bool:
    """Whether kernels can call it."""
    if IS_INTERPRETED or "forceinline" in vars(function):
        return True
    context = numba.core.registry.cpu_target.typing_context
    context.refresh()
    return context._lookup_global(function) is not None


def subroutine(function: Function) -> Function:
    """Like `inline`, but compiled once and called: for long functions that are used in several places."""
    return _callee(function, forceinline=False)  # left out, it would be taken from the caller


def optional(part: str) -> Callable[[Function], Function]:
    """Like `inline`, for a function of a part that can be left out. Its first argument is a struct.

    If a field named `part` is None in that struct or in one within it, the function does nothing and
    returns zero. It is then not even compiled, so it costs no time, neither in a step nor in the first start.
    """

    def decorate(function: Function) -> Function:
        if not IS_INTERPRETED:
            vars(function)[PART] = part
            return inline(function)

        @functools.wraps(function)
        def unless_missing(struct: Packed, *arguments: Any) -> Any:
            return part not in struct.missing_parts and function(struct, *arguments)

        return cast(Function, unless_missing)

    return decorate


def _callee(function: Function, **options: bool) -> Function:
    """`register_jitable` would compile it again for each kind of caller."""
    vars(function).update(options)  # for the cache's key
    if not IS_INTERPRETED:
        compiled = numba.njit(pipeline_class=ForCallees, no_cpython_wrapper=True, **_OPTIONS, **options)(
            function
        )
        infer_global(function, numba.types.Dispatcher(compiled))
        _CALLEES.append(compiled)  # the type holds it weakly
    return function


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the result on disk. It runs without the GIL."""
    return _cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """A kernel that keeps the GIL: getting it back from another thread would take longer than the call."""
    return _cached(function, nogil=False)


def uncached_kernel(function: Function) -> Function:
    """For one that calls users' code. That may read globals, which can change between key and compilation."""
    return _cached(function, nogil=True, is_kept=False)


def link(kernel: Any, struct: Packed) -> tuple[int, int]:
    """A `LINK` row, through which other kernels call `kernel(struct, word)` without compiling it again.

    It holds in this process, for as long as both live.
    """
    if IS_INTERPRETED:
        BY_ADDRESS[id(kernel)], BY_ADDRESS[id(struct)] = kernel, struct
        return id(kernel), id(struct)
    signature = (struct._numba_type_, numba.int64)
    if (address := _ADDRESSES.get((kernel, signature))) is None:
        kernel.compile(signature)
        result = kernel.overloads[signature]
        assert result.signature.return_type == numba.int64
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        _ADDRESSES[kernel, signature] = address
    return address, struct.address


def _cached(function: Function, is_kept: bool = True, **options: bool) -> Function:
    if IS_INTERPRETED:
        from eisim_env.jit.interpreted import interpreted

        return cast(Function, interpreted(function))
    vars(function).update(options)
    dispatcher = numba.njit(pipeline_class=ForKernels, **_OPTIONS | options)(function)
    if is_kept:
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def primitive(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Marks a function that writes machine code. Without the compiler, `in_python` takes its place."""
    return (lambda _: in_python) if IS_INTERPRETED else intrinsic


@primitive(lambda bits: (int(bits) & -int(bits)).bit_length() - 1)
def trailing_zeros(typing_context: Any, bits: Any) -> Any:
    """In a kernel, `trailing_zeros(bits)` is the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return bits(bits), generate


@primitive(bool)
def rarely(typing_context: Any, condition: Any) -> Any:
    """In a kernel, `if rarely(condition)` has the compiler keep that branch out of the usual path's way."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flag = ir.IntType(1)
        expect = builder.module.declare_intrinsic("llvm.expect", [flag], ir.FunctionType(flag, [flag, flag]))
        return builder.call(expect, [values[0], cgutils.false_bit])

    return numba.boolean(numba.boolean), generate


@primitive(lambda array, row: None)
def prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    """In a kernel, `prefetch(array, row)` asks the processor to load a row that is needed soon.

    The row need not exist.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = context.make_array(array)(context, builder, values[0])
        index = context.cast(builder, values[1], row, numba.intp)
        offset = builder.mul(index, builder.extract_value(rows.strides, 0))
        address = cgutils.pointer_add(builder, rows.data, offset, cgutils.voidptr_t)
        for line in range(0, context.get_abi_sizeof(context.get_data_type(array.dtype)), CACHE_LINE):
            _hint(builder, builder.gep(address, [cgutils.int32_t(line)]))

    return numba.void(array, row), generate


def _hint(builder: Any, address: Any) -> None:
    hint_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], hint_type)
    for_reading, nearest_cache, is_data = map(cgutils.int32_t, (0, 3, 1))
    builder.call(hint, [address, for_reading, nearest_cache, is_data])


@primitive(lambda array: None)
def fetch_all(typing_context: Any, array: Any) -> Any:
    """In a kernel, `fetch_all(array)` loads a contiguous array into the cache, or the start of a long one.

    It reads a byte of each line, which gains more than hints do. Only an atomic read is kept though unused.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, size = _bytes_of(context, builder, array, values[0])
        most = size.type(_MOST_FETCHED_BYTES)
        end = builder.select(builder.icmp_signed("<", size, most), size, most)
        with cgutils.for_range_slice(builder, size.type(0), end, size.type(CACHE_LINE)) as (offset, _):
            line = cgutils.pointer_add(builder, start, offset, cgutils.voidptr_t)
            builder.load_atomic(line, "monotonic", align=1)

    return numba.void(array), generate


@primitive(lambda values, first, limit: int(np.packbits(values[first:][:8] <= limit, bitorder="little")[0]))
def eight_at_most(typing_context: Any, values: Any, first: Any, limit: Any) -> Any:
    """In a kernel, `eight_at_most(values, first, limit)` compares eight floats at once: a bit for each."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        eight = ir.VectorType(ir.DoubleType(), 8)
        start = builder.gep(context.make_array(values)(context, builder, given[0]).data, [given[1]])
        limits = eight(None)
        for lane in range(8):
            limits = builder.insert_element(limits, given[2], cgutils.int32_t(lane))
        floats = builder.load(builder.bitcast(start, eight.as_pointer()), align=8)
        flags = builder.fcmp_ordered("<=", floats, limits)
        return builder.zext(builder.bitcast(flags, ir.IntType(8)), ir.IntType(64))

    return numba.int64(values, numba.int64, numba.float64), generate


@primitive(lambda array: np.zeros(1, array.dtype)[0])
def loose_row(typing_context: Any, array: Any) -> Any:
    """In a kernel, `loose_row(array)` gives a row of zeros like the array's, which can stay in registers.

    It lasts until the function that asked for it returns.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.ArrayType(ir.IntType(64), -(-array.dtype.size // 8))
        row = cgutils.alloca_once(builder, words, zfill=True)
        return builder.bitcast(row, context.get_value_type(array.dtype))

    return array.dtype(array), generate


@primitive(lambda row, word: BY_ADDRESS[row["code"]](BY_ADDRESS[row["data"]], word))
def call_linked(typing_context: Any, row: Any, word: Any) -> Any:
    """In a kernel, `call_linked(row, word)` runs a `link`. What that raises, the caller raises."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = (numba.int64, numba.int64), context.call_conv
        code, data = (
            builder.load(cgutils.get_record_member(builder, values[0], row.offset(name), ir.IntType(64)))
            for name in ("code", "data")
        )
        callee = builder.inttoptr(code, convention.get_function_type(numba.int64, kinds).as_pointer())
        status, result = convention.call_function(builder, callee, numba.int64, kinds, (data, values[1]))
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return numba.int64(row, numba.int64), generate


def _bytes_of(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """An array's start and size."""
    rows = context.make_array(kind)(context, builder, value)
    return rows.data, builder.mul(rows.nitems, rows.itemsize)


@primitive(lambda array: array.view(np.uint8).fill(0))
def clear(typing_context: Any, array: Any) -> Any:
    """In a kernel, `clear(array)` fills a contiguous array of any dtype with zeros."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        cgutils.memset(builder, *_bytes_of(context, builder, array, values[0]), 0)

    return numba.void(array), generate


@primitive(np.copyto)
def copy_rows(typing_context: Any, target: Any, source: Any) -> Any:
    """In a kernel, `copy_rows(target, source)` copies a contiguous array to another like it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, size = _bytes_of(context, builder, target, values[0])
        cgutils.raw_memcpy(builder, start, _bytes_of(context, builder, source, values[1])[0], size, 1)

    return numba.void(target, source), generate


def _take_in_python(flags: np.ndarray, index: int) -> bool:
    with _TAKING:
        was_set, flags[index] = flags[index], False
    return bool(was_set)


@primitive(_take_in_python)
def take_flag(typing_context: Any, flags: Any, index: Any) -> Any:
    """In a kernel, `take_flag(flags, index)` clears a flag. Only one thread finds that it was set."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flag = builder.gep(context.make_array(flags)(context, builder, values[0]).data, [values[1]])
        unset = cgutils.int8_t(0)
        return builder.icmp_unsigned("!=", builder.atomic_rmw("xchg", flag, unset, "acq_rel"), unset)

    return numba.boolean(flags, numba.intp), generate
