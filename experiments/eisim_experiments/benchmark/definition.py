"""The records that describe a benchmark. Scoring, studies and `eisim references` are functions of them."""

import dataclasses
import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from eisim_env import InputError, Scenario, load_scenario
from eisim_env.settings import as_checked
from eisim_env.validation import suggest

NOMINAL, TUNING = "nominal", "tuning"
CURVE_EPISODES = 32
Budget = Literal["quick", "standard", "full"]
BUDGETS: dict[Budget, int] = {"quick": 50_000, "standard": 500_000, "full": 10_000_000}
"""In steps of one market. A run may finish the round in which it gets there."""


class Version(NamedTuple):
    """The episodes of a task under one condition. Any but `nominal` and `tuning` is a shift."""

    source: str
    keys: Mapping[str, Any]
    seeds: Sequence[int]
    is_optional: bool = False
    """It has another number of agents, so a policy that does not fit it is scored without it."""


@dataclasses.dataclass(frozen=True)
class DrawnTask:
    """A task of a benchmark.

    Args:
        name: That in its benchmark.
        source: The preset.
        overrides: The keys that change the preset for training.
        game: The one to train on.
        env: The game in which policies are scored.
        versions: `nominal`, `tuning` and the shifts.
        metric: That of an episode from which scores come. More is better.
        baselines: The names that `score` takes.
        low: The baseline that scores 0.
        high: The one that scores 1.
        references: The folder of their stored results, from that of this file.
        track: Whom the policy plays: the only agent, the whole `team`, or some sellers among `rivals`.
        insight: The keys with which the baseline `informed` sees more.
    """

    name: str
    source: str
    overrides: Mapping[str, Any]
    game: str
    env: str
    versions: Mapping[str, Version]
    metric: str
    baselines: Sequence[str]
    low: str
    high: str
    references: str
    track: Literal["centralized", "team", "rivals"] = "team"
    insight: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def topology(self) -> str:
        return self.overrides.get("topology") or self.scenario().topology

    @property
    def shifts(self) -> tuple[str, ...]:
        return tuple(name for name in self.versions if name not in (NOMINAL, TUNING))

    def scenario(self, **overrides: Any) -> Scenario:
        """The one to train on.

        Args:
            **overrides: Keys to change. The task stays the same under another `reward` or `price_levels`.
        """
        return load_scenario(self.source, **{**self.overrides, **overrides})

    def test_scenario(self, version: str = NOMINAL, *, informed: bool = False) -> Scenario:
        """One on which policies are judged.

        Args:
            version: `nominal`; a shift, such as `more_load`; or `tuning`, on the training maps.
            informed: Sellers also observe `insight`, as the policy that scores 1 does.
        """
        source, keys, *_ = self._version(version)
        return as_checked(load_scenario(source, **keys, **(self.insight if informed else {})))

    def seeds(self, version: str = NOMINAL) -> list[int]:
        """Those of the episodes on which policies are judged.

        Args:
            version: As for `test_scenario`.
        """
        return list(self._version(version).seeds)

    def file(self, name: str) -> Path:
        """One that ships with the task, so that scoring plays only the policy."""
        return Path(__file__).parent / self.references / self.name / name

    @property
    def worth_file(self) -> Path:
        return self.file("").with_name(f"{self.source}.worth.json")

    def worth(self, version: str = NOMINAL) -> np.ndarray:
        """For each episode, the most revenue that a lone seller gets from one price, chosen in hindsight."""
        return np.array(_read(self.worth_file)[version])

    def parameters(self, rule: str) -> dict[str, float]:
        return _read(self.file(f"{rule}.json"))["parameters"]

    def reference(self, baseline: str) -> dict[str, np.ndarray]:
        """Its stored metric, by version and episode."""
        stored = _read(self.file(f"{baseline}.json"))[self.metric]
        return {version: np.array(values) for version, values in stored.items()}

    def _version(self, name: str) -> Version:
        if name not in self.versions:
            raise InputError(f"shift: unknown shift '{name}'; {suggest(name, self.versions)}")
        return self.versions[name]


class Benchmark(NamedTuple):
    name: str
    tasks: Mapping[str, DrawnTask]

    def select(self, names: Iterable[str] | None) -> list[DrawnTask]:
        """All, for None."""
        names = dict.fromkeys(self.tasks if names is None else names)
        for name in names:
            if name not in self.tasks:
                raise InputError(f"tasks: {self.name} has no task '{name}'; {suggest(name, self.tasks)}")
        return [self.tasks[name] for name in names]


def budget_of(steps: int, round_steps: int = 0) -> Budget | None:
    """The smallest that holds them."""
    return next((name for name, most in BUDGETS.items() if steps - max(round_steps - 1, 0) <= most), None)


@functools.cache
def _read(path: Path) -> Any:
    return json.loads(path.read_text())
