"""A placement scenario from whatever names one."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from eisim_env.cep.files import CaseSource, load_as
from eisim_env.envs.placement.presets import PRESETS
from eisim_env.envs.placement.scenario import PlacementScenario
from eisim_env.errors import InputError
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.settings import Setting, overlaid, settings_of, with_settings
from eisim_env.validation import Model, Positive, suggest, validate

Kind = TypeVar("Kind", bound=PlacementScenario)
Presets = Mapping[str, Callable[[], dict[str, Any]]]


class _Length(Model):
    minutes: Positive


def load_placement_scenario(source: CaseSource = "default", /, **overrides: Any) -> PlacementScenario:
    """From `default`, `tiny`, a file, a dict or a CEP case.

    A keyword replaces a key, or a part of one if it has dots. `minutes` sets the duration.
    """
    return load_platform(PlacementScenario, PRESETS, source, overrides)


def load_platform(kind: type[Kind], presets: Presets, source: CaseSource, overrides: dict[str, Any]) -> Kind:
    label = str(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", "scenario")
    settings = overlaid(_settings_in(source, label, presets), overrides, label)
    if isinstance(source, str) and source in presets:
        source = {"name": source, **presets[source]()}
    elif isinstance(source, str) and not Path(source).suffix and not os.path.lexists(source):
        raise InputError(f"{source}: is neither a file nor a placement scenario; {suggest(source, presets)}")
    if "minutes" in overrides:
        if "duration" in overrides:
            raise InputError("minutes and duration are both given; keep one")
        overrides["duration"] = 60 * validate(_Length, {"minutes": overrides.pop("minutes")}, "").minutes
    dotted = {key: overrides.pop(key) for key in list(overrides) if "." in key}
    scenario = load_as(kind, source, overrides)
    if dotted:
        scenario = load_as(kind, apply_overrides(dict(scenario), dotted), {})
    return with_settings(scenario, settings)


def _settings_in(source: CaseSource, label: str, presets: Presets) -> tuple[Setting, ...]:
    if isinstance(source, Model):
        return settings_of(source, label)
    if isinstance(source, str) and source in presets:
        return ()
    return (Setting("", label, in_file=True),)
