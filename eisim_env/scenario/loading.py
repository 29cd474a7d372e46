"""From a preset, a file or plain data to a validated scenario, and back to a file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eisim_env.errors import InputError
from eisim_env.files.documents import read_document
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.overrides import apply_overrides
from eisim_env.scenario.presets import PRESETS
from eisim_env.validation import suggest, validate

Source = str | os.PathLike[str] | Scenario | Mapping[str, Any]


def load_scenario(source: Source = "paper-20", **overrides: Any) -> Scenario:
    """A validated scenario from a preset's name, a file, a `Scenario` or a mapping."""
    if isinstance(source, Scenario):
        label, data = source.name, dict(source)
    else:
        if isinstance(source, Mapping):
            label, given = "scenario", source
        elif source in PRESETS:
            label, given = str(source), {"name": source, **PRESETS[str(source)]()}
        elif Path(source).exists():
            label, given = str(source), read_document(source)
        else:
            raise InputError(f"'{source}' is neither a preset nor a file; {suggest(str(source), PRESETS)}")
        data = apply_overrides(dict(Scenario.model_construct()), given)
    return validate(Scenario, apply_overrides(data, overrides), label)
