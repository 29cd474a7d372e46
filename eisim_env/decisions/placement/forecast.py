"""What each action would do to the VMs, the links and the rent, if rates stayed as they have lately been."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Simulation
from eisim_env.cep.engine.routing import link_between
from eisim_env.cep.engine.state import State
from eisim_env.cep.flow_control import OPERATOR, WINDOW
from eisim_env.cep.vertices import MOST_REPLICAS
from eisim_env.decisions.placement.figures import Figures, output_rate, propagate, zeros
from eisim_env.jit.compiled import Records, brief_kernel, clear, copy_rows, inline, record
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct

KINDS = ("move", "add", "remove")
MOVE, ADD, REMOVE = range(len(KINDS))
_VM = record(
    replicas=np.int64,  # of the operator whose turn it is
    failed=np.int64,
    removable=np.int64,  # the first of those that are down, or else the first
    queued_s=np.float64,  # the longest wait at any of them
    operators=np.int64,  # the replicas of other operators
    vertices=np.int64,  # those, and producers and consumers
)


class Forecast(Struct):
    """For the operator whose turn it is. The next turn overwrites it.

    Action 0 changes nothing, and the others follow by kind and VM.
    """

    # By action and VM
    added: Floats
    """1 where it gains a replica, and -1 where it loses one."""
    working: Floats
    """Its replicas that are up."""
    shifts: Floats
    """The change in the VM's share of its input."""
    busy_mips: Floats
    """The demand of all vertices."""
    in_use: NDArray[np.bool_]
    # By action
    is_allowed: NDArray[np.bool_]
    link_load: Floats
    """The traffic of the fullest link over its bandwidth."""
    # By VM
    vms: Records
    neighbours: Floats
    """The share of its traffic that comes from there or goes there."""
    # By vertex as written
    input_rates: Floats
    """Smoothed over the steps so far."""
    demand_mips: Floats
    spread: Floats
    """The share of the vertex's input that each VM gets."""
    # By edge as written
    bytes_per_s: Floats
    """Of all edges; of those that lead to the operator; and of those that leave it."""
    ends: Floats
    """The `spread` of each edge's source, and of its target."""


class Forecaster:
    def __init__(self, simulation: Simulation, figures: Figures, smoothing: float) -> None:
        self._simulation, self._figures, self._smoothing = simulation, figures, smoothing
        vms, vertices, edges = len(figures.load), len(figures.rates), len(figures.flows)
        actions = 1 + len(KINDS) * vms
        self.forecast = Forecast(
            **zeros("added working shifts busy_mips", (actions, vms)),
            **zeros("input_rates demand_mips", vertices),
            in_use=np.zeros((actions, vms), bool),
            is_allowed=np.zeros(actions, bool),
            link_load=np.zeros(actions),
            vms=np.zeros(vms, _VM),
            neighbours=np.zeros(vms),
            spread=np.zeros((vertices, vms)),
            bytes_per_s=np.zeros((3, edges)),
            ends=np.zeros((2, edges, vms)),
        )
        state = simulation.state
        links = np.array([[[link_between(state, one, other)] for other in range(vms)] for one in range(vms)])
        s_per_byte = np.repeat([8e-6 / (link.bandwidth_mbps or np.inf) for link in simulation.case.links], 2)
        self._s_per_byte = (links == np.arange(len(state.links))) * np.append(0.0, s_per_byte)
        """From VM to VM, on each link."""

    def look_ahead(self, operator: int, scales: bool, steps: int) -> None:
        """Once at the start, and once after each step.

        Products of arrays are left to NumPy: where loads cancel, the order of a sum shows in the observation.
        """
        state, figures, forecast = self._simulation.state, self._figures, self.forecast
        _survey(state, figures, forecast, operator, self._smoothing if steps > 1 else 0.0)
        busy_mips = forecast.demand_mips.dot(forecast.spread)
        self.leaving = _try_actions(state, figures, forecast, operator, scales, busy_mips)
        """The replica that a move takes."""
        flows, senders, receivers = forecast.bytes_per_s, forecast.ends[0], forecast.ends[1]
        loads = np.einsum("vw,vwk->k", (senders.T * flows[0]) @ receivers, self._s_per_byte)
        inward, outward = flows[1].dot(senders), flows[2].dot(receivers)
        by_vm = np.einsum("v,vwk->wk", inward, self._s_per_byte) + outward @ self._s_per_byte
        _note_traffic(forecast, loads, forecast.shifts.dot(by_vm), inward + outward)


