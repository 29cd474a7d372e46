"""From a preset, a file, a folder or plain data to a validated scenario."""

import os
from collections.abc import Mapping, Sequence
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
    layers = [_Layer({**(overrides or {})}, Path(), label, base=source)]
    while len(layers) == 1 or layers[-1].base is not None:
        layers.append(_base_of(layers))
    data = dict(Scenario.model_construct())
    settings: tuple[Setting, ...] = ()
    draws = InlineDraws()
    for layer in reversed(layers):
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
    return Loaded(with_settings(scenario, settings), [*layers[-1].notes, *notes], dict(layers[-1].unused))


class _Layer(NamedTuple):
    """The overrides, the source, the source's base, and so on. Earlier layers win."""

    keys: Mapping[str, Any]
    folder: Path
    label: str
    base: Any = None
    is_file: bool = False
    settings: tuple[Setting, ...] | None = None
    """What the user set here, if that is not simply the keys."""
    notes: Sequence[str] = ()
    unused: Mapping[str, list[str]] = {}


def _base_of(layers: list[_Layer]) -> _Layer:
    """The layer below these."""
    _, folder, label, source, *_ = layers[-1]
    if len(layers) > _MAX_BASES:
        raise InputError(f"{label}: base: the bases form a loop, or a chain of more than {_MAX_BASES}")
    if isinstance(source, Scenario):
        return _Layer(dict(source), folder, source.name, settings=settings_of(source, source.name))
    if isinstance(source, Mapping):
        return _of_document(source, folder, _label(source), is_file=False)
    if isinstance(source, str) and source in PRESETS:
        return _Layer({"name": source, **PRESETS[source]()}, folder, source, settings=())
    path = folder / source if isinstance(source, str | os.PathLike) and source else None
    if path is None or not os.path.exists(path):  # noqa: PTH110
        where, name = f"{label}: base: " if len(layers) > 1 else "", str(path or repr(source))
        raise InputError(f"{where}'{name[:300]}' is not a preset, a file or a folder; {_hint(source)}")
    if path.is_dir():
        prices = ("cloud.price" in keys or value_at(keys, "cloud.price") is not None for keys, *_ in layers)
        data, unused, notes = read_eisim_folder(path, with_cloud=any(prices))
        return _Layer(data, path, str(path), settings=(), notes=notes, unused=unused)
    if not isinstance(document := read_document(path), dict):
        raise InputError(f"{path}: a scenario is a mapping of keys to values, not {quote(document)}")
    if document.keys() & {"queries", "vms"}:
        raise InputError(f"{path}: has queries and VMs, so it is for `eisim cep`, or for {_PLACEMENT}")
    return _of_document({"name": path.stem, **document}, path.parent, str(path), is_file=True)


def _of_document(document: Mapping[str, Any], folder: Path, label: str, *, is_file: bool) -> _Layer:
    version = document.get("format_version")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{label}: format_version: {version} is newer than this eisim-env reads ({FORMAT_VERSION}); "
            "upgrade eisim-env"
        )
    keys = {key: value for key, value in document.items() if key != "base"}
    is_saved = len(keys.keys() & Scenario.model_fields) >= _FEWEST_KEYS_WHEN_SAVED
    return _Layer(keys, folder, label, document.get("base"), is_file, () if is_saved else None)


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
