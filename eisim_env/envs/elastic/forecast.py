"""What each action would do to the VMs, the links and the rent, if rates stayed as they have lately been."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Case, graph
from eisim_env.cep.engine.routing import link_between
from eisim_env.cep.strategies import Snapshot
from eisim_env.cep.vertices import MOST_REPLICAS, can_replicate
from eisim_env.envs.placement.figures import Figures, Meter
from eisim_env.jit.routines import Floats

KINDS = ("move", "add", "remove")


def action_table(vms: int) -> NDArray[np.int64]:
    """The actions by kind and VM. Action 0 changes nothing. A forecast's rows are in this order."""
    return 1 + np.arange(len(KINDS) * vms).reshape(len(KINDS), vms)


class Forecast(NamedTuple):
    """For the operator whose turn it is. Arrays are by action and VM, by action, or by VM."""

    is_allowed: NDArray[np.bool_]
    present: np.ndarray
    """Its replicas."""
    working: Floats
    """Those that are up."""
    busy_mips: Floats
    """The demand of all vertices."""
    link_load: Floats
    """By action: the traffic of the fullest link over its bandwidth."""
    in_use: NDArray[np.bool_]
    demand_mips: float
    """That of all its replicas."""
    all_demand_mips: float
    others: np.ndarray
    """By VM: the other operators' replicas."""
    neighbours: Floats
    """By VM: the share of its traffic that comes from there or goes there."""
    rows: list[int]
    """Its replicas in the snapshot, those that are down first."""
    leaving: int
    """The one that a move takes."""

    def shortfall(self, figures: Figures, max_load: float) -> Floats:
        """By action: the share of all demand that is beyond `max_load`, or has no replica that is up."""
        unserved = np.maximum(self.busy_mips - max_load * figures.capacity_mips, 0).sum(axis=1)
        unserved += self.demand_mips * ~self.working.any(axis=1)
        return unserved / max(self.all_demand_mips, 1e-9)


class Forecaster:
    def __init__(self, case: Case, meter: Meter, smoothing: float) -> None:
        self._meter, self._smoothing, vms = meter, smoothing, len(case.vms)
        self._input_rates: Floats | None = None
        self._sources, self._targets = (np.array([flow[end] for flow in meter.flows], int) for end in (0, 1))
        vertices = meter.deployment.vertices
        self._bytes = np.array(
            [selectivity * vertices[source].event_bytes for source, _, selectivity in meter.flows]
        )
        links = np.reshape(link_between(case, *np.indices((vms, vms)).reshape(2, -1)), (vms, vms, 1))
        s_per_byte = np.repeat([8e-6 / (link.bandwidth_mbps or np.inf) for link in case.links], 2)
        self._s_per_byte = (links == np.arange(1 + len(s_per_byte))) * np.append(0.0, s_per_byte)
        """From VM to VM, on each link."""
        self._one_vm = np.eye(vms)

    def note(self, figures: Figures) -> None:
        """After each step."""
        earlier = figures.input_rates if self._input_rates is None else self._input_rates
        self._input_rates = figures.input_rates + self._smoothing * (earlier - figures.input_rates)

    def of(self, operator: int, now: Snapshot, figures: Figures) -> Forecast:
        meter, one_vm, is_up = self._meter, self._one_vm, now.vm_pace > 0
        rates = meter.rates(figures.input_rates if self._input_rates is None else self._input_rates)
        spread = np.zeros((len(rates), len(one_vm)))
        np.add.at(spread, (now.original, now.vm), now.part)
        demand_mips = meter.mi_per_event * rates
        is_own = now.is_running & (now.original == operator)
        spread[operator] *= not now.is_down[is_own].all()
        busy_mips = demand_mips @ spread
        own, failed, all_others = (
            np.bincount(now.vm, flags, len(one_vm))
            for flags in (is_own, is_own & now.is_down, now.is_running & ~is_own)
        )
        rows = sorted(np.flatnonzero(is_own).tolist(), key=lambda row: not now.is_down[row])
        load = busy_mips / figures.capacity_mips
        # One that has crashed would stay down wherever it went.
        leaving = max(rows, key=lambda row: (not is_up[now.vm[row]], not now.is_down[row], load[now.vm[row]]))
        source, was_working = one_vm[now.vm[leaving]], not now.is_down[leaving]
        will_work = was_working or not is_up[now.vm[leaving]]

        nothing = 0 * source
        present = own + np.vstack((nothing, one_vm - source, one_vm, -one_vm))
        working = (
            own
            - failed
            + np.vstack((nothing, one_vm * will_work - source * was_working, one_vm, -one_vm * (failed == 0)))
        )
        is_free, scales = (
            is_up & (own == 0),
            can_replicate(meter.deployment.vertices[operator]) and len(rows) < MOST_REPLICAS,
        )
        is_spare = (own > 0) & (len(rows) > 1) & ((failed > 0) | working[-len(one_vm) :].any(axis=1))
        is_allowed = np.concatenate(([True], is_free, is_free & scales, is_spare))
        present[~is_allowed], working[~is_allowed] = present[0], working[0]
        shifts = working / np.maximum(working.sum(axis=1, keepdims=True), 1) - spread[operator]
        link_load, neighbours = self._traffic(operator, rates, spread, shifts)
        return Forecast(
            is_allowed=is_allowed,
            present=present,
            working=working,
            busy_mips=np.maximum(busy_mips + demand_mips[operator] * shifts, 0),
            link_load=link_load,
            in_use=present + all_others > 0,
            demand_mips=float(demand_mips[operator]),
            all_demand_mips=float(demand_mips.sum()),
            others=np.bincount(now.vm[meter.operator_rows(now)], minlength=len(one_vm)) - own,
            neighbours=neighbours,
            rows=rows,
            leaving=leaving,
        )

    def _traffic(self, operator: int, rates: Floats, spread: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        vertices, sources, targets = self._meter.deployment.vertices, self._sources, self._targets
        flows = self._bytes * [
            graph.output_rate(vertices[source], float(rates[source])) for source in sources
        ]
        senders, receivers = spread[sources], spread[targets]
        loads = np.einsum("vw,vwk->k", (senders.T * flows) @ receivers, self._s_per_byte)
        inward, outward = flows * (targets == operator) @ senders, flows * (sources == operator) @ receivers
        by_vm = np.einsum("v,vwk->wk", inward, self._s_per_byte) + outward @ self._s_per_byte
        both = inward + outward
        return np.maximum(loads + shifts @ by_vm, 0).max(axis=1), both / (both.sum() or 1)