@brief_kernel
def _survey(state: State, figures: Figures, forecast: Forecast, operator: int, smoothing: float) -> None:
    _find_replicas(state, figures, forecast, operator)
    for row, rate in enumerate(figures.input_rates):
        forecast.input_rates[row] = rate + smoothing * (forecast.input_rates[row] - rate)
    rates, flows = forecast.demand_mips, forecast.bytes_per_s
    propagate(state, figures.flows, forecast.input_rates, rates)
    for edge, flow in enumerate(figures.flows):
        size = flow.selectivity * state.vertices[flow.source].event_bytes
        flows[0, edge] = sent = size * output_rate(state, flow.source, rates[flow.source])
        flows[1, edge], flows[2, edge] = sent * (flow.target == operator), sent * (flow.source == operator)
        copy_rows(forecast.ends[0, edge], forecast.spread[flow.source])
        copy_rows(forecast.ends[1, edge], forecast.spread[flow.target])
    for row, rate in enumerate(rates):
        forecast.demand_mips[row] = state.vertices[row].ipe / 1e6 * rate


@inline
def _find_replicas(state: State, figures: Figures, forecast: Forecast, operator: int) -> None:
    clear(forecast.spread)
    clear(forecast.vms)
    for row, vertex in enumerate(state.vertices):
        vm, is_own = forecast.vms[vertex.vm], vertex.original == operator
        if not (is_own and vertex.is_down):
            forecast.spread[vertex.original, vertex.vm] += vertex.part
        if vertex.is_retired:
            continue
        if is_own:
            if not vm.replicas or (vertex.is_down and not vm.failed):
                vm.removable = row
            vm.replicas += 1
            vm.failed += vertex.is_down
            vm.queued_s = max(vm.queued_s, figures.queued_s[row])
        else:
            vm.vertices += 1
            vm.operators += vertex.kind in (OPERATOR, WINDOW)


@inline
def _leaving(state: State, figures: Figures, operator: int, busy_mips: Floats) -> int:
    """One whose VM is down, or else the one on the fullest VM. One that has crashed stays down anywhere."""
    leaving, highest = 0, (False, False, -np.inf)
    for row, vertex in enumerate(state.vertices):
        load = busy_mips[vertex.vm] / figures.capacity_mips[vertex.vm]
        rank = (not figures.is_up[vertex.vm], not vertex.is_down, load)
        if vertex.original == operator and not vertex.is_retired and rank > highest:
            leaving, highest = row, rank
    return leaving


@brief_kernel
def _try_actions(
    state: State, figures: Figures, forecast: Forecast, operator: int, scales: bool, busy_mips: Floats
) -> int:
    leaving, is_up = _leaving(state, figures, operator, busy_mips), figures.is_up
    mover, replicas, up = state.vertices[leaving], 0, 0
    for vm in forecast.vms:
        replicas, up = replicas + vm.replicas, up + vm.replicas - vm.failed
    clear(forecast.added)
    clear(forecast.working)
    forecast.is_allowed[0] = True
    for action in range(1, len(forecast.is_allowed)):
        kind, target = divmod(action - 1, len(is_up))
        vm, added, working = forecast.vms[target], forecast.added[action], forecast.working[action]
        if kind == REMOVE:
            is_allowed = vm.replicas > 0 and replicas > 1 and (vm.failed > 0 or up > 1)
        else:
            has_room = kind == MOVE or (scales and replicas < MOST_REPLICAS)
            is_allowed = has_room and is_up[target] and vm.replicas == 0
        forecast.is_allowed[action] = is_allowed
        if is_allowed and kind == MOVE:
            added[target], working[target] = 1, not mover.is_down or not is_up[mover.vm]
            added[mover.vm], working[mover.vm] = -1, 0 if mover.is_down else -1
        elif is_allowed:
            added[target], working[target] = (1, 1) if kind == ADD else (-1, 0 if vm.failed else -1)
    for action in range(len(forecast.is_allowed)):
        _divide_demand(forecast, action, operator, up, busy_mips)
    return leaving


@inline
def _divide_demand(forecast: Forecast, action: int, operator: int, up: float, busy_mips: Floats) -> None:
    """`working` holds the action's changes so far. `up` and `busy_mips` are from before the action."""
    working = forecast.working[action]
    up += working.sum()
    for row, vm in enumerate(forecast.vms):
        working[row] += vm.replicas - vm.failed
        forecast.shifts[action, row] = shift = working[row] / max(up, 1) - forecast.spread[operator, row]
        forecast.busy_mips[action, row] = max(busy_mips[row] + forecast.demand_mips[operator] * shift, 0.0)
        forecast.in_use[action, row] = vm.replicas + forecast.added[action, row] + vm.vertices > 0


@brief_kernel
def _note_traffic(forecast: Forecast, loads: Floats, changes: Floats, exchanged: Floats) -> None:
    """`loads` are by link, their `changes` by action and link, and the bytes `exchanged` by VM."""
    clear(forecast.link_load)
    for action in range(len(changes)):
        for link, load in enumerate(loads):
            forecast.link_load[action] = max(forecast.link_load[action], load + changes[action, link])
    for vm, size in enumerate(exchanged):
        forecast.neighbours[vm] = size / (exchanged.sum() or 1.0)
