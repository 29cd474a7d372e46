"""`eisim init`: the files that the manual uses, outside a clone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from eisim_env.errors import InputError
from eisim_env.files.atomic import write_bytes
from eisim_experiments import STARTER
from eisim_experiments.commands.common.console import notes

_FOLDERS = ("configs", "examples", "docs", "results")
"""pyproject.toml puts the same into the wheel's `starter` folder."""
_FOR_A_CLONE = ("docs/conf.py", "docs/_theme", "docs/contributing.md", "docs/changelog.md")
_NEXT_STEPS = """Wrote {count} files into {folder}:
  configs/    scenarios, stream queries and studies
  examples/   a script for each trainer
  docs/       the manual, with three notebooks
  results/    the benchmarks' leaderboards
Begin with docs/index.md, or with: eisim simulate tiny --price 0.005"""


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write the example scenarios, queries, studies, scripts and the manual into a folder."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists, and is not an empty folder; choose another")
    files = dict(_starter_files())
    for name, source in files.items():
        write_bytes(folder / name, source.read_bytes(), overwrite=False)
    notes.print(_NEXT_STEPS.format(count=len(files), folder=folder))


def _starter_files() -> Iterator[tuple[Path, Path]]:
    """Each file's name in the new folder, and where it is now."""
    for path in (path for folder in _FOLDERS for path in sorted((STARTER / folder).rglob("*"))):
        name = path.relative_to(STARTER)
        is_hidden = any(part.startswith((".", "__")) for part in name.parts)
        if not (path.is_dir() or is_hidden or any(map(name.is_relative_to, _FOR_A_CLONE))):
            yield name, path
