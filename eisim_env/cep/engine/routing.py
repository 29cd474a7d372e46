"""What follows from a placement: each VM's order of vertices, their shares, and each edge's link."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.case import Case
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine.state import GROUP, INDEX, NONE, State
from eisim_env.cep.generators import Floats
from eisim_env.cep.placement import traversal_order


def link_between(case: Case, sources: Iterable[int], targets: Iterable[int]) -> list[int]:
    """For pairs of VMs, the position of their link in the state."""
    joining = {}
    for position, link in enumerate(case.links):
        joining[link.between[::-1]] = 2 * position + 2
        joining[link.between] = 2 * position + 1
    return [
        NONE if source == target else joining.get((case.vms[source].site, case.vms[target].site), 0)
        for source, target in zip(sources, targets, strict=True)
    ]


def routed(state: State, case: Case, ids: Sequence[str], running: np.ndarray) -> State:
    """With the order and the links of the placement in `state`, for the vertices that are running."""
    vm_of, edges = state.vertices["vm"], state.edges
    sources, targets = vm_of[edges["source"]], vm_of[edges["target"]]
    edges["link"] = link_between(case, sources.tolist(), targets.tolist())
    state.vms["networked"] = False
    state.vms["networked"][targets[(sources != targets) | (edges["transit"]["head"] != NONE)]] = True
    state.vms["discards"] = np.bincount(vm_of, state.vertices["discards"], len(case.vms)) > 0

    members, local_edges = defaultdict(list), defaultdict(list)
    for vertex, vm in zip(np.flatnonzero(running).tolist(), vm_of[running].tolist(), strict=True):
        members[vm].append(vertex)
    local = (sources == targets) & running[edges["source"]] & running[edges["target"]]
    for vm, *ends in np.column_stack((sources, edges["source"], edges["target"]))[local].tolist():
        local_edges[vm].append(tuple(ends))
    order: list[int] = []
    for position, machine in enumerate(case.vms):
        visits = traversal_order(members[position], ids, local_edges[position])
        if machine.order:
            rank = {name: turn for turn, name in enumerate(machine.order)}
            visits = sorted(visits, key=lambda vertex: rank.get(ids[vertex], np.inf))
        order += visits
    counts = np.bincount(vm_of[running], minlength=len(case.vms))
    state.vms["last"] = np.cumsum(counts)
    state.vms["first"] = state.vms["last"] - counts
    return _grouped(state._replace(order=np.array(order, INDEX)), sources, targets)


def _grouped(state: State, sources: np.ndarray, targets: np.ndarray) -> State:
    """VMs belong together if they exchange events, or send through the same limited link."""
    vms, is_limited = len(state.vms), (state.links["seconds_per_byte"] > 0).tolist()
    ways = set(zip(sources.tolist(), targets.tolist(), state.edges["link"].tolist(), strict=True))
    pairs = [(source, target) for source, target, _ in ways]
    pairs += [(source, vms + link) for source, _, link in ways if link != NONE and is_limited[link]]
    members = graph.components(range(vms), pairs)
    tick, ends = state.run["tick"][0], accumulate(map(len, members), initial=0)
    groups = np.array([(tick, first, last) for first, last in pairwise(ends)], GROUP)
    return state._replace(groups=groups, grouped_vms=np.array(list(chain(*members)), INDEX))


def check_orders(case: Case, ids: Sequence[str], vm_of: Sequence[int]) -> None:
    """A VM's explicit order lists exactly the vertices that start on it."""
    for position, machine in enumerate(case.vms):
        if machine.order is not None:
            present = Counter(name for name, vm in zip(ids, vm_of, strict=True) if vm == position)
            for name in Counter(machine.order) - present:
                raise ValueError(
                    f"VM '{machine.id}': order: vertex '{name}' is not on it, or is listed twice"
                )
            for name in present - Counter(machine.order):
                raise ValueError(f"VM '{machine.id}': order: vertex '{name}' is missing")


def query_weights(state: State, deployment: Deployment, queries: Iterable[str]) -> Floats:
    """Weighted allocation: the queries on a VM get equal parts, which their vertices divide by `ipe`."""
    pairs = [
        (n, deployment.index[name]) for n, query in enumerate(queries) for name in deployment.queries[query]
    ]
    query, vertex = np.array(pairs, int).reshape(-1, 2).T
    _, part = np.unique(query * len(state.vms) + state.vertices["vm"][vertex], return_inverse=True)
    cost = np.array([member.ipe * member.weight for member in deployment.vertices])[vertex]
    return np.bincount(vertex, _fractions(cost, part), minlength=len(state.vertices)).astype(np.float64)


def allocate(state: State, weights: Floats) -> None:
    """Divide each VM's instructions among its vertices in proportion to `weights`."""
    state.vertices["share"][state.order] = _fractions(weights[state.order], state.vertices["vm"][state.order])


def _fractions(weights: Floats, groups: np.ndarray) -> Floats:
    """Each weight's part of its group; equal parts in a group that weighs nothing."""
    weights = np.where(np.bincount(groups, weights)[groups] > 0, weights, 1.0)
    return weights / np.bincount(groups, weights)[groups]
