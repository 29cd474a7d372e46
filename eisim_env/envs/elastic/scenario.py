"""A placement scenario whose queries, costs and rates are drawn for each episode."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from eisim_env.cep import Query
from eisim_env.cep.files import CaseSource
from eisim_env.cep.vertices import Vertex
from eisim_env.envs.elastic.presets import PRESETS
from eisim_env.envs.placement.loading import load_platform
from eisim_env.envs.placement.scenario import MOVABLE_KINDS, PlacementScenario
from eisim_env.scenario.keys.ranges import Range
from eisim_env.validation import Positive

_MOST_FACTOR = 1000


class ElasticScenario(PlacementScenario):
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

    def drawn(self, rng: np.random.Generator) -> Self:
        """One episode's case."""
        queries, scaled = self.queries, dict[str, Vertex]()
        if count := self.drawn_queries:
            chosen = rng.choice(len(queries), rng.integers(int(count.min), int(count.max) + 1), replace=False)
            queries = tuple(queries[index] for index in sorted(chosen))

        def varied(vertices: tuple[Vertex, ...]) -> tuple[Vertex, ...]:
            fresh = [self._varied(vertex, rng) for vertex in vertices]
            return tuple(scaled.setdefault(v.id, v) if v.id in self.shared else v for v in fresh)

        queries = tuple(
            each.model_copy(update={"vertices": varied(each.vertices)}) if isinstance(each, Query) else each
            for each in queries
        )
        case = self.model_copy(update={"queries": queries, "vertices": varied(self.vertices)})
        return case._without_absent_names(self) if self.drawn_queries else case

    def _varied(self, vertex: Vertex, rng: np.random.Generator) -> Vertex:
        span = self.rate_factor if vertex.kind == "producer" else self.cost_factor
        factor = math.exp(rng.uniform(math.log(span.min), math.log(span.max)))
        if vertex.kind == "producer":
            return vertex.model_copy(update={"generator": vertex.generator.scaled(factor)})
        return (
            vertex.model_copy(update={"ipe": vertex.ipe * factor}) if vertex.kind in MOVABLE_KINDS else vertex
        )

    def _without_absent_names(self, whole: Self) -> Self:
        deployment, placement = self.deployment(), self.placement
        present = {*deployment.index, *deployment.queries}
        if isinstance(placement, dict):
            absent = whole.deployment().queries if self.shared else {}
            shared = {
                vertex: vm
                for name, vm in placement.items()
                if name not in present
                for vertex in absent.get(name, ())
            }
            placement = {name: vm for name, vm in (shared | placement).items() if name in present}
        vms = tuple(
            vm.model_copy(update={"order": tuple(filter(present.__contains__, vm.order))}) if vm.order else vm
            for vm in self.vms
        )
        return self.model_copy(update={"placement": placement, "vms": vms})


def load_elastic_scenario(source: CaseSource = "default", /, **overrides: Any) -> ElasticScenario:
    """From `default`, `tiny`, a file, a dict or a CEP case.

    A keyword replaces a key, or a part of one if it has dots. `minutes` sets the duration.
    """
    return load_platform(ElasticScenario, PRESETS, source, overrides)
