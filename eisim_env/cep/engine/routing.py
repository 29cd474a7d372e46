"""What follows from a placement: each VM's order of vertices, their shares, and each edge's link."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.case import Case
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine.state import GROUP, INDEX, NONE, State
from eisim_env.cep.placement import traversal_order
from eisim_env.jit.routines import Floats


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


def routed(state: State, case: Case, ids: Sequence[str]) -> State:
    """With the order and the links of the placement in `state`, for the vertices that are running."""
    vm_of, edges, running = state.vertices["vm"], state.edges, ~state.vertices["is_retired"]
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
    """VMs belong together if they exchange events, send through the same limited link, or share a CPU."""
    vms, is_limited = len(state.vms), (state.links["seconds_per_byte"] > 0).tolist()
    ways = set(zip(sources.tolist(), targets.tolist(), state.edges["link"].tolist(), strict=True))
    pairs = [(source, target) for source, target, _ in ways]
    pairs += [(source, vms + link) for source, _, link in ways if link != NONE and is_limited[link]]
    shares, first_host = state.vms["shares_host"].tolist(), vms + len(is_limited)
    pairs += [(vm, first_host + host) for vm, host in enumerate(state.vms["host"].tolist()) if shares[vm]]
    members = graph.components(range(vms), pairs)
    tick, ends = state.run["tick"][0], accumulate(map(len, members), initial=0)
    spans = zip(pairwise(ends), members, strict=True)
    groups = np.array([(tick, *span, any(shares[vm] for vm in group)) for span, group in spans], GROUP)
    return state._replace(groups=groups, grouped_vms=np.array(list(chain(*members)), INDEX))


def divide_inputs(state: State) -> None:
    """Evenly among the replicas that are up, or among all if none is. A removed query gets none."""
    vertices, edges = state.vertices, state.edges
    original, running = vertices["original"], ~vertices["is_retired"]
    is_up = running & ~vertices["is_down"]
    takes = np.where(np.bincount(original, is_up)[original] > 0, is_up, running)
    vertices["part"] = takes / np.maximum(np.bincount(original, takes)[original], 1)
    draining = vertices["draining"]
    edges["whole_selectivity"][draining[edges["target"]] & ~draining[edges["source"]]] = 0
    edges["part"] = vertices["part"][edges["target"]]
    edges["selectivity"] = edges["whole_selectivity"] * edges["part"]


def renew_credit(state: State, changed: Sequence[int]) -> None:
    """For the senders of these vertices. One that is down holds nobody back."""
    vertices, edges = state.vertices, state.edges
    for index in changed:
        inward, vertex = edges["target"] == index, vertices[index]
        bound = vertex["bound"] if vertex["holds_back"] and not vertex["is_down"] else np.inf
        edges["reported_credit"][inward] = free = np.maximum(bound - edges["inbox"]["length"][inward], 0)
        edges["credit"][inward] = np.maximum(free - edges["transit"]["length"][inward], 0)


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
    query, vertex = (part[~state.vertices["is_retired"][vertex]] for part in (query, vertex))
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
