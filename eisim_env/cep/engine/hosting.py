"""VMs that share the CPU of an oversubscribed host.

In a tick they take turns, those first that needed least in the last. Each may use its share, by size, of
what the ones before it have left. So no CPU is given twice, and what one leaves unused goes to the others.
"""

import numpy as np

from eisim_env.cep.engine.state import State
from eisim_env.jit.compiled import Record, inline, subroutine

_NEARLY_ALL = 0.999


@subroutine
def open_tick(state: State, group: Record) -> None:
    order = state.grouped_vms
    for position in range(group.first, group.last):
        vm = state.vms[order[position]]
        if vm.shares_host:
            state.hosts[vm.host].left, state.hosts[vm.host].asked = state.hosts[vm.host].speed, 0.0
    for position in range(group.first, group.last):
        index, gap = order[position], position
        vm = state.vms[index]
        if vm.shares_host and not vm.is_down:
            state.hosts[vm.host].asked += vm.speed
        while gap > group.first and (vm.appetite, index) < (
            state.vms[order[gap - 1]].appetite,
            order[gap - 1],
        ):
            order[gap], gap = order[gap - 1], gap - 1
        order[gap] = index


@inline
def begin_turn(state: State, vm: Record) -> None:
    host = state.hosts[vm.host]
    vm.pace = min(max(host.left, 0.0) / max(host.asked, vm.speed), 1.0)


@inline
def end_turn(state: State, vm: Record, busy_speed: float, free_speed: float) -> None:
    """Its vertices ran at `busy_speed`, of the `free_speed` that its background work leaves at full pace."""
    host, used = state.hosts[vm.host], busy_speed + vm.pace * (vm.speed - free_speed)
    if not vm.is_down:
        host.left -= used
        host.asked -= vm.speed
    vm.appetite = np.inf if used >= _NEARLY_ALL * vm.pace * vm.speed else used / vm.speed
