"""Text files in whichever encoding an editor or a spreadsheet saved them."""

import codecs
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from eisim_env.errors import InputError

PathLike = str | os.PathLike[str]

MAX_FILE_MB = 1000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other scripts, and UTF-8 with a stray byte, look like in the Western European code page.
_GARBLED = re.compile("[^\\x00-\\x7f]{4,}|Ã[\xa0-\xbf]|\ufffd")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)")


def require_file(path: PathLike, max_mb: float = MAX_FILE_MB) -> Path:
    """`path`, once it is known to be an ordinary file of at most `max_mb` megabytes."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file}: {'is not an ordinary file' if file.exists() else 'no such file'}")
        size_mb = file.stat().st_size / 1e6
    except OSError as error:
        raise InputError(f"{str(file)[:200]}: {error.strerror}") from None
    if size_mb > max_mb:
        raise InputError(f"{file}: the file has {size_mb:,.0f} MB; the limit is {max_mb:,.0f} MB")
    return file


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """Whether the file was not Unicode, named no encoding, and was read as Western European."""
    raw: bytes = b""
    """Its start, in that case."""

    def refuse_garbled(self, used: str, path: PathLike) -> None:
        """Stop if the part of the text that is `used` shows that the guess was wrong."""
        if self.guessed and (run := _GARBLED.search(used)):
            from charset_normalizer import from_bytes

            guess = from_bytes(self.raw).best()
            maybe = f". It may be {guess.encoding}; an import of a table takes --encoding" if guess else ""
            raise InputError(
                f"{path}: its encoding cannot be told ({run[0][:20]!r}); save it as UTF-8{maybe}"
            )


def read_text(path: PathLike, max_mb: float = MAX_FILE_MB) -> str:
    """The file's text without a byte-order mark, and with "\\n" ending its lines."""
    return decode_file(path, max_mb).text


def decode_file(path: PathLike, max_mb: float = MAX_FILE_MB, encoding: str | None = None) -> Decoded:
    file = require_file(path, max_mb)
    try:
        raw = file.read_bytes()
        known = raw.decode(encoding) if encoding else _decode(raw)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except LookupError:
        raise InputError(f"{file}: --encoding: there is no text encoding '{encoding}'") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{file}: is not {encoding} text, as --encoding says") from None
        raise InputError(f"{file}: the text is damaged or cut short; save it as UTF-8") from None
    text = raw.decode("cp1252", errors="replace") if known is None else known
    if "\0" in text or text.startswith("PK\x03\x04"):
        raise InputError(f"{file}: is not a text file")
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").removesuffix("\x1a"))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, guessed=known is None, raw=raw[:100_000] if known is None else b"")


def _decode(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte beside each Latin character.
    even, odd = raw[:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return raw.decode("utf-16-le")
    if even.count(0) > len(even) / 2 > odd.count(0):
        return raw.decode("utf-16-be")
    declared = _DECLARED_ENCODING.match(raw)
    hint = [declared[1].decode()] if declared and not declared[1].lower().startswith(b"utf") else []
    for encoding in ("utf-8", *hint):
        try:
            return raw.decode(encoding)
        except (UnicodeError, LookupError):
            continue
    return None
