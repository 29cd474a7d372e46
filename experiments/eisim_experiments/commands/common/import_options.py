"""The flags of `eisim scenario import` that say something of a file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError
from eisim_env.files.documents import FORMATS, read_document
from eisim_env.files.hints import flag

_OF_A_FILE = re.compile(r"(sites|devices|rates|tasks)=(.*)", re.DOTALL)
_NEXT_COLUMN = re.compile(r",\s*(?=[\w.]+\s*=)")


def split_maps(values: Sequence[str]) -> tuple[dict[str, Any], Path | None]:
    """`--map` gives columns, and also the picture's file."""
    mapping: dict[str, Any] = {}
    picture = None
    for value in values:
        if value.lower().endswith(".png") or (
            "=" not in value and Path(value).suffix.lower() not in (*FORMATS, "")
        ):
            picture = Path(value)
            continue
        for target, formula in _pairs(value):
            if mapping.setdefault(target, formula) != formula:
                raise InputError(f"--map {target}: is given twice; keep one")
    return mapping, picture


def by_file(name: str, values: Sequence[str]) -> Any:
    """One value for all files, or a value for each of some."""
    found = [_OF_A_FILE.fullmatch(value) for value in values]
    if len(values) == 1 and not found[0]:
        return values[0]
    named = {each[1]: each[2] for each in found if each}
    if len(named) < len(values):
        raise InputError(
            f"{flag(name)}: is given more than once, so each must name its own file, as in tasks=VALUE"
        )
    return named or None


def _pairs(value: str) -> list[tuple[str, Any]]:
    if "=" in value:
        return [
            (target.strip(), formula.strip())
            for target, _, formula in (part.partition("=") for part in _NEXT_COLUMN.split(value))
        ]
    if not Path(value).suffix:
        raise InputError(
            f"--map {value}: write it as OURS=YOURS, or name a YAML file of such, or a picture's .png file"
        )
    if not isinstance(document := read_document(value), dict):
        raise InputError(f"{value}: should be a mapping of our columns to yours")
    return list(document.items())
