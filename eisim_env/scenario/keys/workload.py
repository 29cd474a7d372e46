"""What devices compute, and how the demand varies over time."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from eisim_env.cep import Query, load_query
from eisim_env.cep.flow_control import holding_bound
from eisim_env.requirements import Requirement, replaced_by, setting
from eisim_env.scenario.keys.columns import Columns
from eisim_env.scenario.keys.jobs import Jobs, graph_of_trace
from eisim_env.scenario.keys.limits import MAX_EVENTS_PER_S
from eisim_env.scenario.keys.ranges import Range
from eisim_env.scenario.keys.requirements import APPLICATIONS, IN_THE_EPISODE
from eisim_env.validation import Model, Name, NonNegative, Percent, Positive


class Application(Model):
    """Independent tasks. Defaults are the paper's Table 4."""

    name: Name = "paper"
    share_pct: Percent = 100
    rate_per_s: Positive = 1
    period_s: Annotated[float, Field(ge=0.001, le=1e9)] | None = None
    """Tasks arise only at multiples of this, at most one at a time; as a Poisson process when left out."""
    every: Annotated[int, Field(ge=1, le=1_000_000)] = setting(1, requires="period_s")
    """A device has its chance only in one of so many periods, at a phase of its own."""
    deadline_s: Positive = 0.5
    length_mi: Positive = setting(2000, requires=replaced_by("cycles_per_bit"))
    """The mean of an exponential distribution."""
    cycles_per_bit: Positive | None = None
    """A task's length is then its input times this, at one instruction a cycle."""
    input_kb: Range = Range(min=100, max=1000)
    output_ratio: Range = Range(min=0.2, max=0.8)
    container_kb: Range | None = None
    """RAM and storage held on a machine; the task's input size when left out."""

    @model_validator(mode="after")
    def _has_a_chance_in_each_period(self) -> Self:
        if self.period_s and self.rate_per_s * self.period_s * self.every > 1 + 1e-9:
            raise ValueError(
                f"rate_per_s ({self.rate_per_s:g}) is more than one task in each period_s "
                f"({self.period_s * self.every:g})"
            )
        return self

    def tasks_per_s(self, factor: float) -> float:
        return min(self.rate_per_s * factor, 1 / (self.period_s * self.every) if self.period_s else math.inf)


