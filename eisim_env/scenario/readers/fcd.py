"""SUMO's floating car data, read as a stream, since it is long."""

import array
import re
from pyexpat import ExpatError, ParserCreate
from typing import Any

import numpy as np
import pyarrow as pa

from eisim_env.errors import InputError
from eisim_env.files.columns import Table
from eisim_env.files.hints import Hints
from eisim_env.files.text import decode_file
from eisim_env.files.unpacking import Content
from eisim_env.files.xml_text import without_declaration
from eisim_env.files.yaml_text import MAX_DEPTH
from eisim_env.scenario.keys.limits import MAX_FIXES
from eisim_env.validation import quote

_MOVERS = ("vehicle", "person", "container")
_LONG_MB = 20
_IN_DEGREES = re.compile(r"""fcd-output\.geo\s+value=["'](true|1)""")


def read_fcd(content: Content, hints: Hints) -> Table:
    reader = _Reader()
    try:
        if content.file.stat().st_size < _LONG_MB * 1e6:
            reader.parser.Parse(without_declaration(decode_file(content.file).text), True)
        else:
            with content.file.open("rb") as stream:
                while chunk := stream.read(2**20):
                    reader.parser.Parse(chunk)
                reader.parser.Parse(b"", True)
    except (ExpatError, LookupError, ValueError) as error:
        if isinstance(error, InputError) and str(content.file) in str(error):
            raise
        cause = (
            f"not valid XML: {error}"
            if isinstance(error, ExpatError)
            else f"line {reader.parser.CurrentLineNumber}: {error}"
        )
        raise InputError(f"{content.label}: {cause}") from None
    if not reader.names:
        raise InputError(f"{content.label}: has no vehicle and no person")
    ids, *others, lines = np.frombuffer(reader.rows).reshape(-1, 5).T
    cells = {
        "id": pa.chunked_array([pa.array(list(reader.names)).take(ids.astype(np.int64))]),
        **dict(zip(("time", "x", "y"), others, strict=True)),
    }
    headers = {"id": "id", "time": "time", "x": "x", "y": "y"}
    ignored = tuple(name for name in reader.attributes if name not in headers)
    return Table(
        content.label,
        headers,
        ignored,
        cells,
        lines.astype(np.int64),
        " ",
        mapped_as={"time": "time_s"},
        hints=hints,
        crs=reader.system,
    )


class _Reader:
    def __init__(self) -> None:
        self.parser = parser = ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CommentHandler, parser.EntityDeclHandler = self._read_options, self._refuse_entity
        self.rows = array.array("d")
        self.names: dict[str, int] = {}
        self.attributes: dict[str, Any] = {}
        self.system: str | None = None
        self._time_s: float | None = None
        self._depth = 0

    def _open(self, tag: str, values: dict[str, str]) -> None:
        self._depth += 1
        try:
            if tag in _MOVERS:
                self._add_fix(tag, values)
            elif tag == "timestep":
                self._time_s = _seconds(values["time"])
        except KeyError as error:
            raise InputError(f"<{tag}> has no {error.args[0]}") from None
        if self._depth > MAX_DEPTH:
            raise InputError(f"is nested more than {MAX_DEPTH} levels deep")

    def _close(self, tag: str) -> None:
        self._depth -= 1

    def _add_fix(self, tag: str, values: dict[str, str]) -> None:
        if self._time_s is None:
            raise InputError(f"<{tag}> is outside any <timestep>")
        name = values["id"] if tag == "vehicle" else f"{tag} {values['id']}"
        if (device := self.names.get(name)) is None:
            device = self.names[name] = len(self.names)
            self.attributes.update(values)
        try:
            self.rows.extend(
                (device, self._time_s, float(values["x"]), float(values["y"]), self.parser.CurrentLineNumber)
            )
        except ValueError:
            raise InputError(
                f"x and y should be numbers (got {quote(values['x'])}, {quote(values.get('y'))})"
            ) from None
        if len(self.rows) > 5 * MAX_FIXES:
            raise InputError(f"has more than {MAX_FIXES:,} fixes, which is the limit")

    def _read_options(self, comment: str) -> None:
        """SUMO begins the file with its own."""
        if "fcd-output" in comment and "<configuration" in comment.replace(
            "sumoConfiguration", "configuration"
        ):
            self.system = "degrees" if _IN_DEGREES.search(comment) else "metres"

    def _refuse_entity(self, *_: object) -> None:
        raise InputError("XML entities are not read; remove the <!DOCTYPE> block")


def _seconds(text: str) -> float:
    """From a number, or from `[days:]hours:minutes:seconds`."""
    try:
        return sum(
            float(part) * unit
            for part, unit in zip(
                text.split(":")[::-1], (1, 60, 3600, 86_400)[: text.count(":") + 1], strict=True
            )
        )
    except ValueError:
        raise InputError(f"time: {quote(text)} is not a time") from None
