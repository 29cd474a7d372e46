"""The records that describe a benchmark. Scoring, studies and `eisim references` are functions of them."""

import dataclasses
import functools
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from eisim_env import InputError, Scenario, load_scenario, make_batch, parallel_env
from eisim_env.core.batch import Batch
from eisim_env.settings import as_checked
from eisim_env.validation import suggest
from eisim_experiments.training.spec import RunSpec

NOMINAL, TUNING = "nominal", "tuning"
CURVE_EPISODES = 32
Budget = Literal["quick", "standard", "full"]
Track = Literal["centralized", "team", "messages", "rivals"]


class Baseline(NamedTuple):
    make: Callable[..., Any] | None = None
    """From its parameters to a policy, or to one for each decision. None takes the game's of that name."""
    guesses: Mapping[str, tuple[float, float]] = {}
    """Where the search for each parameter starts, and its first spread."""
    kind: Literal["blind", "rule", "central", "other"] = "rule"
    """A `rule` is one that each agent can follow from its own observations."""
    refines: str | None = None
    """A simpler one. The search starts that much away from its tuned parameters, and so ends no worse."""
    generations: int = 14
    hindsight: int = 0
    """In so many phases of an episode, it takes the variation of its parameters that turns out best there."""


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
        budgets: The most steps that an entry trains for, of all copies together.
        track: The policy plays the only agent, the whole `team`, a team that sends `messages`, or some
            sellers among `rivals`.
        skill: The one that the task is there for.
        without_skill: The baselines and the entries that lack it.
        opponents: The set of rivals that the test has.
        hides_indices: Whether agents are anonymous, so that a network for each seat is of no use.
        insight: The keys with which `high` sees more.
        bound: A `reward_fn` whose sum no policy can expect to exceed. `high` then counts that.
        free_keys: Those of the scenario that an entry may choose.
    """

    name: str
    source: str
    overrides: Mapping[str, Any]
    game: str
    env: str
    versions: Mapping[str, Version]
    metric: str
    baselines: Mapping[str, Baseline]
    low: str
    high: str
    references: str
    budgets: Mapping[Budget, int]
    track: Track = "team"
    skill: str = ""
    without_skill: Sequence[str] = ()
    opponents: str = "test"
    hides_indices: bool = False
    insight: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    bound: Callable[[Any], Any] | None = None
    free_keys: Sequence[str] = ("price_levels",)

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def shifts(self) -> tuple[str, ...]:
        return tuple(name for name in self.versions if name not in (NOMINAL, TUNING))

    @property
    def family(self) -> str:
        """The tasks whose scores a report takes together."""
        return self.track if self.skill else self.env

    def parallel_env(self, **options: Any) -> Any:
        """The PettingZoo environment to train on.

        Args:
            **options: Keywords of `eisim_env.parallel_env`.
        """
        return parallel_env(self.scenario(), game=self.game, **options)

    def make_batch(self, markets: int | None = None, **options: Any) -> Batch:
        """The batch to train on.

        Args:
            markets: How many copies.
            **options: Keywords of `eisim_env.make_batch`.
        """
        return make_batch(self.scenario(), markets, game=self.game, **options)

    def budget_of(self, steps: int, round_steps: int = 0) -> Budget | None:
        """The smallest that holds them. A run may finish the round in which it gets there."""
        fitting = (name for name, most in self.budgets.items() if steps - max(round_steps - 1, 0) <= most)
        return next(fitting, None)

    def is_home_of(self, run: RunSpec) -> bool:
        """Whether the run trains on this task, but for the keys that an entry may choose."""
        if run.env != self.game and (run.env, self.track) != ("common_price", "team"):
            return False
        own = dict(self.scenario())
        return dict(run.scenario) | {key: own[key] for key in self.free_keys} == own

    def scenario(self, **overrides: Any) -> Scenario:
        """The one to train on.

        Args:
            **overrides: Keys to change. The task stays the same with `price_levels`.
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

    def stored(self, baseline: str) -> dict[str, Any]:
        """Its `parameters`, its `choices` in hindsight, and its metric."""
        return _read(self.file(f"{baseline}.json"))

    def best(self, kind: str) -> str:
        """Of the baselines of that kind, on the tuning episodes."""
        names = [name for name, each in self.baselines.items() if each.kind == kind]
        return max(names, key=lambda name: self.reference(name)[TUNING].mean())

    def reference(self, baseline: str) -> dict[str, np.ndarray]:
        """Its stored metric, by version and episode."""
        return {version: np.array(values) for version, values in self.stored(baseline)[self.metric].items()}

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


@functools.cache
def _read(path: Path) -> Any:
    return json.loads(path.read_text())
