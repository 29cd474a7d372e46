"""Input rates that change from one level to another during an episode."""

from dataclasses import dataclass

import numpy as np

from eisim_env.cep.deployment import Deployment
from eisim_env.cep.generators import Generator
from eisim_env.envs.placement.scenario import PlacementScenario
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
