"""From a preset, a file, a folder or plain data to a validated scenario."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eisim_env.errors import InputError, within
from eisim_env.files.documents import read_document
from eisim_env.scenario.draws import check_draws
from eisim_env.scenario.inline_draws import InlineDraws
from eisim_env.scenario.model import FORMAT_VERSION, Scenario
from eisim_env.scenario.overrides import SWITCHES, apply_overrides, value_at
from eisim_env.scenario.presets import PRESETS
from eisim_env.scenario.readers.eisim_folder import read_eisim_folder
from eisim_env.scenario.readers.remarks import warn_of_doubts
from eisim_env.scenario.readers.tables import anchor_paths, read_tables
from eisim_env.settings import Setting, overlaid, settings_of, with_settings
from eisim_env.validation import quote, suggest, validate

Source = str | os.PathLike[str] | Scenario | Mapping[str, Any]

_MAX_BASES = 20
_PLACEMENT = "the placement environments (--env placement or placement_v1)"
# A saved file names every key of its release, or in TOML all but those that are None.
_FEWEST_KEYS_WHEN_SAVED = 24


class Loaded(NamedTuple):
    """A scenario, and what there is to tell about its reading.

    Args:
        scenario: The result.
        notes: What was assumed in reading the scenario's files.
        unused: For each file of a settings folder, the settings that have no effect here.
    """

    scenario: Scenario
    notes: list[str]
    unused: dict[str, list[str]]


def load_scenario(source: Source = "paper-20", **overrides: Any) -> Scenario:
    """Read a scenario and check it. Whatever is wrong raises an `InputError` that names the key.

    Args:
        source: A preset's name, a YAML, JSON or TOML file, a settings folder of EISim or PureEdgeSim, a
            `Scenario`, or a mapping of keys.
        overrides: Keys to change. Mappings merge into nested keys, and a dotted key reaches inside them:
            `load_scenario("tiny", network={"latency_s": 0}, **{"device_types.0.cores": 2})`.
    """
    return load_with_notes(source, overrides).scenario


def load_with_notes(source: Source, overrides: Mapping[str, Any] | None = None, *, label: str = "") -> Loaded:
    """`load_scenario`, together with what there is to tell about the reading. Errors start with `label`."""
    label = label or _label(source)
    stack = _Stack()
    stack.push(_Layer({**(overrides or {})}, Path(), label))
    stack.push_source(source, Path())
    data = dict(Scenario.model_construct())
    settings: tuple[Setting, ...] = ()
    draws = InlineDraws()
    for layer in reversed(stack.layers):
        with within(layer.label):
            keys = draws.take_from(layer.keys, layer.folder)
            data = anchor_paths(apply_overrides(data, keys), layer.folder)
        if layer.settings is None:
            switched_on = {key: True for key in SWITCHES if keys.get(key) == {}}
            settings = overlaid(settings, {**keys, **switched_on}, layer.label, in_file=layer.is_file)
        else:
            settings += layer.settings
    data, notes = read_tables(draws.put_into(data, label))
    scenario = validate(Scenario, data, label)
    if scenario.draws:
        check_draws(scenario)
    warn_of_doubts(notes)
    return Loaded(with_settings(scenario, settings), [*stack.notes, *notes], stack.unused)


class _Layer(NamedTuple):
    keys: Mapping[str, Any]
    folder: Path
    label: str
    is_file: bool = False
    settings: tuple[Setting, ...] | None = None
    """What the user set here, if that is not simply the keys."""


@dataclass
class _Stack:
    """The overrides, then the source, then the source's base, and so on. Earlier layers win."""

    layers: list[_Layer] = field(default_factory=list)
    unused: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def push(self, layer: _Layer) -> None:
        if len(self.layers) > _MAX_BASES:
            raise InputError(
                f"{layer.label}: base: the bases form a loop, or a chain of more than {_MAX_BASES}"
            )
        self.layers.append(layer)

    def push_source(self, source: Any, folder: Path) -> None:
        if isinstance(source, Scenario):
            self.push(_Layer(dict(source), folder, source.name, settings=settings_of(source, source.name)))
        elif isinstance(source, Mapping):
            self._push_document(source, folder, _label(source))
        elif isinstance(source, str) and source in PRESETS:
            self.push(_Layer({"name": source, **PRESETS[source]()}, folder, source, settings=()))
        elif isinstance(source, str | os.PathLike) and source and os.path.exists(folder / source):  # noqa: PTH110
            self._push_path(folder / source)
        else:
            where = f"{self.layers[-1].label}: base: " if len(self.layers) > 1 else ""
            name = str(folder / source) if isinstance(source, str | os.PathLike) and source else repr(source)
            raise InputError(f"{where}'{name[:300]}' is not a preset, a file or a folder; {_hint(source)}")

    def _push_path(self, path: Path) -> None:
        if path.is_dir():
            data, self.unused, self.notes = read_eisim_folder(path, with_cloud=self._prices_a_cloud())
            self.push(_Layer(data, path, str(path), settings=()))
            return
        document = read_document(path)
        if not isinstance(document, dict):
            raise InputError(f"{path}: a scenario is a mapping of keys to values, not {quote(document)}")
        if document.keys() & {"queries", "vms"}:
            raise InputError(f"{path}: has queries and VMs, so it is for `eisim cep`, or for {_PLACEMENT}")
        self._push_document({"name": path.stem, **document}, path.parent, str(path), is_file=True)

    def _push_document(
        self, document: Mapping[str, Any], folder: Path, label: str, *, is_file: bool = False
    ) -> None:
        version = document.get("format_version")
        if isinstance(version, int | float) and version > FORMAT_VERSION:
            raise InputError(
                f"{label}: format_version: {version} is newer than this eisim-env reads ({FORMAT_VERSION}); "
                "upgrade eisim-env"
            )
        keys = {key: value for key, value in document.items() if key != "base"}
        is_saved = len(keys.keys() & Scenario.model_fields) >= _FEWEST_KEYS_WHEN_SAVED
        self.push(_Layer(keys, folder, label, is_file, () if is_saved else None))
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
    if str(source).startswith("eisim/"):
        return "an id goes to gymnasium.make(id), or to pettingzoo.make('parallel', id) if it has no capital"
    if source == "default":
        return f"it is the preset of {_PLACEMENT}"
    hint = suggest(str(source), PRESETS)
    return f"{hint} The presets are {', '.join(PRESETS)}" if hint.endswith("?") else hint
