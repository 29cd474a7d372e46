"""What has become of a query application's events, over all its instances."""

from typing import Any

import numpy as np

from eisim_env.cep.flow_control import CONSUMER
from eisim_env.workloads.query_groups import Group
from eisim_env.workloads.query_plan import COUNTERS
from eisim_env.workloads.query_state import Flow


def stage_counts(flow: Flow, group: Group) -> dict[str, dict[str, float]]:
    """Events by stage: received = shed + waiting + under_way + processed + failed."""
    plan, counts = group.plan, group.counts(flow).sum(axis=0)
    waiting = np.bincount(plan.inputs["target"], counts[plan.inputs["inbox"]], len(plan.stages))
    return {
        "+".join(vertex.id for vertex in chain): {
            **{name: float(stage[name]) for name in COUNTERS},
            "waiting": float(events),
            "under_way": float(counts[stage["outbox"] + plan.lanes.width]),
            "held": float(counts[stage["outbox"]]),
        }
        for chain, stage, events in zip(
            plan.chains, group.stages(flow), waiting + group.deferred(flow).sum(axis=0), strict=True
        )
    }


def summary(flow: Flow, group: Group, time_s: float) -> dict[str, Any]:
    plan, stages, counts = group.plan, group.stages(flow), stage_counts(flow, group).values()
    consumers = stages[stages["kind"] == CONSUMER]
    source_events = [
        sum(flow.totals[stage["first_total"] + lane] * weight for lane, weight in weights.items())
        for chain, stage in zip(plan.chains, stages, strict=True)
        if (weights := plan.lanes.weights.get(chain[0].id)) is not None
    ]
    consumed = consumers["processed"].sum()
    throughput = float(np.mean(source_events) / time_s) if time_s else 0.0
    return {
        "instances": len(group.devices),
        "latency_s": float(consumers["latency_s"].sum() / consumed) if consumed else None,
        "throughput": throughput,
        "throughput_per_instance": throughput / max(len(group.devices), 1),
        "generated_events": float(stages["received"][stages["inputs"] == 0].sum()),
        "consumed_events": float(consumed),
        "lost_events": float(sum(stages[name].sum() for name in ("shed", "shed_results", "failed"))),
        "backlog_events": sum(stage["waiting"] + stage["held"] for stage in counts),
        "tasks": int(stages["tasks"].sum()),
        "demanded_mi": float(stages["demanded_mi"].sum()),
    }
