"""Where kernels' machine code is kept, and when it is out of date."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Where compiled kernels are kept: outside the package, which may be read-only."""
    if chosen := os.environ.get("EISIM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "eisim-env"


class KernelCache(caching.NullCache):
    """A file for each signature. A cache that cannot be read or written costs time, never the run.

    Numba's own key misses edits to a callee in another file. Ours is the bytecode and the constants that
    the kernel reaches, so no other edit recompiles it.
    """

    _announced = False

    def __init__(self, function: Any) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        with contextlib.suppress(Exception):
            stored = path.read_bytes()
            # Loading runs what the file holds, so nothing damaged or made for another kernel may pass.
            if stored == _with_checksum(path, content := stored[_CHECKSUM_BYTES:]):
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        if not KernelCache._announced:
            KernelCache._announced = True
            print("eisim: compiling the simulator; later runs reuse the result", file=sys.stderr, flush=True)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            draft.write_bytes(_with_checksum(path, serialize.dumps(result._reduce())))
            draft.replace(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = _digest(_toolchain(), _code_digest(self._function), signature, codegen.magic_tuple())
        return cache_folder() / f"{self._function.__name__}-{key[:24]}.nbc"


def reachable(function: Any) -> list[types.FunctionType]:
    """It, and the functions outside the libraries that it may call, however indirectly."""
    found, known = [function], {function}
    for caller in found:
        for value in _used_values(caller):
            if (
                isinstance(value, types.FunctionType)
                and value not in known
                and not _is_library(value.__module__)
            ):
                found.append(value)
                known.add(value)
    return found


def _used_values(function: types.FunctionType) -> list[Any]:
    """The closure and the globals that it names, also through modules."""
    names = dict.fromkeys(name for code in _code_objects(function.__code__) for name in code.co_names)
    values, scopes = [cell.cell_contents for cell in function.__closure__ or ()], [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, types.ModuleType):
                values.append(value)
            elif not _is_library(value.__name__) and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))
    return [getattr(value, "py_func", None) or getattr(value, "_defn", value) for value in values]


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _with_checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest() + content


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _toolchain() -> str:
    """The libraries, and our files that shape machine code without being called by it."""
    sources = [
        Path(__file__).with_name(f"{name}.py").read_bytes() for name in ("compiled", "pipeline", "structs")
    ]
    return _digest(sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, sources)


@functools.cache
def _code_digest(kernel: types.FunctionType) -> str:
    functions = reachable(kernel)
    places = {function: place for place, function in enumerate(functions)}

    def words(value: Any) -> Any:
        """The same in every process in which the value gives the same machine code."""
        if isinstance(value, np.ndarray):
            return value.dtype, value.shape, value.tobytes()
        if isinstance(value, types.FunctionType | type):
            return value.__qualname__, places.get(value), getattr(value, "_fields", ())  # type: ignore[arg-type]
        return value.co_name if isinstance(value, types.CodeType) else repr(value)

    parts: list[Any] = []
    for function in functions:
        parts += [vars(function), function.__defaults__, function.__annotations__.get("return") is float]
        parts += map(words, [function, *_used_values(function)])
        for code in _code_objects(function.__code__):
            constants = [each for each in code.co_consts if each is None or each is not function.__doc__]
            parts += [code.co_code, code.co_names, *map(words, constants)]
    return _digest(*parts)


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _code_objects(constant) if isinstance(constant, types.CodeType) else ()
