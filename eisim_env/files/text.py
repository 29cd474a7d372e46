"""Opening a user's file: unpacked, up to a limit, and as text."""

import bz2
import contextlib
import gzip
import json
import lzma
import os
import tarfile
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from eisim_env.errors import InputError, within
from eisim_env.validation import some

PathLike = str | os.PathLike[str]
MAX_DOCUMENT_MB = 100
MAX_DEPTH = 50
_DAMAGED = (OSError, EOFError, NotImplementedError, UnicodeError)
_BADLY_PACKED = (zlib.error, lzma.LZMAError, zipfile.error, tarfile.TarError)
_PACKINGS = (".gz", ".tgz", ".bz2", ".xz", ".zst", ".zip", ".tar")


@contextlib.contextmanager
def opened(path: PathLike, max_mb: float = MAX_DOCUMENT_MB) -> Iterator[Path]:
    """The file, or an unpacked copy of it. An error in the block is given the user's name for the file."""
    with within(str(file := Path(path))[:500]), contextlib.ExitStack() as stack:
        try:
            if not file.is_file():
                raise InputError("is not an ordinary file" if file.exists() else "no such file")
            for _ in range(2):  # as in .tar.gz
                if file.suffix.lower() in _PACKINGS:
                    file = _unpack(file, Path(stack.enter_context(tempfile.TemporaryDirectory())), max_mb)
            refuse_larger(file.stat().st_size, max_mb)
            yield file
        except (*_DAMAGED, *_BADLY_PACKED) as error:
            cause = getattr(error, "strerror", None) or str(error)
            raise InputError(f"cannot be read: {cause[:200]}") from None
        except MemoryError:
            raise InputError("is too large for the memory that is free") from None
        except RecursionError:
            raise too_deep() from None


def refuse_larger(size_bytes: float, max_mb: float) -> None:
    if size_bytes > max_mb * 1e6:
        raise InputError(f"holds more than {max_mb:,.0f} MB, which is the limit")


def too_deep() -> InputError:
    return InputError(f"is nested more than {MAX_DEPTH} levels deep")


def open_text(file: Path, encoding: str | None = None, errors: str = "strict") -> IO[str]:
    """Unicode, with or without a byte-order mark, unless `encoding` names a code page."""
    with file.open("rb") as stream:
        return file.open(encoding=encoding or json.detect_encoding(stream.read(4)), errors=errors)


def read_text(file: Path, encoding: str | None = None, errors: str = "strict") -> str:
    refuse_larger(file.stat().st_size, MAX_DOCUMENT_MB)
    try:
        with open_text(file, encoding, errors) as text:
            return unicodedata.normalize("NFC", text.read())
    except UnicodeError as error:
        raise InputError(f"is not {encoding or 'Unicode'} text ({error}); save it as UTF-8") from None


def _unpack(file: Path, folder: Path, max_mb: float) -> Path:
    packing, name = file.suffix.lower(), file.stem + ".tar" * (file.suffix.lower() == ".tgz")
    with contextlib.ExitStack() as stack:
        source: Any
        if packing == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            name = _only([each.filename for each in archive.infolist() if not each.is_dir()])
            if archive.getinfo(name).flag_bits & 1:
                raise InputError("the archive has a password; unpack it first")
            source = archive.open(name)
        elif packing == ".tar":
            tape = stack.enter_context(tarfile.open(file, "r:"))
            source = tape.extractfile(name := _only([each.name for each in tape if each.isfile()]))
        elif packing == ".zst":
            import pyarrow as pa

            source = pa.input_stream(str(file), compression="zstd")
        else:
            source = {".bz2": bz2.BZ2File, ".xz": lzma.LZMAFile}.get(packing, gzip.GzipFile)(file)
        with source, (folder / Path(name).name).open("wb") as target:
            while target.write(source.read(2**20)):
                refuse_larger(target.tell(), max_mb)
    return Path(target.name)


def _only(names: list[str]) -> str:
    names = [name for name in names if not Path(name).name.startswith(".")]  # macOS adds those
    if len(names) != 1:
        raise InputError(f"the archive holds {len(names):,} files ({some(names)}); unpack the one to use")
    return names[0]
