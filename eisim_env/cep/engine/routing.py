"""What follows from a placement: each VM's order of vertices, their shares, the links and the groups."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.case import Case
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine.state import GROUP, INDEX, NONE, State
from eisim_env.errors import InputError
from eisim_env.jit.compiled import Record, Records, brief_kernel, inline, record
from eisim_env.jit.routines import Floats

Indices = NDArray[np.uint32]
_VISIT = record(unlisted_inputs=np.int64, is_seen=np.bool_)


@inline
def link_between(state: State, source: int, target: int) -> int:
    """For two VMs, the position of their link in the state."""
    return (
        NONE if source == target else state.site_links[state.vms[source]["site"], state.vms[target]["site"]]
    )


def routed(state: State, case: Case, ids: Sequence[str]) -> State:
    """With the order and the links of the placement in `state`, for the vertices that are running."""
    vertices, vms = len(ids), len(case.vms)
    order, groups, grouped_vms = np.zeros(vertices, INDEX), np.zeros(vms, GROUP), np.zeros(vms, INDEX)
    by_name = np.array(sorted(range(vertices), key=ids.__getitem__), INDEX)
    _connect(state)
    running = _traverse(state, order, by_name, np.zeros(vertices, _VISIT), np.zeros(vertices, INDEX))
    for position, machine in enumerate(case.vms):
        if machine.order:
            rank = {name: turn for turn, name in enumerate(machine.order)}
            visits = order[state.vms["first"][position] : state.vms["last"][position]]
            visits[:] = sorted(visits.tolist(), key=lambda vertex: rank.get(ids[vertex], np.inf))
    count = _group_vms(state, groups, grouped_vms, np.arange(vms + len(state.links) + len(state.hosts)))
    return state._replace(order=order[:running], groups=groups[:count], grouped_vms=grouped_vms)


@brief_kernel
def _connect(state: State) -> None:
    """Give each edge its link, and each VM its flags and an empty stretch of the order."""
    for vm in state.vms:
        vm.networked, vm.discards, vm.last = False, False, 0
    for edge in state.edges:
        target = state.vertices[edge.target].vm
        edge.link = link_between(state, state.vertices[edge.source].vm, target)
        state.vms[target].networked |= edge.link != NONE or edge.transit.head != NONE
    for vertex in state.vertices:
        state.vms[vertex.vm].discards |= vertex.discards
        state.vms[vertex.vm].last += not vertex.is_retired
    first = 0
    for vm in state.vms:
        vm.first, vm.last, first = first, first, first + vm.last


@brief_kernel
def _traverse(state: State, order: Indices, by_name: Indices, visits: Records, line: Indices) -> int:
    """List each VM's vertices breadth first across its queries. Returns how many there are in all."""
    for edge in state.edges:
        visits[edge.target].unlisted_inputs += _is_local(state, edge)
    for index in by_name:
        if not (state.vertices[index].is_retired or visits[index].unlisted_inputs):
            vm = state.vms[state.vertices[index].vm]
            order[vm.last], vm.last = index, vm.last + 1
    for vm in state.vms:
        _list_successors(state, vm, order, visits, line)
    return state.vms[-1].last


@inline
def _list_successors(state: State, vm: Record, order: Indices, visits: Records, line: Indices) -> None:
    """A vertex joins the line when its first input is visited, and leaves it once all of them are listed."""
    position, counted, waiting = vm.first, vm.first, 0
    while position < vm.last:
        for listed in order[counted : vm.last]:
            index = state.vertices[listed].first_output
            while index != NONE:
                edge = state.edges[index]
                visits[edge.target].unlisted_inputs -= _is_local(state, edge)
                index = edge.next_output
        counted, index = vm.last, state.vertices[order[position]].first_output
        while index != NONE:
            edge = state.edges[index]
            if _is_local(state, edge) and not visits[edge.target].is_seen:
                line[waiting], waiting, visits[edge.target].is_seen = edge.target, waiting + 1, True
            index = edge.next_output
        in_line, waiting, position = line[:waiting], 0, position + 1
        for vertex in in_line:
            if visits[vertex].unlisted_inputs:
                line[waiting], waiting = vertex, waiting + 1
            else:
                order[vm.last], vm.last = vertex, vm.last + 1


@inline
def _is_local(state: State, edge: Record) -> bool:
    is_retired = state.vertices[edge.source].is_retired or state.vertices[edge.target].is_retired
    return edge.link == NONE and not is_retired


@brief_kernel
def _group_vms(state: State, groups: Records, grouped_vms: np.ndarray, parents: np.ndarray) -> int:
    """VMs belong together if they exchange events, send through the same limited link, or share a CPU.

    Fills the empty `groups`, and returns their number. `parents` counts off the VMs, links and hosts.
    """
    vms = len(state.vms)
    for edge in state.edges:
        source = state.vertices[edge.source].vm
        _join(parents, source, state.vertices[edge.target].vm)
        if edge.link != NONE and state.links[edge.link].seconds_per_byte > 0:
            _join(parents, source, vms + edge.link)
    for index, vm in enumerate(state.vms):
        if vm.shares_host:
            _join(parents, index, vms + len(state.links) + vm.host)
    count = first = 0
    for index in range(vms):  # a parent comes earlier, so its entry is its group's number by now
        is_root = parents[index] == index
        parents[index], count = count if is_root else parents[parents[index]], count + is_root
        groups[parents[index]].last += 1
    for group in groups[:count]:
        group.tick, group.first, group.last, first = state.run[0].tick, first, first, first + group.last
    for index, vm in enumerate(state.vms):
        group = groups[parents[index]]
        grouped_vms[group.last], group.last = index, group.last + 1
        group.shares_hosts |= vm.shares_host
    return count


@inline
def _join(parents: np.ndarray, one: int, other: int) -> None:
    first, second = _root(parents, one), _root(parents, other)
    parents[max(first, second)] = min(first, second)


@inline
def _root(parents: np.ndarray, member: int) -> int:
    while parents[member] != member:
        parents[member] = parents[parents[member]]
        member = parents[member]
    return member


def divide_inputs(state: State) -> None:
    """Evenly among the replicas that are up, or among all if none is. A removed query gets none."""
    _divide_inputs(state, np.zeros(len(state.vertices)), np.zeros(len(state.vertices)))


@brief_kernel
def _divide_inputs(state: State, running: Floats, up: Floats) -> None:
    for vertex in state.vertices:
        running[vertex.original] += not vertex.is_retired
        up[vertex.original] += not (vertex.is_retired or vertex.is_down)
    for vertex in state.vertices:
        is_left_out = vertex.is_retired or (vertex.is_down and up[vertex.original] > 0)
        vertex.part = 0.0 if is_left_out else 1 / (up[vertex.original] or running[vertex.original])
    for edge in state.edges:
        if state.vertices[edge.target].draining and not state.vertices[edge.source].draining:
            edge.whole_selectivity = 0.0
        edge.part = state.vertices[edge.target].part
        edge.selectivity = edge.whole_selectivity * edge.part


def check_orders(case: Case, ids: Sequence[str], vm_of: Sequence[int]) -> None:
    """A VM's explicit order lists exactly the vertices that start on it."""
    for position, machine in enumerate(case.vms):
        if machine.order is not None:
            present = Counter(name for name, vm in zip(ids, vm_of, strict=True) if vm == position)
            for name in Counter(machine.order) - present:
                raise InputError(
                    f"VM '{machine.id}': order: vertex '{name}' is not on it, or is listed twice"
                )
            for name in present - Counter(machine.order):
                raise InputError(f"VM '{machine.id}': order: vertex '{name}' is missing")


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
