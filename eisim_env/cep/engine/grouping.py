"""VMs belong together if they exchange events, send through the same limited link, or share a CPU."""

import numpy as np

from eisim_env.cep.engine.state import NONE, State
from eisim_env.jit.compiled import Records, brief_kernel, inline


@brief_kernel
def group_vms(state: State, groups: Records, grouped_vms: np.ndarray, parents: np.ndarray) -> int:
    """Fill the empty `groups`, and return their number. `parents` counts off the VMs, links and hosts."""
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
