"""What a study's file may say."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from eisim_agents.options import ALGORITHMS, Count
from eisim_env.requirements import Requirement, setting
from eisim_env.validation import Model, Name
from eisim_experiments.benchmark.catalogue import DEFAULT
from eisim_experiments.benchmark.definition import Budget
from eisim_experiments.training.seeds import FIRST_SEED

SEED_SPACING = 10_000
"""`seeds: 3` stands for 0, 10000 and 20000. Stored studies have their cells under these numbers."""
PAPER_RATES = [5e-3, 1e-3, 5e-4]
"""The paper tries each of these for the actor with each for the critic (section 5.1)."""
_MOST_SEEDS = 100

Seed = Annotated[int, Field(ge=0, lt=2**62)]
Grid = dict[Name, Annotated[list[Any], Field(min_length=1)]]

_OF_A_BENCHMARK = {"tasks", "runs", "budget", "price_levels", "own_share", "common_price", "overrides"}

_TRAINS = Requirement(
    lambda at: any(each.algo in ALGORITHMS for each in at.algorithms), "since baselines are not trained"
)
_TUNES = Requirement(
    lambda at: any(each.tune for each in at.algorithms), "since no algorithm has a grid to `tune`"
)


class Algorithm(Model):
    """A learner with its hyperparameters, or a baseline. A bare name stands for `{algo: name}`."""

    algo: Name
    name: Name | None = None
    paper: bool = False
    options: dict[str, Any] = Field(default_factory=dict)
    tune: Grid = Field(default_factory=dict)
    tasks: tuple[Name, ...] = ()
    """This and the rest are for a benchmark. Of the study's tasks, only these."""
    runs: Count | None = None
    """Only the first so many of the study's seeds."""
    budget: Budget | None = None
    price_levels: Annotated[int, Field(ge=2)] | None = None
    own_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    """`reward.own_share` on the team tasks."""
    common_price: bool = False
    """Hold the team to one price."""
    overrides: dict[str, Any] = Field(default_factory=dict, alias="set")
    """Keys of the scenario to train on, for an ablation."""

    @property
    def label(self) -> str:
        return self.name or self.algo


class Evaluation(Model):
    episodes: Count | None = None
    """As many as `eisim evaluate` plays when left out."""
    seed: Seed = FIRST_SEED


class TuningEvaluation(Evaluation):
    seed: Seed = FIRST_SEED // 2


class Tuning(Model):
    training_episodes: Count | None = None
    """A tenth of a run's default length when left out."""
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0,)
    evaluation: TuningEvaluation = TuningEvaluation()
    adopt: bool = True
    """Train each scenario with its best combination. Otherwise the grid is only reported."""


class StudyConfig(Model):
    format_version: Literal[1] = 1
    name: Name = "study"
    env: Name = "pricing"
    scenarios: tuple[Name | dict[str, Any], ...] = ()
    overrides: dict[str, Any] = Field(default_factory=dict, alias="set")
    vary: Grid = Field(default_factory=dict)
    seat: Annotated[int, Field(ge=0)] | None = None
    rivals: float | None = None
    algorithms: Annotated[tuple[Algorithm, ...], Field(min_length=1)]
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = setting((0,), requires=_TRAINS)
    training_episodes: Count | None = setting(None, requires=_TRAINS)
    """When left out, a run is as long as that of `eisim train`, on as many copies."""
    evaluation: Evaluation = Evaluation()
    tuning: Tuning = setting(Tuning(), requires=_TUNES)
    benchmark: Name | None = None
    tasks: tuple[Name, ...] = ()
    budget: Budget = "standard"

    @field_validator("algorithms", mode="before")
    @classmethod
    def _spell_out_names(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [{"algo": item} if isinstance(item, str) else item for item in value]
        return value

    @model_validator(mode="before")
    @classmethod
    def _count_out_seeds(cls, data: Any) -> Any:
        count = data.get("seeds") if isinstance(data, Mapping) else None
        if isinstance(count, str) and re.fullmatch(r" *[0-9]{1,20} *", count):  # as any quoted number
            count = int(count)
        if type(count) is not int:
            return data
        if not 1 <= count <= _MOST_SEEDS:
            raise ValueError(
                f"seeds: give a list of seeds, or how many to use, from 1 to {_MOST_SEEDS}; not {count}"
            )
        return {**data, "seeds": [index * SEED_SPACING for index in range(count)]}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        # On a benchmark, one name may have other settings for other tasks.
        labels = [each.label for each in self.algorithms if not (self.benchmark and each.tasks)]
        lists = {"algorithms": labels, "seeds": self.seeds, "tuning.seeds": self.tuning.seeds}
        lists |= {"tasks": self.tasks, **{f"vary.{key}": values for key, values in self.vary.items()}}
        for algorithm in self.algorithms:
            lists |= {f"{algorithm.label}: tune.{key}": values for key, values in algorithm.tune.items()}
        for key, values in lists.items():
            for value in (value for index, value in enumerate(values) if value in values[:index]):
                hint = "; give each a `name` of its own" if key == "algorithms" else ""
                raise ValueError(f"{key}: {value} is listed twice{hint}")
        given = {key for algorithm in self.algorithms for key in algorithm.model_fields_set}
        if self.benchmark:
            self._leaves_the_benchmark_alone()
        elif keys := given & _OF_A_BENCHMARK | self.model_fields_set & {"budget"}:
            raise ValueError(
                f"{min(keys).replace('overrides', 'set')}: this is for a study with `benchmark: {DEFAULT}`"
            )
        elif self.tasks:
            raise ValueError("tasks: these belong to a benchmark; name one with `benchmark`")
        elif not self.scenarios:
            raise ValueError("scenarios: list at least one, or name a `benchmark`")
        return self

    def _leaves_the_benchmark_alone(self) -> None:
        free = {"format_version", "name", "benchmark", "tasks", "algorithms", "seeds", "budget"}
        for key in sorted(self.model_fields_set - free):
            raise ValueError(
                f"{type(self).model_fields[key].alias or key}: a benchmark fixes this; leave it out"
            )
