"""To be written."""

from typing import Any

BASELINES: dict[str, Any] = {}
