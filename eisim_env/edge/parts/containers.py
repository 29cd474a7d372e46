"""Which container a task needs: its application's, its device's, its operator's, or a popular service's."""

from eisim_env.edge.state.parts import PER_APPLICATION, PER_DEVICE, PER_SERVICE
from eisim_env.edge.state.records import KEEPS_RESULT, NO_CONTAINER, NONE
from eisim_env.edge.state.world import World
from eisim_env.edge.tasks.transfers import site_of
from eisim_env.jit.compiled import Record, inline, optional, signed
from eisim_env.workloads.query_state import Flow
from eisim_env.workloads.streams import (
    RANKINGS,
    REQUESTS,
    WORKLOAD,
    Seed,
    poisson,
    seed_stream,
    shuffle,
    uniform,
)


@optional("registry")
def begin_rankings(world: World, seed: Seed) -> None:
    registry = world.registry
    seed_stream(registry.streams[0], seed, signed(WORKLOAD), signed(RANKINGS))
    seed_stream(registry.streams[1], seed, signed(WORKLOAD), signed(REQUESTS))
    for ranking in registry.rankings:
        for rank in range(len(ranking)):
            ranking[rank] = rank
        shuffle(registry.streams[0], ranking)


@optional("registry")
def drift(world: World) -> None:
    """As a slot closes, so that the rankings are those of the coming one."""
    stream = world.registry.streams[0]
    for ranking in world.registry.rankings:
        for _ in range(int(poisson(stream, world.registry.swaps_per_slot))):
            one, other = int(uniform(stream) * len(ranking)), int(uniform(stream) * len(ranking))
            ranking[one], ranking[other] = ranking[other], ranking[one]


@optional("registry")
def choose_container(world: World, flow: Flow, task: Record) -> None:
    registry = world.registry
    if registry.per == PER_APPLICATION:
        application = registry.application[task.device]
        task.container = application if application != NONE else registry.copies.shape[1] - 1
    elif registry.per == PER_SERVICE:
        task.container = _popular_service(world, site_of(world, task.device, task.created_s))
    elif registry.per == PER_DEVICE:
        task.container = task.device
    elif task.operator < 0:
        task.container = NO_CONTAINER
    else:
        stage = flow.stages[flow.nodes[task.operator].stage]
        task.container, task.flags = stage.container, task.flags | KEEPS_RESULT * stage.feeds_operators


@inline
def popularity(world: World, server: int, service: int) -> float:
    """The chance that a task which arises nearest to the server asks for the service."""
    registry, chance = world.registry, 0.0
    for rank in range(len(registry.up_to_rank)):
        share = registry.up_to_rank[rank] - (registry.up_to_rank[rank - 1] if rank else 0.0)
        chance += share * registry.local_share * (registry.rankings[server, rank] == service)
        chance += share * (1 - registry.local_share) * (registry.rankings[-1, rank] == service)
    return chance


@inline
def _popular_service(world: World, site: int) -> int:
    registry, stream = world.registry, world.registry.streams[1]
    is_local, drawn = uniform(stream) < registry.local_share, uniform(stream)
    low, high = 0, len(registry.up_to_rank) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if registry.up_to_rank[middle] <= drawn else (low, middle)
    return signed(registry.rankings[registry.nearest_server[site] if is_local and site != NONE else -1, low])
