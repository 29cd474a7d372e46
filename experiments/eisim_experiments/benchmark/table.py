"""A result of the benchmark as one flat row."""

from collections.abc import Mapping
from typing import Any

_NOT_FIGURES = ("format_version", "benchmark", "env", "tasks", "runs", "notes", "shifts", "score_ci95")


def as_row(figures: Mapping[str, Any]) -> dict[str, Any]:
    """The score with its interval, the score under each shift, and then the other figures."""
    low, high = figures["score_ci95"] or (None, None)
    shifted = {shift: each["score"] for shift, each in figures["shifts"].items()}
    others = {name: value for name, value in figures.items() if name not in _NOT_FIGURES}
    if others["exploitability"] is None:
        del others["exploitability"]
    return {"score": figures["score"], "ci95_low": low, "ci95_high": high, **shifted, **others}
