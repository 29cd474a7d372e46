"""Turns a case into the engine's arrays, and extends them when queries are added."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eisim_env.cep import flow_control
from eisim_env.cep.case import Case
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine import state as layout
from eisim_env.cep.engine.state import NONE, State
from eisim_env.cep.vertices import KINDS, Vertex, Window
from eisim_env.jit.compiled import Records
from eisim_env.memory import check_room

_SPARE_SETS = 4096


def empty_state(case: Case, host_of: Mapping[str, str]) -> State:
    """`host_of` is by VM, and empty in a case without hosts."""
    run = np.zeros(1, layout.RUN)
    run["tick_s"], run["duration"], run["iterations"] = case.tick, case.duration, case.iterations
    run["dynamic"] = case.scheduling == "dynamic"
    run["delivers_within_tick"] = case.delivery == "within_tick"
    run["first_free"] = NONE
    vms, hosts = _machines(case, host_of)
    # The first link is that of VMs which no other joins; the rest come in pairs, one for each direction.
    links = np.zeros(1 + 2 * len(case.links), layout.LINK)
    links["delay"] = [case.network_delay, *np.repeat([link.delay_s for link in case.links], 2)]
    bits_per_s = [(link.bandwidth_mbps or np.inf) * 1e6 for link in case.links]
    links["seconds_per_byte"][1:] = 8 / np.repeat(bits_per_s, 2)
    named = dict.fromkeys(site for link in case.links for site in link.between)
    sites = {site: position for position, site in enumerate(named, start=1)}
    vms["site"] = [sites.get(vm.site, 0) for vm in case.vms]
    site_links = np.zeros((1 + len(sites),) * 2, layout.INDEX)
    for position, link in enumerate(case.links):
        one, other = (sites[site] for site in link.between)
        site_links[other, one], site_links[one, other] = 2 * position + 2, 2 * position + 1
    return State(
        run=run,
        vertices=np.zeros(0, layout.VERTEX),
        windows=np.zeros(0, layout.WINDOW_STATE),
        edges=np.zeros(0, layout.EDGE),
        vms=vms,
        hosts=hosts,
        links=links,
        site_links=site_links,
        order=np.zeros(0, layout.INDEX),
        groups=np.zeros(0, layout.GROUP),
        grouped_vms=np.zeros(0, layout.INDEX),
        sets=np.zeros(0, layout.SET),
        arguments=np.zeros(1, layout.RULE_ARGUMENTS),
    )


def _machines(case: Case, host_of: Mapping[str, str]) -> tuple[Records, Records]:
    vms, hosts = np.zeros(len(case.vms), layout.VM), np.zeros(len(case.hosts), layout.HOST)
    vms["cores"], vms["pace"], vms["host"] = [vm.cores_used for vm in case.vms], 1.0, NONE
    vms["speed"] = [vm.mips * 1e6 * vm.cores_used for vm in case.vms]
    if host_of:
        positions = {host.id: position for position, host in enumerate(case.hosts)}
        vms["host"] = [positions[host_of[vm.id]] for vm in case.vms]
        hosts["speed"] = [host.mips * 1e6 * host.cores for host in case.hosts]
        is_short = np.bincount(vms["host"], vms["speed"], len(hosts)) > hosts["speed"] * (1 + 1e-9)
        vms["shares_host"] = is_short[vms["host"]]
    return vms, hosts


def extended(state: State, deployment: Deployment, now: float) -> State:
    """With the vertices and edges that `deployment` has gained. They are yet to be placed."""
    known = len(state.vertices)
    vertices = _joined(state.vertices, _vertex_rows(deployment.vertices[known:]))
    vertices["original"] = np.arange(len(vertices))
    for replica, original in deployment.originals.items():
        vertices["original"][deployment.index[replica]] = deployment.index[original]
    edges = _joined(state.edges, _edge_rows(deployment, len(state.edges), vertices))
    _chain(edges, "source", "next_output", vertices["first_output"])
    _chain(edges, "target", "next_input", vertices["first_input"])
    state = _with_windows(state._replace(vertices=vertices, edges=edges), deployment, known, now)
    queues = 2 * len(edges) + len(vertices)
    state.run["reserved_sets"] = queues
    state.run["headroom_sets"] = queues + len(edges) * state.run["iterations"] + _SPARE_SETS
    return with_headroom(state)


def with_headroom(state: State) -> State:
    """With enough free sets for a tick."""
    run = state.run[0]
    if run["free_sets"] >= run["headroom_sets"]:
        return state
    size = len(state.sets)
    count = run["headroom_sets"] - run["free_sets"] + max(size, len(state.vertices)) // 2 + _SPARE_SETS // 4
    check_room(
        (size + 2 * int(count)) * layout.SET.itemsize,
        "tick: each adds to the waiting events (lengthen it, or set a queue_bound), and their backlog",
    )
    fresh = np.zeros(count, layout.SET)
    fresh["next"] = np.arange(size + 1, size + count + 1)
    fresh["next"][-1] = run["first_free"]
    run["first_free"] = size
    run["free_sets"] += count
    return state._replace(sets=_joined(state.sets, fresh))


def _joined(first: Records, second: Records) -> Records:
    return np.concatenate((first, second), dtype=first.dtype, casting="no")


def _vertex_rows(vertices: Sequence[Vertex]) -> Records:
    rows = np.zeros(len(vertices), layout.VERTEX)
    rows["kind"] = [KINDS.index(vertex.kind) for vertex in vertices]
    rows["shedding"] = [flow_control.POLICIES.index(vertex.shedding) for vertex in vertices]
    rows["ipe"] = [vertex.ipe for vertex in vertices]
    rows["event_bytes"] = [vertex.event_bytes for vertex in vertices]
    rows["bound"] = [0.0 if vertex.kind == "producer" else vertex.queue_bound for vertex in vertices]
    rows["discards"] = [flow_control.discards(vertex) for vertex in vertices]
    rows["holds_back"] = [flow_control.holding_bound(vertex) < np.inf for vertex in vertices]
    rows["queue"]["head"], rows["window"] = NONE, -1
    return rows


def _edge_rows(deployment: Deployment, known: int, vertices: Records) -> Records:
    edges = deployment.edges[known:]
    rows = np.zeros(len(edges), layout.EDGE)
    rows["source"] = [deployment.index[edge.source] for edge in edges]
    rows["target"] = [deployment.index[edge.target] for edge in edges]
    rows["whole_selectivity"] = [edge.selectivity for edge in edges]
    bounds = np.where(vertices["holds_back"], vertices["bound"], np.inf)
    rows["credit"] = rows["reported_credit"] = bounds[rows["target"]]
    rows["inbox"]["head"] = rows["transit"]["head"] = NONE
    return rows


def _chain(edges: Records, end: str, following: str, first: Any) -> None:
    """Link up the edges that have the same vertex at one end, in the order given."""
    heads, nexts = [NONE] * len(first), [NONE] * len(edges)
    for index, vertex in reversed(list(enumerate(edges[end].tolist()))):
        nexts[index], heads[vertex] = heads[vertex], index
    edges[following], first[:] = nexts, heads


def _with_windows(state: State, deployment: Deployment, known: int, now: float) -> State:
    """A window gets slots when it is new, and wider ones when a new query gives it another input."""
    inputs = _place_inputs(state)
    positions = np.flatnonzero(state.vertices["kind"] == flow_control.WINDOW)
    state.vertices["window"][positions] = np.arange(len(positions))
    windows = _joined(state.windows, np.zeros(len(positions) - len(state.windows), layout.WINDOW_STATE))
    blocks, size = [state.sets], len(state.sets)
    for window, position in zip(windows, positions, strict=True):
        vertex = deployment.vertices[position]
        if position >= known and isinstance(vertex, Window):
            window["advance"], window["next_closing"] = vertex.advance, now + vertex.advance
            window["slots"] = vertex.slots
            window["output"] = flow_control.window_output(vertex)
        if inputs[position] > window["inputs"]:
            room = 3 * int(window["slots"]) * int(inputs[position]) * layout.SET.itemsize
            check_room(room + size * layout.SET.itemsize, f"vertex '{vertex.id}': its window's slots")
            slots = np.zeros((window["slots"], inputs[position]), layout.SET)
            slots[:, : window["inputs"]] = state.sets[slot_positions(window)]
            window["first_set"], window["inputs"] = size, inputs[position]
            blocks.append(slots.ravel())
            size += len(blocks[-1])
    return state._replace(windows=windows, sets=np.concatenate(blocks, dtype=layout.SET, casting="no"))


def _place_inputs(state: State) -> np.ndarray:
    """Number the inputs of each window. Returns how many each vertex has, if it is one."""
    edges, original = state.edges, state.vertices["original"]
    inward = np.flatnonzero(state.vertices["kind"][edges["target"]] == flow_control.WINDOW)
    places: defaultdict[int, dict[int, int]] = defaultdict(dict)
    ends = (original[edges[end][inward]].tolist() for end in ("source", "target"))
    edges["place"][inward] = [
        places[target].setdefault(source, len(places[target])) for source, target in zip(*ends, strict=True)
    ]
    counts = np.zeros(len(original), int)
    counts[list(places)] = [*map(len, places.values())]
    return counts[original]


def slot_positions(window: Any) -> np.ndarray:
    """`[slot, input]`: where a window's sets are in the pool."""
    slots, inputs = window["slots"], window["inputs"]
    return window["first_set"] + np.arange(slots * inputs).reshape(slots, inputs)
