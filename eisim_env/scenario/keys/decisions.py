"""The settings of users' decisions. Each decision checks its own, so a scenario opens without its code."""

import json
from typing import Annotated, Any

from pydantic import AfterValidator, JsonValue


class Configs(dict[str, Any]):
    """Hashable, as all of a scenario is."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(json.dumps(self, sort_keys=True, default=repr))


DecisionConfigs = Annotated[dict[str, dict[str, JsonValue]], AfterValidator(Configs)]
