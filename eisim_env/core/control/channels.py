"""The channels through which an episode's reports, inferences, orders and messages pass under `control`."""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eisim_env.core.control.levels import Teams, merged, neighbour_slots
from eisim_env.core.plan import Plan, Role
from eisim_env.core.sim import INFERENCE, MESSAGE, ORDER, PURPOSE, REPORT_OF_ALL, REPORT_OF_OWN, Sim
from eisim_env.edge.builders.infrastructure import Infrastructure
from eisim_env.edge.state.parts import CHANNEL
from eisim_env.edge.state.records import NONE
from eisim_env.jit.compiled import Records
from eisim_env.memory import check_room
from eisim_env.scenario import Scenario
from eisim_env.workloads.arrivals import BITS_PER_KB

_BITS_OF_A_NUMBER = 32
_TABLES: WeakKeyDictionary[Plan, WeakKeyDictionary[Infrastructure, Any]] = WeakKeyDictionary()
_BOTH = np.dtype([(name, kind[name]) for kind in (CHANNEL, PURPOSE) for name in kind.names or ()])


def open_channels(plan: Plan, sim: Sim, infrastructure: Infrastructure) -> None:
    """As an episode begins. Inferences and orders come first, since the loop pauses for them."""
    known = _TABLES.setdefault(plan, WeakKeyDictionary())
    if infrastructure not in known:
        known[infrastructure] = _tables(plan, infrastructure)
    channels, purposes, wait_s = known[infrastructure]
    control, progress = sim.world.control, sim.progress[sim.env]
    # While the loop stands, a channel may be given a late stamp and then a new one.
    control.rebind(channels=channels.copy(), outbox=np.zeros((2 * len(channels), 2), np.int64))
    sim.rebind(purposes=purposes.copy())
    sim.heard[sim.env], progress["wait_s"], progress["urgent"] = NONE, wait_s, channels["pauses"].sum()
    if sim.groups["sends_prices"].any():
        control.prices[:] = sim.prices["price"][infrastructure.layout.server_seller]


def _tables(plan: Plan, infrastructure: Infrastructure) -> tuple[Records, Records, float]:
    parts = []
    for group, role in enumerate(plan.roles.values()):
        for rows in (
            _rows(plan.scenario, role, role.level.teams(infrastructure))
            if role.level and role.is_remote
            else ()
        ):
            rows["group"], rows["arrived"], rows["handled"], rows["applied"] = group, NONE, NONE, NONE
            parts.append(rows)
    both = np.concatenate(parts)
    both = both[np.argsort(both["kind"], kind="stable")]
    channels, purposes = (both[list(kind.names or ())].astype(kind) for kind in (CHANNEL, PURPOSE))
    return channels, purposes, _wait_s(plan, infrastructure, both[both["kind"] >= REPORT_OF_OWN])


def _rows(scenario: Scenario, role: Role, teams: Teams) -> Iterator[Records]:
    keys: Any = scenario.control
    servers, controllers, hosts = np.arange(len(teams.agent)), np.arange(len(teams.hosts)), teams.hosts
    own_host, own = hosts[teams.controller], {"controller": teams.controller, "agent": teams.agent}
    length_mi = keys.inference_mi + keys.inference_mi_per_server * np.bincount(teams.controller)
    running = {"length_mi": length_mi, "deadline_s": role.decision.timing.seconds, "pauses": True}
    yield _table(INFERENCE, hosts, hosts, controller=controllers, **running)
    yield _table(ORDER, own_host, servers, bits=keys.order_kb * BITS_PER_KB, pauses=True, **own)
    report_bits = keys.report_kb * BITS_PER_KB
    yield _table(REPORT_OF_OWN, servers, own_host, bits=report_bits, **own)
    if not role.observed.is_local.all():
        check_room(len(servers) * len(hosts) * 1000, "control: a report from every server to every agent")
        controller, server = np.divmod(np.arange(len(hosts) * len(servers)), len(servers))
        # An agent's own servers have reported already, so their rows need no link.
        source = np.where(teams.controller[server] == controller, hosts[controller], server)
        yield _table(REPORT_OF_ALL, source, hosts[controller], bits=report_bits, controller=controller)
    if (talk := scenario.communication) and len(hosts) > 1:
        slots = neighbour_slots(merged(teams.adjacency, teams.controller[teams.homes]), talk.neighbours)
        controller, slot = np.nonzero(slots >= 0)
        sender = slots[controller, slot]
        bits = _BITS_OF_A_NUMBER * talk.message_size + talk.observe * report_bits
        ends = {"controller": sender, "agent": controller, "slot": slot}
        yield _table(MESSAGE, hosts[sender], hosts[controller], bits=bits, **ends)


def _table(kind: int, source: np.ndarray, target: np.ndarray, **columns: Any) -> Records:
    rows = np.zeros(len(source), _BOTH)
    for name, values in {
        "kind": kind,
        "source": source,
        "target": target,
        "deadline_s": np.inf,
        **columns,
    }.items():
        rows[name] = values
    return rows


def _wait_s(plan: Plan, infrastructure: Infrastructure, reports: Records) -> float:
    """Unless it is given, the slowest report may take twice its time on idle links, up to half a step."""
    keys: Any = plan.scenario.control
    if keys.wait_s is not None:
        return float(keys.wait_s)
    sent = reports[reports["source"] != reports["target"]]
    routes = infrastructure.map.graph.routes[
        sent["target"], infrastructure.layout.server_site[sent["source"]]
    ]
    travel_s = keys.overhead_s + 2 * (routes["latency_s"] + sent["bits"] * routes["s_per_bit"])
    return float(min(travel_s.max(initial=0), plan.shortest_remote_s / 2))
