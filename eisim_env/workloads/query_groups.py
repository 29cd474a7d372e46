"""The instances of each query application, and their rows in the flow's arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.event_sets import EVENT_SET
from eisim_env.compiled import Records
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.workloads.arrivals import ARRIVAL
from eisim_env.workloads.query_plan import CHANNEL, STAGE, QueryPlan
from eisim_env.workloads.query_state import FLOW_CURSOR, METER, NODE, Flow


class Group(NamedTuple):
    """The instances of one application, and where their rows begin in the flow's arrays."""

    application: QueryApplication
    plan: QueryPlan
    devices: NDArray[np.int64]
    first_batch_s: NDArray[np.float64]
    """Rising, so that the group's pulses come out in order."""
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


def build_flow(groups: list[Group], sets: int, core_mips: NDArray[np.float64]) -> Flow:
    stages, nodes = [np.zeros(0, STAGE)], [np.zeros(0, NODE)]
    channels = 0
    for group in groups:
        own = group.plan.stages.copy()
        own["first_input"] += channels
        own["first_output"] += channels
        channels += len(group.plan.inputs)
        stages.append(own)
        instance, stage = np.divmod(np.arange(len(group.devices) * len(own)), len(own))
        rows = np.zeros(len(stage), NODE)
        rows["stage"], rows["device"] = group.first_stage + stage, group.devices[instance]
        rows["first_node"] = group.first_node + instance * len(own)
        rows["first_set"] = group.first_set + instance * len(group.plan.pending_mi)
        rows["waiting_since_s"] = np.inf
        with np.errstate(divide="ignore", over="ignore"):
            rows["per_period_locally"] = (
                core_mips[rows["device"]] * group.application.batch_s / own["mi_per_event"][stage]
            )
        nodes.append(rows)
    all_stages, all_nodes = np.concatenate(stages, dtype=STAGE), np.concatenate(nodes, dtype=NODE)
    all_stages["first_total"] = all_stages["lanes"].cumsum() - all_stages["lanes"]
    none = np.zeros(0, CHANNEL)
    return Flow(
        cursor=np.zeros(1, FLOW_CURSOR),
        stages=all_stages,
        inputs=np.concatenate([none, *(group.plan.inputs for group in groups)], dtype=CHANNEL),
        outputs=np.concatenate([none, *(group.plan.outputs for group in groups)], dtype=CHANNEL),
        nodes=all_nodes,
        sets=np.zeros(sets, EVENT_SET),
        touched=np.zeros(len(all_nodes), np.uint32),
        totals=np.zeros(all_stages["lanes"].sum()),
        meters=np.zeros(0, METER),
        request=np.zeros(1, ARRIVAL),
    )
