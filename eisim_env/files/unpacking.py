"""A file's content, whether or not it is compressed, up to a limit."""

import bz2
import contextlib
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from eisim_env.errors import InputError
from eisim_env.files.formats import format_of_content, unread
from eisim_env.files.text import PathLike, require_file

DAMAGED = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)
_CHUNK = 2**20
_MOST_LAYERS = 2  # as in .tar.gz
_PACKED = re.compile(
    rb"(?P<gz>\x1f\x8b)|(?P<bz2>BZh\d[1\x17])|(?P<xz>\xfd7zXZ)|(?P<zst>\x28\xb5\x2f\xfd)|(?P<zip>PK\x03\x04)|.{257}(?P<tar>ustar)",
    re.DOTALL,
)
_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst)$", re.IGNORECASE)


class Content(NamedTuple):
    file: Path
    label: str
    """The user's name for it."""
    format: str


@contextlib.contextmanager
def opened(source: PathLike | Content, max_mb: float) -> Iterator[Content]:
    """An archive must hold one file. Messages from the block name the user's file, not the unpacked one."""
    if isinstance(source, Content):
        require_file(source.file, max_mb)
        yield source
        return
    file, label = require_file(source, max_mb), str(Path(source))
    with contextlib.ExitStack() as stack:
        name = file.name
        try:
            for layer in range(_MOST_LAYERS):
                if packing := _packing(file, name):
                    target = Path(stack.enter_context(tempfile.TemporaryDirectory())) / str(layer)
                    file, name = target, _unpack(file, name, packing, target, max_mb)
            kind = "an archive inside an archive" if _packing(file, name) else format_of_content(file, name)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
        except DAMAGED as error:
            raise InputError(f"{label}: cannot be read or unpacked: {str(error)[:200]}") from None
        try:
            yield Content(file, label, kind)
        except InputError as error:
            raise InputError(
                str(error).replace(str(file), label) if file.name.isdecimal() else str(error)
            ) from None


def _copy_within(source: IO[bytes], target: IO[bytes], max_mb: float) -> None:
    while chunk := source.read(_CHUNK):
        target.write(chunk)
        if target.tell() > max_mb * 1e6:
            raise too_large(max_mb)


def too_large(max_mb: float) -> InputError:
    return InputError(f"it unpacks to more than {max_mb:,.0f} MB, which is the limit")


def _packing(file: Path, name: str) -> str | None:
    with file.open("rb") as stream:
        found = _PACKED.match(stream.read(262))
    if found and found.lastgroup == "zip":  # many formats are zip files
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" in archive.namelist() or format_of_content(file, name) != "Excel":
                return (
                    "zip"
                    if name.lower().endswith(".zip") and "xl/workbook.xml" not in archive.namelist()
                    else None
                )
    return found.lastgroup if found else None


def _unpack(file: Path, name: str, packing: str, target: Path, max_mb: float) -> str:
    """Returns the name of what it held."""
    with contextlib.ExitStack() as stack:
        source: Any
        if packing == "zip":
            archive = stack.enter_context(zipfile.ZipFile(file))
            name = _only([each.filename for each in archive.infolist() if not each.is_dir()])
            if archive.getinfo(name).file_size > max_mb * 1e6:
                raise too_large(max_mb)
            source = archive.open(name)
        elif packing == "tar":
            tape = stack.enter_context(tarfile.open(file, "r:"))
            name = _only([each.name for each in tape if each.isfile()])
            source = tape.extractfile(name)
        elif packing == "zst":
            import pyarrow as pa

            source = pa.input_stream(str(file), compression="zstd")
        else:
            openers: dict[str, Any] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
            source = openers[packing](file)
        _copy_within(stack.enter_context(source), stack.enter_context(target.open("wb")), max_mb)
    return _PACKED_SUFFIX.sub("", name)


def _only(names: list[str]) -> str:
    """Less what macOS adds."""
    names = [
        name for name in names if not PurePosixPath(name).name.startswith(".") and "__MACOSX" not in name
    ]
    if any(name.lower().endswith(".shp") for name in names):
        raise InputError(str(unread("", "an ESRI shapefile", "data")).removeprefix(": "))
    if len(names) != 1:
        raise InputError(
            f"the archive holds {len(names):,} files ({', '.join(names[:5])}); unpack the one to use"
        )
    return names[0]
