"""Where kernels' machine code is kept, and when it is out of date."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching

_IMPORT = re.compile(r"^ *(?:from|import) (eisim_env[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def cache_folder() -> Path:
    """Where compiled kernels are kept: outside the package, which may be read-only."""
    if chosen := os.environ.get("EISIM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "eisim-env"


@functools.cache
def _source_digest(start: Path) -> str:
    """Numba's own key misses edits to a callee in another file, so ours follows the imports of `start`."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {numba.config.BOUNDSCHECK}".encode())
    files = [start]
    for file in files:
        source, imported = _read_module(file)
        digest.update(source)
        files += [other for other in imported if other not in files]
    return digest.hexdigest()[:16]


@functools.cache
def _read_module(file: Path) -> tuple[bytes, list[Path]]:
    """Its source, and the files of this package that it imports."""
    source, candidates = file.read_bytes(), []
    for module, names in _IMPORT.findall(source.decode()):
        path = Path(__file__).parents[1].joinpath(*module.split("."))
        candidates.append(path.with_suffix(".py"))
        if path.is_dir():
            for stem in (path, *(path / name for name in re.findall(r"\w+", names))):
                candidates += [stem.with_suffix(".py"), stem / "__init__.py"]
    return source, [candidate for candidate in dict.fromkeys(candidates) if candidate.is_file()]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._digest = _source_digest(Path(file))

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _CheckedFiles(caching.IndexDataCacheFile):
    """A file for each signature, written in one move. With no index, two writers have nothing to mix up.

    Loading runs what a file holds, so it begins with a checksum, which also covers what it was made for.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._path(key)) as file:
            file.write(self._checksum(key, content) + content)

    def load(self, key: Any) -> Any:
        with self._path(key).open("rb") as file:
            checksum, content = file.read(hashlib.sha256().digest_size), file.read()
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def _path(self, key: Any) -> Path:
        return Path(self._cache_path, self._data_name(int.from_bytes(self._checksum(key, b"")[:8])))

    def _checksum(self, key: Any, content: bytes) -> bytes:
        return hashlib.sha256(f"{self._source_stamp} {self._index_name} {key}".encode() + content).digest()


class KernelCache(caching.FunctionCache):
    """A cache that cannot be read or written costs time, never the run."""

    _impl_class = _Storage
    _announced = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        loaded = None
        with contextlib.suppress(Exception):
            # Not `load_overload`, which first spends a third of a second preparing to compile.
            loaded = self._load_overload(signature, context)
        if loaded is None and not KernelCache._announced:
            KernelCache._announced = True
            print("eisim: compiling the simulator; later runs reuse the result", file=sys.stderr, flush=True)
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)
