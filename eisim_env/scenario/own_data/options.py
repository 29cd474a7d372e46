"""Dealing what a user says of the files out to the file that it is about."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from eisim_env.errors import InputError
from eisim_env.files.headers import known_names, plain_name
from eisim_env.files.hints import Hints, flag
from eisim_env.files.rates import RATE_COLUMNS
from eisim_env.scenario.readers.maps import SITE_COLUMNS
from eisim_env.scenario.readers.places import DEVICE_COLUMNS
from eisim_env.scenario.readers.traces import TASK_COLUMNS
from eisim_env.settings import warn
from eisim_env.validation import quote, validate

_TARGETS = {
    "sites": known_names(SITE_COLUMNS) | {"bandwidthmbps", "latencys"},
    "devices": known_names(DEVICE_COLUMNS),
    "rates": known_names(RATE_COLUMNS),
    "tasks": known_names(TASK_COLUMNS),
}
_OF_ONE_FILE = ("columns", "sheet")
_STATED_BY = {"coordinates": ("sites", "devices"), "time_unit": ("devices", "rates", "tasks")}
"""An answer overrules a file, which must not happen to one that it was not meant for."""


def hints_by_file(answers: Mapping[str, Any], files: Collection[str]) -> dict[str, Hints]:
    """`files` are those of `sites`, `devices`, `rates` and `tasks` that are given."""
    fields: dict[str, dict[str, Any]] = {file: {"mapping": {}, "shared": set()} for file in _TARGETS}
    for name, value in answers.items():
        if name == "mapping":
            for file, target, formula in _mappings(value, files):
                fields[file]["mapping"][target] = formula
        elif isinstance(value, Mapping):
            for file, own in value.items():
                fields[_given(name, file, files)][name] = own
        elif name in _OF_ONE_FILE and len(files) > 1:
            example = f"{flag(name)} {min(files)}=..."
            raise InputError(f"{flag(name)}: there are several files; say which, as in {example}")
        else:
            for file in files:
                fields[file][name] = value
                if len({*files} & {*_STATED_BY.get(name, ())}) > 1:
                    fields[file]["shared"].add(name)
    return {file: validate(Hints, own, "import") for file, own in fields.items()}


def warn_of_unused(answers: Mapping[str, Any], hints: Mapping[str, Hints]) -> None:
    for name, value in answers.items():
        used = {file for file, own in hints.items() if own.is_used(name)}
        if not used or (isinstance(value, Mapping) and name != "mapping" and used != value.keys()):
            warn(f"import: {flag(name)}: has no effect, since no file has what it is about")


def _given(name: str, file: str, files: Collection[str]) -> str:
    if file not in files:
        raise InputError(f"{flag(name)}: {quote(file)} is none of the given files, {quote([*files])}")
    return file


def _mappings(mapping: Any, files: Collection[str]) -> Iterator[tuple[str, str, Any]]:
    if not isinstance(mapping, Mapping):
        raise InputError(f"mapping: should be a mapping of our columns to formulas (got {quote(mapping)})")
    for key, formula in mapping.items():
        file, _, target = str(key).rpartition(".")
        if isinstance(formula, Mapping):
            yield from _mappings({f"{key}.{inner}": each for inner, each in formula.items()}, files)
            continue
        fitting = [each for each in files if plain_name(target) in _TARGETS[each]] or list(files)[-1:]
        if not fitting:
            raise InputError("--map: there is no table or network to map")
        if not file and len(fitting) > 1:
            raise InputError(f"--map {target}: say for which file, as in --map {fitting[0]}.{target}=X")
        yield _given("mapping", file or fitting[0], files), target, formula
