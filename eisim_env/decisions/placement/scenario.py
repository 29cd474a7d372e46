"""A CEP case with what placement adds to it: steps, varying rates, targets and rents."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from eisim_env.cep import Case, Query, Window
from eisim_env.cep.names import check_known
from eisim_env.requirements import Requirement, setting
from eisim_env.scenario.keys.ranges import Range
from eisim_env.settings import Sourced
from eisim_env.validation import Name, NonNegative, Positive

_RENT_PER_MIPS_HOUR = 2e-5
_MOST_STEPS = 1_000_000
_MOST_ROUNDS_IN_A_STEP = 2_000_000  # they take seconds
_MOST_FACTOR = 1000
MOVABLE_KINDS = ("operator", "window")

_NO_RESET = Requirement(lambda at: not at.has_agent, "here: the seed is given to reset()")
_NO_STEPS = Requirement(lambda at: not at.has_agent, "here: figures are taken every step_s")
_RATES_VARY = Requirement(lambda at: len(set(at.rate_levels)) > 1, "with one rate level")
_VMS_COST = Requirement(lambda at: any(at.rents()), "since every VM is free")


class PlacementScenario(Case, Sourced):
    """The keys of a placement scenario, which the manual's page on placement lists: a `cep.Case` with steps,
    targets and rents.

    `duration` is the length of an episode, and `placement` its start. Producers and consumers stay put.
    """

    seed: Annotated[int, Field(ge=0)] = setting(0, requires=_NO_RESET)
    sample_s: Positive | None = setting(None, requires=_NO_STEPS)
    name: Name = "custom"
    step_s: Positive = 5.0
    downtime_s: NonNegative = 0.5
    """How long a moved operator pauses."""
    rate_levels: Annotated[tuple[Annotated[NonNegative, Field(le=1000)], ...], Field(min_length=1)] = (1.0,)
    """Factors on a query's rates. Each query draws one anew from time to time."""
    rate_hold_s: Positive = setting(120.0, requires=_RATES_VARY)
    """The mean time between those draws."""
    latency_target_s: Positive | dict[Name, Positive] = 1.0
    """For all queries, or for each."""
    rent_per_hour: dict[Name, NonNegative] = Field(default_factory=dict)
    """By VM; one that is left out pays by its size."""
    lateness_weight: NonNegative = 1.0
    loss_weight: NonNegative = 1.0
    rent_weight: NonNegative = setting(0.5, requires=_VMS_COST)

    @model_validator(mode="after")
    def _fits_its_case(self) -> Self:
        ticks = self.step_s / self.tick
        if self.step_s > self.duration:
            raise ValueError(f"step_s: {self.step_s:g} s is longer than the duration ({self.duration:g} s)")
        if ticks < 0.5 or abs(ticks - round(ticks)) > 1e-6:
            raise ValueError(f"step_s: {self.step_s:g} s is not a whole number of ticks of {self.tick:g} s")
        if self.steps > _MOST_STEPS:
            raise ValueError(f"step_s: an episode would have over {_MOST_STEPS:,} steps")
        deployment = self.deployment()
        rounds = {"tick and iterations": ticks * self.iterations} | {
            f"the advance of '{vertex.id}'": self.step_s / vertex.advance
            for vertex in deployment.vertices
            if isinstance(vertex, Window)
        }
        for cause, count in rounds.items():
            if count > _MOST_ROUNDS_IN_A_STEP:
                raise ValueError(
                    f"step_s: {cause} would cut a step of {self.step_s:g} s into {count:.3g} rounds; "
                    f"the limit is {_MOST_ROUNDS_IN_A_STEP:,}"
                )
        if not any(vertex.kind in MOVABLE_KINDS for vertex in deployment.vertices):
            raise ValueError("there is no operator or window to move")
        check_known(self.rent_per_hour, [vm.id for vm in self.vms], "VM", "rent_per_hour")
        if isinstance(self.latency_target_s, dict):
            check_known(self.latency_target_s, deployment.queries, "query", "latency_target_s")
            for name in deployment.queries:
                if name not in self.latency_target_s:
                    raise ValueError(f"latency_target_s: query '{name}' has none")
        return self

    @property
    def steps(self) -> int:
        return math.ceil(self.ticks / round(self.step_s / self.tick))

    def target_of(self, query: str) -> float:
        return (
            self.latency_target_s[query] if isinstance(self.latency_target_s, dict) else self.latency_target_s
        )

    def rents(self) -> list[float]:
        """Per hour, for each VM."""
        return [self.rent_per_hour.get(vm.id, vm.mips * vm.cores * _RENT_PER_MIPS_HOUR) for vm in self.vms]


class ElasticScenario(PlacementScenario):
    """With replicas, a step is shorter, and each episode draws its queries, their costs and their rates."""

    step_s: Positive = 1.0
    drawn_queries: Range | None = None
    """How many of `queries` an episode has; all when left out."""
    cost_factor: Range = Range(min=1, max=1)
    """Each operator's `ipe` is multiplied by a log-uniform draw from this."""
    rate_factor: Range = Range(min=1, max=1)
    """Likewise each producer's rates."""
    rate_smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """The weight of earlier steps in the rates from which loads are forecast."""

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for key in ("cost_factor", "rate_factor"):
            if not 0 < getattr(self, key).min <= getattr(self, key).max <= _MOST_FACTOR:
                raise ValueError(f"{key}: must be above 0, and at most {_MOST_FACTOR}")
        if (count := self.drawn_queries) is None:
            return self
        if self.vertices:
            raise ValueError("drawn_queries: it draws whole queries, so it cannot be given with vertices")
        if count.min % 1 or count.max % 1 or not 1 <= count.min <= count.max <= len(self.queries):
            raise ValueError(
                f"drawn_queries: must be whole numbers from 1 to the {len(self.queries)} of queries"
            )
        for query in self.queries:
            if not (isinstance(query, Query) and any(each.kind in MOVABLE_KINDS for each in query.vertices)):
                raise ValueError(
                    "drawn_queries: each of queries must have an operator or a window of its own"
                )
        return self
