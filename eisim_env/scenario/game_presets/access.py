"""To be written."""

from collections.abc import Callable
from typing import Any

PRESETS: dict[str, Callable[[], dict[str, Any]]] = {}
