"""What is drawn for each episode: queries, costs and rates, and the levels between which rates change."""

import math
from dataclasses import dataclass

import numpy as np

from eisim_env.cep import Query
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.generators import Generator
from eisim_env.cep.placement import vm_positions
from eisim_env.cep.vertices import Vertex
from eisim_env.decisions.placement.scenario import MOVABLE_KINDS, ElasticScenario, PlacementScenario
from eisim_env.jit.routines import Floats


@dataclass(frozen=True)
class VariedGenerator:
    """A producer's own generator, times the level of each step."""

    usual: Generator
    levels: Floats
    step_s: float

    def __call__(self, times: Floats, rng: np.random.Generator) -> Floats:
        steps = ((times[:-1] + times[1:]) / 2 // self.step_s).astype(int)
        expected = np.maximum(np.diff(self.usual.cumulative(times)), 0.0) * self.levels[steps]
        return rng.poisson(expected).astype(np.float64) if self.usual.is_random else expected


def draw_generators(
    scenario: PlacementScenario, deployment: Deployment, rng: np.random.Generator
) -> dict[str, VariedGenerator]:
    """For each producer. One that is shared follows the first of its queries."""
    generators: dict[str, VariedGenerator] = {}
    for members in deployment.queries.values():
        draws_anew = rng.random(scenario.steps) < scenario.step_s / scenario.rate_hold_s
        levels = rng.choice(scenario.rate_levels, scenario.steps + 1)[np.cumsum(draws_anew)]
        for vertex in (deployment.vertices[deployment.index[name]] for name in members):
            if vertex.kind == "producer":
                generators.setdefault(vertex.id, VariedGenerator(vertex.generator, levels, scenario.step_s))
    return generators


def draw_case(scenario: ElasticScenario, rng: np.random.Generator) -> ElasticScenario:
    queries, scaled = scenario.queries, dict[str, Vertex]()
    if count := scenario.drawn_queries:
        chosen = rng.choice(len(queries), rng.integers(int(count.min), int(count.max) + 1), replace=False)
        queries = tuple(queries[index] for index in sorted(chosen))

    def varied(vertices: tuple[Vertex, ...]) -> tuple[Vertex, ...]:
        fresh = [_varied(scenario, vertex, rng) for vertex in vertices]
        return tuple(scaled.setdefault(v.id, v) if v.id in scenario.shared else v for v in fresh)

    queries = tuple(
        each.model_copy(update={"vertices": varied(each.vertices)}) if isinstance(each, Query) else each
        for each in queries
    )
    case = scenario.model_copy(update={"queries": queries, "vertices": varied(scenario.vertices)})
    return _without_absent_names(case, scenario) if scenario.drawn_queries else case


def _varied(scenario: ElasticScenario, vertex: Vertex, rng: np.random.Generator) -> Vertex:
    span = scenario.rate_factor if vertex.kind == "producer" else scenario.cost_factor
    factor = math.exp(rng.uniform(math.log(span.min), math.log(span.max)))
    if vertex.kind == "producer":
        return vertex.model_copy(update={"generator": vertex.generator.scaled(factor)})
    return vertex.model_copy(update={"ipe": vertex.ipe * factor}) if vertex.kind in MOVABLE_KINDS else vertex


def _without_absent_names(case: ElasticScenario, whole: ElasticScenario) -> ElasticScenario:
    """A shared vertex stays on the VM that it has when all queries are there."""
    present, placement = case.deployment().index, case.placement
    if isinstance(placement, dict):
        everything = whole.deployment()
        positions = vm_positions(placement, everything.index, everything.queries, whole.vms)
        placement = {name: whole.vms[positions[everything.index[name]]].id for name in present}
    vms = tuple(
        vm.model_copy(update={"order": tuple(filter(present.__contains__, vm.order))}) if vm.order else vm
        for vm in case.vms
    )
    return case.model_copy(update={"placement": placement, "vms": vms})
