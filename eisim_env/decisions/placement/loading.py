"""What placement adds to the loader of CEP cases: presets, dotted keys and `minutes`."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from eisim_env.cep.files import CaseSource, load_as
from eisim_env.decisions.placement.presets import ELASTIC_PRESETS, PRESETS
from eisim_env.decisions.placement.scenario import ElasticScenario, PlacementScenario
from eisim_env.errors import InputError
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.settings import Setting, overlaid, settings_of, with_settings
from eisim_env.validation import Model, Positive, suggest, validate

Presets = Mapping[str, Callable[[], dict[str, Any]]]


class _Length(Model):
    minutes: Positive


def _load(
    kind: type[PlacementScenario], presets: Presets, source: CaseSource = "default", /, **overrides: Any
) -> PlacementScenario:
    label = str(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", "scenario")
    settings = (
        settings_of(source, label) if isinstance(source, Model) else (Setting("", label, in_file=True),)
    )
    if isinstance(source, str) and source in presets:
        source, settings = {"name": source, **presets[source]()}, ()
    elif isinstance(source, str) and not Path(source).suffix and not os.path.lexists(source):
        raise InputError(f"{source}: is neither a file nor a placement scenario; {suggest(source, presets)}")
    settings = overlaid(settings, overrides, label)
    if "minutes" in overrides:
        if "duration" in overrides:
            raise InputError("minutes and duration are both given; keep one")
        overrides["duration"] = 60 * validate(_Length, {"minutes": overrides.pop("minutes")}, "").minutes
    dotted = {key: overrides.pop(key) for key in list(overrides) if "." in key}
    scenario = load_as(kind, source, overrides)
    if dotted:
        scenario = load_as(kind, apply_overrides(dict(scenario), dotted), {})
    return with_settings(scenario, settings)


load_placement_scenario = functools.partial(_load, PlacementScenario, PRESETS)
load_elastic_scenario = functools.partial(_load, ElasticScenario, ELASTIC_PRESETS)
