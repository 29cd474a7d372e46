"""The instances of each query application, and their rows in the flow's arrays."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.event_sets import EVENT_SET
from eisim_env.jit.compiled import Record, Records, clear, copy_rows, inline, record, signed, unsigned
from eisim_env.jit.routines import Floats, sort_together
from eisim_env.jit.structs import Struct
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.arrivals import ARRIVAL
from eisim_env.workloads.population import PopulationState
from eisim_env.workloads.query_plan import CHANNEL, STAGE, QueryPlan, plan_query
from eisim_env.workloads.query_state import FLOW_CURSOR, METER, NODE, Flow
from eisim_env.workloads.streams import QUERIES, STREAM, WORKLOAD, Seed, seed_stream, shuffle, uniform

GROUP = record(
    batch_s="f8",
    application="i8",
    stages="i8",  # in one instance, as are the sets
    sets="i8",
    vertices="i8",
    first_stage="i8",
    first_pending="i8",
    instances="i8",
    first_instance="i8",
    first_node="i8",
    first_set="i8",
)


class Group(NamedTuple):
    """The instances of one application, and where their rows begin in the flow's arrays."""

    application: QueryApplication
    plan: QueryPlan
    devices: NDArray[np.int64]
    first_stage: int
    first_node: int
    first_set: int

    def stages(self, flow: Flow) -> Records:
        return flow.stages[self.first_stage :][: len(self.plan.stages)]

    def counts(self, flow: Flow) -> NDArray[np.float64]:
        """The events in each set, by instance."""
        return self._by_instance(flow.sets["count"][self.first_set :], len(self.plan.pending_mi))

    def deferred(self, flow: Flow) -> NDArray[np.float64]:
        """The events in each stage's backlog, by instance."""
        return np.maximum(self.by_node(flow.nodes["backlog"]), 0)

    def by_node(self, column: np.ndarray) -> np.ndarray:
        """The group's part of a column with an entry for every node, as `[instance, stage]`."""
        return self._by_instance(column[self.first_node :], len(self.plan.stages))

    def _by_instance(self, column: np.ndarray, width: int) -> np.ndarray:
        return column[: len(self.devices) * width].reshape(-1, width)


class Instances(Struct):
    """What kernels know of the groups. Each episode deals the devices to them anew."""

    groups: Records
    devices: NDArray[np.int64]
    """Group after group."""
    first_batch_s: Floats
    """Likewise, and rising, so that a group's pulses come out in order."""
    pending_mi: Floats
    """The plans', group after group."""
    blank_stages: Records
    core_mips: Floats
    """By type of device."""
    stream: Records
    scratch: NDArray[np.int64]


class Planned(NamedTuple):
    number: int
    """Among all applications."""
    application: QueryApplication
    plan: QueryPlan


@functools.lru_cache(maxsize=8)
def planned(applications: tuple[Any, ...]) -> list[Planned]:
    numbered = enumerate(applications)
    return [Planned(i, each, plan_query(each)) for i, each in numbered if isinstance(each, QueryApplication)]


