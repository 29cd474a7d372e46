"""Importing what a user names on the command line."""

import importlib.util
import re
import sys
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError


def load_named(text: str) -> Any:
    """`file.py:name` sees the files beside it, as in `python file.py`; `module:name`, as in `python -m`."""
    place, _, name = text.rpartition(":")
    if not (place.endswith(".py") or re.fullmatch(r"\w[\w.-]*", place)):
        raise InputError(f"{text}: expected file.py:name or module:name")
    file = Path(place).resolve() if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{text}: there is no file {place}")
    folder = str(file.parent if file else Path.cwd())
    # It stays on the path: for later imports, and for worker processes that unpickle the user's classes.
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    importlib.invalidate_caches()
    try:
        found = _import_file(file) if file else importlib.import_module(place)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"{text}: cannot load {place}: {error}") from None
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{text}: {place} defines no '{name}'")
        found = getattr(found, part)
    return found


def _import_file(file: Path) -> Any:
    """Under its own name, unless another module has that."""
    name = file.stem
    while name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(file):
        name += "_"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, file)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
