"""Servers, by number. The cloud, if there is one, comes after the edge servers."""

import numpy as np

from eisim_env.core.features import feature
from eisim_env.core.ops.clock import now_s
from eisim_env.core.sim import Me, Sim
from eisim_env.core.squashing import squashed
from eisim_env.edge.measures import estimates, usage
from eisim_env.edge.parts.clusters import successor_of
from eisim_env.edge.physics.cores import done_mi
from eisim_env.edge.physics.outages import ask_for_power
from eisim_env.jit.compiled import Record, checked, inline, signed
from eisim_env.jit.routines import Floats

_LEAST_WEIGHT = 1e-4


@inline
def server_count(sim: Sim) -> int:
    """How many edge servers there are."""
    return len(sim.state.outages.is_wanted)


@checked
def offer(sim: Sim, server: int) -> Record:
    """What it has published for the slot: `price`, `queue_s`, `s_per_mi` and whether it is `on_offer`.
    The record also has its `seller`, which is -1 for the cloud, and its `site`.
    """
    return sim.world.servers[_checked_server(sim, server)]


@checked
def switch_server(sim: Sim, server: int, is_on: bool) -> None:
    """From now on. One that is off draws no power, and loses its tasks."""
    if not 0 <= server < server_count(sim):
        raise IndexError("switch_server: there is no such edge server")
    ask_for_power(sim.state.outages, signed(server), bool(is_on))


@checked
def server_energy_j(sim: Sim, server: int) -> float:
    """What it has drawn since the episode began."""
    return usage.server_energy_j(sim.world, _checked_server(sim, server), now_s(sim))


@checked
def server_work_mi(sim: Sim, server: int) -> float:
    """What it has run since the episode began."""
    return done_mi(sim.world, _checked_server(sim, server), now_s(sim))


@checked
def server_load(sim: Sim, server: int) -> estimates.Load:
    """At this moment: `backlog_s`, the time for all its work, and `users`, its tasks for each core."""
    return estimates.machine_load(sim.world, _checked_server(sim, server), now_s(sim))


@checked
def likely_server(sim: Sim, server: int) -> int:
    """The one that would run a task sent there: in a cluster, its least loaded member that is up."""
    return estimates.likely_machine(sim.world, _checked_server(sim, server), now_s(sim))


@checked
def head_of(sim: Sim, server: int) -> int:
    """Who now heads the cluster that it began in. Outside the hybrid topology, or below 0, it stays."""
    return successor_of(sim.world, signed(server))


@checked
def set_cpu_share(sim: Sim, server: int, device: int, weight: float) -> None:
    """Under `shares: weighted`, each running task of the device gets `weight` cores from now on.

    If that is more than the server has, all its tasks get less, in proportion.
    """
    _set_weight(sim, sim.world.sharing.cpu_weights[server], device, weight)


@checked
def set_air_share(sim: Sim, device: int, weight: float) -> None:
    """As `set_cpu_share`, for the device's share of the time on its cell's uplink, and on its downlink."""
    _set_weight(sim, sim.world.sharing.air_weights, device, weight)


@feature(local=True)
def is_on(sim: Sim, me: Me, server: int) -> float:
    """1 unless it has been switched off."""
    return 1.0 if np.isnan(sim.state.outages.off_since_s[server]) else 0.0


@feature(local=True)
def is_up(sim: Sim, me: Me, server: int) -> float:
    """1 unless it is switched off or has failed."""
    return 1.0 if sim.world.machines[_checked_server(sim, server)].is_up else 0.0


@feature(local=True)
def server_backlog(sim: Sim, me: Me, server: int) -> float:
    """The seconds that it needs for all its work, squashed."""
    return squashed(server_load(sim, server).backlog_s)


@checked
def _set_weight(sim: Sim, weights: Floats, device: int, weight: float) -> None:
    if not 0 <= device < len(weights):
        raise IndexError("there is no device of that number, or shares is not weighted")
    if not 0 <= weight < np.inf:
        raise ValueError("a share must be a finite number, 0 or more")
    weights[device], sim.world.sharing.has_new_weights[0] = (
        min(max(weight, _LEAST_WEIGHT), 1 / _LEAST_WEIGHT),
        True,
    )
    sim.world.cursor[0].parts_s = min(sim.world.cursor[0].parts_s, now_s(sim))


@inline
def _checked_server(sim: Sim, server: int) -> int:
    if not 0 <= server < len(sim.world.servers):
        raise IndexError("there is no server of that number")
    return signed(server)
