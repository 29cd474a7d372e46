"""From a preset, a file, a folder or plain data to a validated scenario."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.scenario.model import FORMAT_VERSION, Scenario
from eisim_env.scenario.overrides import apply_overrides, value_at
from eisim_env.scenario.presets import PRESETS
from eisim_env.scenario.readers.eisim_folder import read_eisim_folder
from eisim_env.scenario.tables import anchor_paths, read_tables
from eisim_env.validation import quote, suggest, validate

Source = str | os.PathLike[str] | Scenario | Mapping[str, Any]

_MAX_BASES = 20


class Loaded(NamedTuple):
    scenario: Scenario
    notes: list[str]
    """What was assumed in reading the scenario's files."""
    unused: dict[str, list[str]]
    """For each file of an EISim settings folder, the settings that have no effect here."""


def load_scenario(source: Source = "paper-20", **overrides: Any) -> Scenario:
    """A validated scenario from a preset's name, a YAML, JSON or TOML file, an EISim settings folder, a
    `Scenario` or a mapping.

    Overrides merge into nested keys, and a dotted key reaches inside them:
    `load_scenario("tiny", network={"latency_s": 0}, **{"device_types.0.cores": 2})`.
    """
    return load_with_notes(source, overrides).scenario


def load_with_notes(source: Source, overrides: Mapping[str, Any] | None = None, *, label: str = "") -> Loaded:
    """`load_scenario`, together with what there is to tell about the reading. Errors start with `label`."""
    label = label or _label(source)
    stack = _Stack()
    stack.push({**(overrides or {})}, Path(), label)
    stack.push_source(source, Path())
    data = dict(Scenario.model_construct())
    for layer in reversed(stack.layers):
        with within(layer.label):
            data = anchor_paths(apply_overrides(data, layer.keys), layer.folder)
    data, notes = read_tables(data)
    return Loaded(validate(Scenario, data, label), notes, stack.unused)


class _Layer(NamedTuple):
    keys: Mapping[str, Any]
    folder: Path
    label: str


@dataclass
class _Stack:
    """The overrides, then the source, then the source's base, and so on. Earlier layers win."""

    layers: list[_Layer] = field(default_factory=list)
    unused: dict[str, list[str]] = field(default_factory=dict)

    def push(self, keys: Mapping[str, Any], folder: Path, label: str) -> None:
        if len(self.layers) > _MAX_BASES:
            raise InputError(f"{label}: base: the bases form a loop, or a chain of more than {_MAX_BASES}")
        self.layers.append(_Layer(keys, folder, label))

    def push_source(self, source: Any, folder: Path) -> None:
        if isinstance(source, Scenario):
            self.push(dict(source), folder, source.name)
        elif isinstance(source, Mapping):
            self._push_document(source, folder, _label(source))
        elif isinstance(source, str) and source in PRESETS:
            self._push_document({"name": source, **PRESETS[source]()}, folder, source)
        elif isinstance(source, str | os.PathLike) and source and os.path.exists(folder / source):  # noqa: PTH110
            self._push_path(folder / source)
        else:
            where = f"{self.layers[-1].label}: base: " if len(self.layers) > 1 else ""
            name = str(folder / source) if isinstance(source, str | os.PathLike) and source else repr(source)
            raise InputError(f"{where}'{name[:300]}' is not a preset, a file or a folder; {_hint(source)}")

    def _push_path(self, path: Path) -> None:
        if path.is_dir():
            data, self.unused = read_eisim_folder(path, with_cloud=self._prices_a_cloud())
            self.push(data, path, str(path))
            return
        document = read_document(path)
        if not isinstance(document, dict):
            raise InputError(f"{path}: a scenario is a mapping of keys to values, not {quote(document)}")
        self._push_document({"name": path.stem, **document}, path.parent, str(path))

    def _push_document(self, document: Mapping[str, Any], folder: Path, label: str) -> None:
        version = document.get("format_version")
        if isinstance(version, int | float) and version > FORMAT_VERSION:
            raise InputError(
                f"{label}: format_version: {version} is newer than this eisim-env reads ({FORMAT_VERSION}); "
                "upgrade eisim-env"
            )
        self.push({key: value for key, value in document.items() if key != "base"}, folder, label)
        if document.get("base") is not None:
            self.push_source(document["base"], folder)

    def _prices_a_cloud(self) -> bool:
        return any(
            "cloud.price" in keys or value_at(keys, "cloud.price") is not None for keys, *_ in self.layers
        )


def _label(source: Any) -> str:
    if isinstance(source, Scenario):
        return source.name
    return "scenario" if isinstance(source, Mapping) else str(source)


def _hint(source: Any) -> str:
    hint = suggest(str(source), PRESETS)
    return f"{hint} The presets are {', '.join(PRESETS)}" if hint.endswith("?") else hint
