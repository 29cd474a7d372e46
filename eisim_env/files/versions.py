"""Stored files carry the version of their format."""

from collections.abc import Mapping
from pathlib import Path

from eisim_env.errors import InputError
from eisim_env.files.documents import read_document
from eisim_env.validation import ModelT, validate


def check_version(path: Path, found: object, readable: int) -> None:
    if found != readable:
        raise InputError(
            f"{path}: format_version is {found}, and this release reads {readable}; upgrade eisim-env"
        )


def read_stored(model: type[ModelT], path: Path, version: int) -> ModelT:
    """The version is checked first, since a later format would fail on keys that say nothing of the cause."""
    document = read_document(path)
    if isinstance(document, Mapping) and isinstance(found := document.get("format_version"), int):
        check_version(path, found, version)
    return validate(model, document, str(path))
