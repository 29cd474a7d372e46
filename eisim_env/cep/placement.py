"""Which VM runs each vertex."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.cluster import Vm
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.vertices import Edge
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Records
from eisim_env.validation import suggest


@dataclass(frozen=True)
class PlacementProblem:
    """What a placement strategy is given."""

    demand_mips: dict[str, float]
    """The vertices to place, each with its need at the generators' mean rates."""
    vms: Sequence[Vm]
    busy_mips: dict[str, float]
    """The need of the vertices that each VM already has."""
    edges: Sequence[Edge]
    queries: Mapping[str, Sequence[str]]


def placement_problem(deployment: Deployment, placed: Records, vms: Sequence[Vm]) -> PlacementProblem:
    """For the vertices of `deployment` that come after the engine's rows `placed`."""
    known, rates = len(placed), graph.input_rates(*deployment.as_written())
    parts = placed["part"].tolist()
    parts += [1 / getattr(vertex, "replicas", 1) for vertex in deployment.vertices[known:]]
    demand = [
        rates[deployment.original_of(vertex.id)] * vertex.ipe / 1e6 * part
        for vertex, part in zip(deployment.vertices, parts, strict=True)
    ]
    staying = np.where(placed["draining"], 0.0, demand[:known])
    busy = np.bincount(placed["vm"], staying, minlength=len(vms)).tolist()
    return PlacementProblem(
        demand_mips=dict(zip(list(deployment.index)[known:], demand[known:], strict=True)),
        vms=vms,
        busy_mips={vm.id: float(mips) for vm, mips in zip(vms, busy, strict=True)},
        edges=tuple(deployment.edges),
        queries=dict(deployment.queries),
    )


PlacementStrategy: TypeAlias = Callable[[PlacementProblem], Mapping[str, str]]
Placement: TypeAlias = str | Mapping[str, str] | PlacementStrategy


def single_vm(problem: PlacementProblem) -> dict[str, str]:
    return dict.fromkeys(problem.demand_mips, problem.vms[0].id)


def round_robin(problem: PlacementProblem) -> dict[str, str]:
    return {name: problem.vms[turn % len(problem.vms)].id for turn, name in enumerate(problem.demand_mips)}


def load_balancing(problem: PlacementProblem) -> dict[str, str]:
    """Heaviest vertex first, each to the VM that is then the least loaded for its capacity."""
    busy = np.array([problem.busy_mips[vm.id] for vm in problem.vms])
    capacity = np.array([max(vm.capacity_mips, 1e-9) for vm in problem.vms])
    placed = {}
    for name, demand in sorted(problem.demand_mips.items(), key=lambda item: -item[1]):
        chosen = int(np.argmin((busy + demand) / capacity))
        busy[chosen] += demand
        placed[name] = problem.vms[chosen].id
    return placed


STRATEGIES = {"single_vm": single_vm, "round_robin": round_robin, "load_balancing": load_balancing}


def named_strategy(name: str) -> PlacementStrategy:
    if (strategy := STRATEGIES.get(name.replace("-", "_"))) is None:
        raise InputError(f"placement: unknown strategy '{name}'; {suggest(name, STRATEGIES)}")
    return strategy


def vm_positions(
    placement: Mapping[str, str],
    vertices: Collection[str],
    queries: Mapping[str, Sequence[str]],
    vms: Sequence[Vm],
) -> list[int]:
    """The VM of each of `vertices`. A query's name stands for those of its vertices that are not named."""
    positions = {vm.id: position for position, vm in enumerate(vms)}
    chosen: dict[str, int] = {}
    for name, vm in placement.items():
        if vm not in positions:
            raise InputError(
                f"placement: '{name}' is on the unknown VM '{vm}'; {suggest(str(vm), positions)}"
            )
        if name in vertices:
            chosen[name] = positions[vm]
        elif name in queries:
            for member in queries[name]:
                chosen.setdefault(member, positions[vm])
        else:
            raise InputError(f"placement: there is no vertex '{name}'; {suggest(str(name), vertices)}")
    for name in vertices:
        if name not in chosen:
            raise InputError(f"placement: vertex '{name}' is on no VM")
    return [chosen[name] for name in vertices]
