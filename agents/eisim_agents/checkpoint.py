"""The checkpoint file: a NumPy archive of arrays, and a JSON text that says how they nest.

Nothing in it is pickled, so loading runs no code; the archive's checksums reveal damage.
"""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eisim_agents.policy_format import from_format_1
from eisim_env.errors import InputError
from eisim_env.files.atomic import replacing
from eisim_env.files.versions import check_version

FILE_NAME = "checkpoint.npz"
FORMAT_VERSION = 2
_CONTENTS = "contents"
_ARRAY = "$array"


def save_checkpoint(path: Path, contents: Mapping[str, Any]) -> None:
    """Write nested dicts, lists, plain values and arrays. The old file stays until the new one is whole."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        name = f"array_{len(arrays)}"
        arrays[name] = np.asarray(array)
        return {_ARRAY: name}

    text = json.dumps({"format_version": FORMAT_VERSION, **contents}, default=set_aside)
    arrays[_CONTENTS] = np.frombuffer(text.encode(), np.uint8)
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


@contextlib.contextmanager
def open_checkpoint(path: Path) -> Iterator[dict[str, Any]]:
    """The contents, in the present format. If the block fails on them, that is reported as damage too."""
    if not path.is_file():
        raise InputError(f"{path}: no such checkpoint; a run has one once its first episode is done")
    with path.open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                contents = json.loads(
                    archive[_CONTENTS].tobytes(),
                    object_hook=lambda item: archive[item[_ARRAY]] if _ARRAY in item else item,
                )
            version = contents["format_version"]
        except Exception:  # zipfile and NumPy raise a dozen kinds of error on damaged bytes
            raise InputError(f"{path}: the file is damaged, or is not a checkpoint of eisim") from None
    if version != 1:
        check_version(path, version, FORMAT_VERSION)
    try:
        yield _migrated(contents) if version == 1 else contents
    except InputError:
        raise
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the checkpoint is damaged: its contents do not fit ({error})") from None


def _migrated(contents: dict[str, Any]) -> dict[str, Any]:
    for holder in (contents, *contents.get("earlier", ())):
        holder["policy"] = from_format_1(holder["policy"])
    return contents | {"format_version": FORMAT_VERSION}


def fill(target: Any, stored: Any) -> None:
    """Copy nested stored arrays into arrays that nest the same way and have the same shapes."""
    if isinstance(target, dict):
        for name, part in target.items():
            fill(part, stored[name])
    elif isinstance(target, list):
        for part, stored_part in zip(target, stored, strict=True):
            fill(part, stored_part)
    elif target.shape != stored.shape:
        raise ValueError(f"an array has shape {stored.shape} instead of {target.shape}")
    elif not np.isfinite(stored).all():
        raise ValueError("an array holds numbers that are not finite")
    else:
        target[...] = stored
