"""Devices, by number, and the servers that they can reach."""

import weakref

import numpy as np
from numpy.typing import NDArray

from eisim_env.core.ops.clock import now_s
from eisim_env.core.ops.servers import offer
from eisim_env.core.sim import Sim
from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.edge.engine.slot import coming_site
from eisim_env.edge.measures import estimates
from eisim_env.edge.measures.usage import add_up_backlog, device_energy_j
from eisim_env.edge.parts import collisions
from eisim_env.edge.physics.energy import charge_j as uncommitted_j
from eisim_env.edge.state.records import CHOOSE_BY_RULE, CHOOSE_LOCAL, NONE
from eisim_env.edge.state.world import CLOSED
from eisim_env.edge.tasks import transfers
from eisim_env.edge.tasks.decision import can_buy_from
from eisim_env.jit.compiled import Record, checked, inline, signed

LOCAL, BY_RULE = CHOOSE_LOCAL, CHOOSE_BY_RULE
"""In place of a server: the device itself, and wherever the simulator's own rule sends a task."""
_NEAREST: weakref.WeakKeyDictionary[Infrastructure, NDArray[np.int64]] = weakref.WeakKeyDictionary()


def nearest_servers(infrastructure: Infrastructure, count: int) -> NDArray[np.int64]:
    """For `memory`: by site, so many servers that sell, the nearest first, with no link down.

    In the hybrid topology they are the heads of clusters. A last row of `LOCAL` is for site -1.
    """
    if (table := _NEAREST.get(infrastructure)) is None:
        layout, is_hybrid = infrastructure.layout, infrastructure.scenario.topology == "hybrid"
        sold = layout.seller_head if is_hybrid else np.arange(infrastructure.edge_servers)
        latency_s = infrastructure.map.graph.latency_s[: len(layout.site_names), sold]
        apart_m = layout.site_xy_m[:, np.newaxis] - layout.site_xy_m[layout.server_site[sold]]
        # Rounding keeps sums of the same latencies in another order from breaking a tie.
        order = np.lexsort((np.linalg.norm(apart_m, axis=-1), latency_s.round(12)))
        table = _NEAREST[infrastructure] = np.pad(sold[order], ((0, 1), (0, 0)), constant_values=LOCAL)
    return table[:, :count].astype(np.int64)


@inline
def device_count(sim: Sim) -> int:
    """How many devices there are."""
    return len(sim.world.devices)


@checked
def traits(sim: Sim, device: int) -> Record:
    """Its weights `w_delay`, `w_energy` and `w_price`, and `max_price`, the most that it pays."""
    return sim.world.devices[_checked_device(sim, device)]


@checked
def hardware(sim: Sim, device: int) -> Record:
    """Its `cores`, each core's `mips`, `idle_w`, `max_w`, and the `battery_j` with which it began."""
    return sim.world.hardware[traits(sim, device).hardware]


@checked
def battery_j(sim: Sim, device: int) -> float:
    """What it has left: 0 once it has died, and infinite on mains power."""
    return device_energy_j(sim.world, _checked_device(sim, device), now_s(sim))[1]


@checked
def charge_j(sim: Sim, device: int) -> float:
    """What its battery has left, less what its tasks under way will still draw."""
    return max(uncommitted_j(sim.world, _checked_device(sim, device), now_s(sim)), 0.0)


@checked
def waiting_mi(sim: Sim, device: int) -> float:
    """The work in its own queue."""
    return sim.world.machines[sim.world.settings.first_device + _checked_device(sim, device)].waiting_mi


@checked
def query_backlog_mi(sim: Sim, device: int) -> float:
    """The work that the waiting events of its query need, and that is not yet a task."""
    measure_query_backlog(sim)
    return sim.by_device[device]


@inline
def measure_query_backlog(sim: Sim) -> None:
    progress = sim.progress[sim.env]
    if progress.backlog_at != progress.points:
        add_up_backlog(sim.state, sim.by_device, sim.by_seller)
        progress.backlog_at = progress.points


@checked
def device_load(sim: Sim, device: int) -> estimates.Load:
    """As `server_load`, for its own cores."""
    machine = signed(sim.world.settings.first_device) + _checked_device(sim, device)
    return estimates.machine_load(sim.world, machine, now_s(sim))


@checked
def site_of(sim: Sim, device: int) -> int:
    """Its access point, or -1 while it is out of range."""
    device, clock = _checked_device(sim, device), sim.state.clock[0]
    if clock.phase != CLOSED:
        return signed(transfers.site_of(sim.world, device, now_s(sim)))
    return coming_site(sim.state, device) if clock.has_paths else signed(sim.world.device_site[device, -1])


@checked
def position_m(sim: Sim, device: int) -> tuple[float, float]:
    """Its x and y at the last tick of the latest slot that has begun."""
    place = sim.state.positions_m[_checked_device(sim, device)]
    return place[0], place[1]


@checked
def senders_heard(sim: Sim, device: int) -> int:
    """Under `radio: collisions`, how many sent in its cell in the slot of time that has just ended."""
    return collisions.senders_heard(sim.world, site_of(sim, device), now_s(sim))


@checked
def events_on_time(sim: Sim, application: int) -> float:
    """Of all instances of a query, the results so far that came within its deadline, plus its windows."""
    total = 0.0
    for group in sim.state.sources.instances.groups:
        for stage in range(group.stages if group.application == application else 0):
            total += sim.state.flow.stages[group.first_stage + stage].on_time
    return total


@checked
def latency_s(sim: Sim, site: int, server: int) -> float:
    """Of the route as links now stand; infinite if there is none."""
    return np.inf if site == NONE else sim.state.graph.latency_s[site, server]


@checked
def can_buy(sim: Sim, device: int, site: int, server: int) -> bool:
    """Whether the server is on offer, within reach of the device's site, and no dearer than it will pay."""
    if server < 0 or latency_s(sim, site, server) == np.inf:
        return False
    return can_buy_from(sim.world, traits(sim, device), signed(server), signed(site))


@checked
def direct(sim: Sim, device: int, server: int) -> None:
    """From now on it sends its tasks to that server, or `LOCAL`, or `BY_RULE`. What it cannot buy stays."""
    if not (server == LOCAL or server == BY_RULE):  # noqa: SIM109
        offer(sim, server)  # checks the index
    traits(sim, device).choice = server


@inline
def _checked_device(sim: Sim, device: int) -> int:
    if not 0 <= device < device_count(sim):
        raise IndexError("there is no device of that number")
    return signed(device)
