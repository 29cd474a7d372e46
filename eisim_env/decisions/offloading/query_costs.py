"""The cost of a query, by its source events: the number of its tasks depends on the policy.

The events at a stage share what they have cost, and pass it on.
"""

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.flow_control import CONSUMER, WINDOW
from eisim_env.core import ops
from eisim_env.core.ops import Me, Sim
from eisim_env.decisions.offloading.ceiling import failure, raised
from eisim_env.edge import Simulation
from eisim_env.jit.compiled import Record, Records, inline, record, subroutine
from eisim_env.jit.routines import Floats
from eisim_env.jit.structs import Struct
from eisim_env.workloads.query_groups import Group
from eisim_env.workloads.query_meters import read_meter

_ROUNDING = 1e-9
_DEADLINES = 3
_STAGE = record(worth="f8", first_source="i8", end_source="i8", is_consumer="?", is_last="?")
_NODE = record(
    held="f8",
    folded="f8",
    passed="f8",
    energy_j="f8",  # that its tasks have spent in the slot, as is the next
    money="f8",
    means=("f8", 4),  # over its events: their costs of delay, energy and price, and their delay in deadlines
)
_INSTANCE = record(
    first_node="i8", first_stage="i8", stages="i8", deadline_s="f8", batch_price="f8", charged=("f8", 3)
)


class Queries(Struct):
    stages: Records
    sources: NDArray[np.int64]
    nodes: Records
    instances: Records
    """By agent; one without a query has no stages."""


def build_queries(simulation: Simulation, owners: NDArray[np.int64], agents: int) -> Queries:
    workload, instances = simulation.workload.queries, np.zeros(agents, _INSTANCE)
    stages = np.zeros(len(workload.flow.stages), _STAGE)
    sources: list[int] = []
    workload.start_meters()
    for group in workload.groups:
        plan, edges = group.plan, _edges_of(group)
        own, (worth, batch_mi) = stages[group.first_stage :][: len(plan.stages)], worth_of(group)
        own["worth"], own["is_consumer"] = worth, plan.stages["kind"] == CONSUMER
        for stage, row in enumerate(own):
            row["first_source"], row["is_last"] = len(sources), stage not in edges["source"]
            sources += edges["source"][edges["target"] == stage].tolist()
            row["end_source"] = len(sources)
        (owned,) = np.nonzero(owners[group.devices] >= 0)
        columns = {
            "first_node": group.first_node + owned * len(own),
            "first_stage": group.first_stage,
            "stages": len(own),
            "deadline_s": group.application.query.deadline_s,
            "batch_price": simulation.scenario.market.devices_reference_price * (batch_mi or 1),
        }
        for name, values in columns.items():
            instances[name][owners[group.devices[owned]]] = values
    nodes = np.zeros(len(workload.flow.nodes), _NODE)
    return Queries(stages=stages, sources=np.array(sources, np.int64), nodes=nodes, instances=instances)


def worth_of(group: Group) -> tuple[Floats, float]:
    """Of a source event at each stage, in tasks: one batch at the nominal rate is worth one. And its work."""
    plan, edges, paths = group.plan, _edges_of(group), np.ones(len(group.plan.stages))
    for stage in np.unique(edges["source"])[::-1]:
        paths[stage] = paths[edges["target"][edges["source"] == stage]].sum()
    input_rates = group.application.query.input_rates()
    batches = np.array([input_rates[chain[0].id] for chain in plan.chains]) * group.application.batch_s
    return paths / (paths @ (batches * (plan.stages["inputs"] == 0)) or 1), batches @ plan.stages[
        "mi_per_event"
    ]


def _edges_of(group: Group) -> Records:
    """Those that carry events."""
    stages, outputs = group.plan.stages, group.plan.outputs
    gives_nothing = (stages["kind"] == WINDOW) & (stages["output"] == 0)
    return outputs[(outputs["selectivity"] > 0) & ~gives_nothing[outputs["source"]]]


@subroutine
def charge_query(sim: Sim, me: Me, agent: int, has_died: bool, costs: Floats) -> float:
    """Adds the slot's four costs, stage by stage from upstream. Returns what its new events are worth."""
    queries, own, generated = me.queries, me.queries.instances[agent], 0.0
    for term in range(_DEADLINES):
        costs[term] -= own.charged[term]
        own.charged[term] = 0.0
    for place in range(own.stages):
        stage, node = queries.stages[own.first_stage + place], queries.nodes[own.first_node + place]
        meter = read_meter(sim.state.flow, own.first_node + place, ops.now_s(sim))
        present = _take_in(queries, own, stage, node, meter.generated, meter.waited_s / own.deadline_s)
        node.passed, events = present if stage.is_consumer else meter.passed, max(present, _ROUNDING)
        # Events in a window do not wait, and only those in a task are paid for.
        active, device = events - node.folded, ops.traits(sim, me.devices[agent])
        battery_share = min(node.energy_j / me.battery_j[agent], 1.0)
        _spread(node, 0, device.w_delay * (meter.waited_s / own.deadline_s), active, events)
        _spread(node, 1, device.w_energy * (battery_share / stage.worth), active, events)
        _spread(node, 2, device.w_price * (node.money / own.batch_price / stage.worth), meter.taken, events)
        node.held, node.folded = 0.0 if has_died else meter.waiting + meter.folded, meter.folded
        node.energy_j = node.money = 0.0
        lost = present - node.passed - node.held
        lost *= lost > _ROUNDING * present
        is_overdue = not has_died and node.means[_DEADLINES] > 1 and ops.is_last_step(sim)
        ended = lost + node.passed * stage.is_last
        for term in range(_DEADLINES):
            costs[term] += stage.worth * node.means[term] * (ended + node.held)
            own.charged[term] += stage.worth * node.means[term] * node.held
        costs[3] += stage.worth * failure(_cost_of(node), lost, meter.waiting * is_overdue, me.failure_cost)
        generated += stage.worth * meter.generated
    return generated


@inline
def _take_in(
    queries: Queries, own: Record, stage: Record, node: Record, generated: float, deadlines: float
) -> float:
    """Mixes the means of the events that have come with those it held. Returns how many that makes."""
    present = node.held + generated
    for term in range(4):
        node.means[term] *= node.held
    node.means[_DEADLINES] += deadlines
    for index in range(stage.first_source, stage.end_source):
        source = queries.nodes[own.first_node + queries.sources[index]]
        present += source.passed
        for term in range(4):
            node.means[term] += source.passed * source.means[term]
    for term in range(4):
        node.means[term] /= max(present, _ROUNDING)
    return present


@inline
def _spread(node: Record, term: int, amount: float, bearers: float, events: float) -> None:
    if amount:
        cost, count = _cost_of(node), min(max(bearers, _ROUNDING), events)
        node.means[term] += count / events * (raised(cost, amount / count) - cost)


@inline
def _cost_of(node: Record) -> float:
    return node.means[0] + node.means[1] + node.means[2]