def build_flow(scenario: Scenario, queries: list[Planned], any_mix: bool) -> tuple[Flow, Instances]:
    """With `any_mix`, there is room for whatever shares the applications get."""
    groups, stages, channels = np.zeros(len(queries), GROUP), [np.zeros(0, STAGE)], 0
    for group, (number, application, plan) in zip(groups, queries, strict=True):
        group["application"], group["batch_s"] = number, application.batch_s
        group["stages"], group["sets"] = len(plan.stages), len(plan.pending_mi)
        group["vertices"] = len(application.query.vertices)
        stages.append(own := plan.stages.copy())
        own["first_input"] += channels
        own["first_output"] += channels
        channels += len(plan.inputs)
    groups["first_stage"] = groups["stages"].cumsum() - groups["stages"]
    groups["first_pending"] = groups["sets"].cumsum() - groups["sets"]
    all_stages = np.concatenate(stages, dtype=STAGE)
    all_stages["container"] = ((all_stages["inputs"] > 0) & (all_stages["outputs"] > 0)).cumsum() - 1
    all_stages["first_total"] = all_stages["lanes"].cumsum() - all_stages["lanes"]

    devices, shares = scenario.device_count, [each.application.share_pct / 100 for each in queries]
    # The last application gets what rounding leaves, and shares may total a little less than 100 %.
    most = np.ceil(np.array(shares) * devices + len(scenario.full_workload.applications) + devices / 5000)
    nodes, sets = (
        int(min(devices * groups[name].max(initial=0), np.inf if any_mix else most @ groups[name]))
        for name in ("stages", "sets")
    )
    none = np.zeros(0, CHANNEL)
    flow = Flow(
        cursor=np.zeros(1, FLOW_CURSOR),
        stages=all_stages.copy(),
        inputs=np.concatenate([none, *(each.plan.inputs for each in queries)], dtype=CHANNEL),
        outputs=np.concatenate([none, *(each.plan.outputs for each in queries)], dtype=CHANNEL),
        nodes=np.zeros(nodes, NODE),
        sets=np.zeros(sets, EVENT_SET),
        touched=np.zeros(nodes, np.uint32),
        totals=np.zeros(all_stages["lanes"].sum()),
        meters=np.zeros(0, METER),
        request=np.zeros(1, ARRIVAL),
    )
    instances = devices if queries else 0
    return flow, Instances(
        groups=groups,
        devices=np.zeros(instances, np.int64),
        first_batch_s=np.zeros(instances),
        pending_mi=np.concatenate([np.zeros(0), *(each.plan.pending_mi for each in queries)]),
        blank_stages=all_stages,
        core_mips=np.array([kind.mips for kind in scenario.device_types], np.float64),
        stream=np.zeros(1, STREAM),
        scratch=np.zeros(instances, np.int64),
    )


@inline
def begin_flow(flow: Flow, instances: Instances, population: PopulationState, seed: Seed) -> None:
    seed_stream(instances.stream[0], seed, signed(WORKLOAD), signed(QUERIES))
    copy_rows(flow.stages, instances.blank_stages)
    clear(flow.cursor)
    clear(flow.nodes)
    clear(flow.sets)
    clear(flow.totals)
    clear(flow.meters)
    dealt = nodes = sets = 0
    for index in range(len(instances.groups)):
        group = instances.groups[index]
        group.first_instance, group.first_node, group.first_set = dealt, nodes, sets
        _deal_devices(instances, group, population.application)
        for instance in range(group.instances):
            device = instances.devices[dealt + instance]
            _set_up(flow, group, instance, device, instances.core_mips[population.type[device]])
        dealt += group.instances
        nodes += group.instances * group.stages
        sets += group.instances * group.sets
    for index in range(nodes, len(flow.nodes)):
        flow.nodes[index].first_node = index  # so that it is no part of any instance


@inline
def _deal_devices(instances: Instances, group: Record, application: NDArray[np.int64]) -> None:
    stream, first = instances.stream[0], group.first_instance
    end = first
    for device in range(len(application)):
        if application[device] == group.application:
            instances.devices[end] = device
            end += 1
    group.instances = end - first
    shuffle(stream, instances.devices[first:end])
    for instance in range(first, end):
        instances.first_batch_s[instance] = (1 - uniform(stream)) * group.batch_s
    sort_together(instances.first_batch_s[first:end], instances.scratch[first:end])


@inline
def _set_up(flow: Flow, group: Record, instance: int, device: int, core_mips: float) -> None:
    first_node = group.first_node + instance * group.stages
    for stage in range(group.stages):
        node = flow.nodes[first_node + stage]
        node.stage, node.device, node.waiting_since_s = group.first_stage + stage, device, np.inf
        node.first_node, node.first_set = first_node, group.first_set + instance * group.sets
        node.per_period_locally = core_mips * group.batch_s / flow.stages[node.stage].mi_per_event


@inline
def measure_backlog(flow: Flow, instances: Instances, backlog_mi: Floats) -> None:
    """For each device that has a query, the work that its waiting events need and that is not yet a task."""
    for index in range(len(instances.groups)):
        group = instances.groups[index]
        pending_mi = instances.pending_mi[group.first_pending :]
        for instance in range(group.instances):
            first_node = group.first_node + instance * group.stages
            first_set = group.first_set + instance * group.sets
            work_mi = 0.0
            for row in range(group.sets):
                work_mi += flow.sets[unsigned(first_set + row)].count * pending_mi[unsigned(row)]
            for row in range(first_node, first_node + group.stages):
                node = flow.nodes[unsigned(row)]
                work_mi += max(node.backlog, 0.0) * pending_mi[flow.stages[node.stage].outbox]
            backlog_mi[instances.devices[group.first_instance + instance]] = work_mi