class QueryApplication(Model):
    """A CEP query. Each device that has it runs an instance of its own, whose operators become tasks."""

    name: Name = "query"
    """The query's own name when left out."""
    share_pct: Percent = 100
    query: Query
    """May be given as a built-in name or a file."""
    batch_s: Annotated[float, Field(ge=0.001)] = 1
    """How often a producer hands over the events that have arisen."""
    fuse: bool = True
    """Run consecutive stateless operators as one task."""

    @model_validator(mode="before")
    @classmethod
    def _with_loaded_query(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "query" in data:
            query = load_query(data["query"])
            return {"name": query.name, **data, "query": query}
        return data

    @model_validator(mode="after")
    def _events_can_flow(self) -> Self:
        vertices = {vertex.id: vertex for vertex in self.query.vertices}
        for name, rate in self.query.input_rates().items():
            if not rate <= MAX_EVENTS_PER_S:
                raise ValueError(
                    f"vertex '{name}' would get {rate:.3g} events a second; the limit is {MAX_EVENTS_PER_S:g}"
                )
        for edge in self.query.edges:
            sends_whole_events = (
                vertices[edge.source].shedding != "none" and vertices[edge.source].kind == "producer"
            )
            if sends_whole_events and edge.selectivity > holding_bound(vertices[edge.target]):
                raise ValueError(
                    f"vertex '{edge.target}': one event of '{edge.source}' would overfill its queue_bound"
                )
        return self

    def tasks_per_s(self, factor: float) -> float:
        """About how often an instance has something to do: on a timer, or when a full queue has drained."""
        rates = self.query.input_rates()
        return sum(
            1 / getattr(vertex, "advance", self.batch_s) + factor * rates[vertex.id] / holding_bound(vertex)
            for vertex in self.query.vertices
        )


def _kind_of_application(data: Any) -> str:
    is_query = isinstance(data, QueryApplication) or (isinstance(data, Mapping) and "query" in data)
    return "cep" if is_query else "poisson"


AnyApplication = Annotated[
    Annotated[Application, Tag("poisson")] | Annotated[QueryApplication, Tag("cep")],
    Discriminator(_kind_of_application),
]


Label = Annotated[str, BeforeValidator(lambda value: "" if value is None else str(value).strip())]


class TaskTrace(Columns):
    """Tasks to replay, one entry per task in each column, in order of time."""

    time_s: tuple[NonNegative, ...]
    device: tuple[Annotated[int, Field(ge=0)], ...]
    length_mi: tuple[NonNegative, ...]
    input_kb: tuple[NonNegative, ...]
    output_kb: tuple[NonNegative, ...]
    deadline_s: tuple[Positive, ...]
    container_kb: tuple[NonNegative, ...] | None = None
    job: tuple[Label, ...] | None = None
    """Empty for a task that belongs to none."""
    task: tuple[Label, ...] | None = None
    """A name within the job."""
    after: tuple[Label, ...] | None = None
    """The names of the tasks whose results it needs, separated by spaces."""

    @model_validator(mode="after")
    def _has_sound_jobs(self) -> Self:
        if self.job or self.after:
            graph_of_trace(self)
        return self

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        for entry in np.flatnonzero(np.diff(self.time_s) < 0)[:1]:
            raise ValueError(f"time_s is out of order: entry {entry + 1} is earlier than the one before it")
        return self


class Workload(Model):
    """Each task-generating device runs one application. Traced tasks come on top."""

    applications: tuple[AnyApplication, ...] = setting((), requires=APPLICATIONS)
    task_trace: TaskTrace | None = setting(None, requires=replaced_by("task_source"))
    jobs: Jobs | None = None
    keep_results: bool = setting(
        False, requires=Requirement(lambda at: at.full_workload.has_jobs, "without jobs")
    )
    """A result that only later tasks of its job need stays on its server."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not (self.applications or self.task_trace or self.jobs):
            raise ValueError("is empty; give applications, jobs or a task_trace")
        if self.jobs and self.task_trace and self.task_trace.job:
            raise ValueError("jobs come from the task_trace or from `jobs`; give one of the two")
        return self

    @property
    def has_jobs(self) -> bool:
        return bool(self.jobs or (self.task_trace and self.task_trace.job and any(self.task_trace.job)))

    def tasks_per_device_s(self, factor: float) -> float:
        """The mean over the applications, under a demand factor."""
        return sum(each.tasks_per_s(factor) * each.share_pct / 100 for each in self.applications)


class RateTrace(Columns):
    """Demand factors over time, joined by straight lines, repeated, and averaged over each slot."""

    time_s: tuple[NonNegative, ...]
    factor: tuple[NonNegative, ...] = setting(requires=APPLICATIONS)
    speedup: Positive = 1
    """Seconds of the trace per simulated second."""
    random_start: bool = True

    @model_validator(mode="after")
    def _advances(self) -> Self:
        if len(self.time_s) < 2:
            raise ValueError("needs factors at two times or more")
        for entry in np.flatnonzero(np.diff(self.time_s) <= 0)[:1]:
            raise ValueError(f"time_s is out of order: entry {entry + 1} is not later than the one before it")
        return self


class Crowd(Model):
    """A surge of demand within `radius_m` of a place, or everywhere when that is left out."""

    duration_s: Positive = 60
    factor: NonNegative = 3
    radius_m: Positive | None = None


class ScheduledCrowd(Crowd):
    start_s: NonNegative = setting(requires=IN_THE_EPISODE)
    x_m: float = setting(0, requires="radius_m")
    y_m: float = setting(0, requires="radius_m")


class RandomCrowds(Crowd):
    per_hour: Positive


class Switching(Model):
    """Demand keeps a level for an exponentially distributed time, and then takes any of the others."""

    levels: Annotated[tuple[NonNegative, ...], Field(min_length=2)]
    mean_s: tuple[Positive, ...]
    """How long each level lasts."""
    by_neighbourhood: bool = setting(False, requires="neighbourhoods")
    """Each neighbourhood switches on its own."""

    @model_validator(mode="after")
    def _has_a_time_for_each_level(self) -> Self:
        if len(self.mean_s) != len(self.levels):
            raise ValueError(f"there are {len(self.levels)} levels, but mean_s lists {len(self.mean_s)}")
        return self


class Demand(Model):
    """Factors on every application's rate. They multiply."""

    level: NonNegative = setting(1, requires=APPLICATIONS)
    daily_profile: tuple[NonNegative, ...] = setting((), requires=APPLICATIONS)
    """Factors spread evenly over a day from midnight, joined by straight lines."""
    day_minutes: Positive = 1440
    start_hour: Annotated[float, Field(ge=0, lt=24)] | None = None
    """Drawn at each reset when left out."""
    crowds: tuple[ScheduledCrowd, ...] = setting((), requires=APPLICATIONS)
    random_crowds: RandomCrowds | None = setting(None, requires=APPLICATIONS)
    rate_trace: RateTrace | None = None
    switching: Switching | None = setting(None, requires=APPLICATIONS)

    @property
    def peak_factor(self) -> float:
        """The highest product of the factors, with one crowd at a time."""
        crowd = max([1.0, *(crowd.factor for crowd in (*self.crowds, self.random_crowds) if crowd)])
        trace = float(np.max(self.rate_trace.factor)) if self.rate_trace else 1
        switched = max(self.switching.levels) if self.switching else 1
        return self.level * max(self.daily_profile, default=1) * crowd * trace * switched
