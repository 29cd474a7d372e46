"""What ships with the benchmark, so that scoring plays only the policy. `eisim references` makes it."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from eisim_experiments.benchmark.v2.tasks import DrawnTask

FOLDER = Path(__file__).with_name("references")


def worth_file(source: str) -> Path:
    return FOLDER / f"{source}.worth.json"


def reference_file(task: DrawnTask, name: str) -> Path:
    return FOLDER / task.name / f"{name}.json"


def informed_file(task: DrawnTask) -> Path:
    return FOLDER / task.name / "informed.npz"


def worth(source: str, version: str) -> np.ndarray:
    """For each episode, the most revenue that a lone seller gets from one price, chosen in hindsight."""
    return np.array(_read(worth_file(source))[version])


def parameters(task: DrawnTask, name: str) -> dict[str, float]:
    return _read(reference_file(task, name))["parameters"]


def relative_profits(task: DrawnTask, name: str) -> dict[str, list[float]]:
    """By version and episode."""
    return _read(reference_file(task, name))["relative_profit"]


@functools.cache
def _read(path: Path) -> Any:
    return json.loads(path.read_text())
