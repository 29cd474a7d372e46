"""Time, and what holds for the whole market."""

import math

from eisim_env.core.features import feature
from eisim_env.core.sim import Me, Sim
from eisim_env.edge.engine.slot import time_s
from eisim_env.jit.compiled import inline
from eisim_env.jit.routines import Floats
from eisim_env.scenario.draws import MAP_KEY
from eisim_env.workloads import demand


@inline
def now_s(sim: Sim) -> float:
    """The time since the episode began."""
    return sim.progress[sim.env].now_s


@inline
def slot(sim: Sim) -> int:
    """How many price slots have closed."""
    return sim.state.clock[0].slot


@inline
def slot_s(sim: Sim) -> float:
    """The length of a price slot."""
    return sim.world.settings.slot_s


@inline
def moment(sim: Sim) -> int:
    """A number that changes whenever the simulator has moved, with which a result can be kept until then."""
    return sim.progress[sim.env].points


@inline
def is_last_step(sim: Sim) -> bool:
    """Whether the episode ends with the step under way."""
    progress = sim.progress[sim.env]
    return bool(progress.steps >= progress.max_cycles or progress.has_run_dry)


@inline
def price_level(sim: Sim) -> float:
    """The episode's `market.price_level`."""
    return sim.state.parameters.numbers[0].price_level


@inline
def reference_price(sim: Sim) -> float:
    """The one against which devices weigh prices, with the price level in it."""
    return sim.state.parameters.numbers[0].reference_price * price_level(sim)


@feature(-1, 1, columns=2, local=True)
def time_of_day(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """Its sine and its cosine, as the slot begins."""
    angle = 2 * math.pi * demand.time_of_day(sim.state.sources.demand, time_s(sim.state))
    row[0], row[1] = math.sin(angle), math.cos(angle)


@feature(-1, 1, columns=lambda decision: sum(draw.key != MAP_KEY for draw in decision.scenario.draws))
def drawn(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """The value of each randomized key but the map, from -1 to 1 in its range or choices."""
    for column in range(len(row)):
        row[column] = sim.drawn[column]


@feature(columns=lambda decision: len(decision.agent_names), local=True)
def identity(sim: Sim, me: Me, agent: int, row: Floats) -> None:
    """A 1 in the agent's own column."""
    row[agent] = 1.0
