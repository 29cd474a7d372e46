"""CEP queries as a workload: one instance on each device that has the application."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Producer, Window
from eisim_env.cep.event_sets import EVENT_SET
from eisim_env.compiled import Records
from eisim_env.scenario.model import Scenario
from eisim_env.scenario.workload import QueryApplication
from eisim_env.workloads.arrivals import ARRIVAL
from eisim_env.workloads.demand import Factors
from eisim_env.workloads.population import Population
from eisim_env.workloads.query_flow import FLOW_CURSOR, NODE, PULSE, Flow
from eisim_env.workloads.query_plan import CHANNEL, CONSUMER, COUNTERS, STAGE, QueryPlan, plan_query

_NO_PULSES = np.zeros(0, PULSE)


class _Group(NamedTuple):
    """The instances of one application, and where their rows begin in the flow's arrays."""

    application: QueryApplication
    plan: QueryPlan
    devices: NDArray[np.int64]
    first_batch_s: NDArray[np.float64]
    """Rising, so that the group's pulses come out in order."""
    first_stage: int
    first_node: int
    first_set: int


class QueryWorkload:
    def __init__(self, scenario: Scenario, population: Population, rng: np.random.Generator) -> None:
        self._rng = rng
        self._device_count = len(population)
        self._groups: list[_Group] = []
        stages = nodes = sets = 0
        for index, application in enumerate(scenario.full_workload.applications):
            if isinstance(application, QueryApplication):
                plan = plan_query(application)
                devices = rng.permutation(np.flatnonzero(population.application == index))
                first_batch_s = np.sort(1 - rng.random(len(devices))) * application.batch_s
                self._groups.append(_Group(application, plan, devices, first_batch_s, stages, nodes, sets))
                stages += len(plan.stages)
                nodes += len(plan.stages) * len(devices)
                sets += len(plan.pending_mi) * len(devices)
        self.flow = _build_flow(self._groups, sets)

    def pulses(self, start_s: float, end_s: float, factors: Factors) -> Records:
        """When producers hand over events and windows close in the slot, in order of time."""
        if not self._groups:
            return _NO_PULSES
        self.flow.cursor["next_pulse"] = 0
        runs = [
            self._run_of_pulses(group, stage, start_s, end_s, factors)
            for group in self._groups
            for stage, chain in enumerate(group.plan.chains)
            if isinstance(chain[0], Producer | Window)
        ]
        times_s, events, nodes = (np.concatenate(column) for column in zip(*runs, strict=True))
        order = times_s.argsort(kind="stable")
        pulses = np.empty(len(order), PULSE)
        pulses["time_s"], pulses["events"], pulses["node"] = times_s[order], events[order], nodes[order]
        return pulses

    def backlog_mi(self) -> NDArray[np.float64]:
        """For each device, the work that its waiting events need and that is not yet a task."""
        backlog_mi = np.zeros(self._device_count)
        for group in self._groups:
            pending_mi = group.plan.pending_mi
            deferred_mi = self._deferred(group) @ pending_mi[group.plan.stages["outbox"]]
            backlog_mi[group.devices] = self._counts(group) @ pending_mi + deferred_mi
        return backlog_mi

    def stage_counts(self) -> dict[str, dict[str, dict[str, float]]]:
        """Events by application and stage: received = shed + waiting + under_way + processed + failed."""
        return {group.application.name: self._stage_counts(group) for group in self._groups}

    def summary(self, time_s: float) -> dict[str, dict[str, Any]]:
        return {group.application.name: self._summary(group, time_s) for group in self._groups}

    def _run_of_pulses(
        self, group: _Group, stage: int, start_s: float, end_s: float, factors: Factors
    ) -> tuple[NDArray[Any], ...]:
        vertex = group.plan.chains[stage][0]
        if isinstance(vertex, Window):
            period_s, first_s = vertex.advance, np.full(len(group.devices), vertex.advance)
        else:
            period_s, first_s = group.application.batch_s, group.first_batch_s
        rounds = np.arange(max(math.floor(start_s / period_s) - 2, 0), math.ceil(end_s / period_s) + 1)
        times_s = (rounds[:, np.newaxis] * period_s + first_s).ravel()
        due = np.flatnonzero((times_s >= start_s) & (times_s < end_s))
        times_s, instances = times_s[due], due % max(len(first_s), 1)
        events = np.zeros(len(due))
        if isinstance(vertex, Producer):
            cumulative = vertex.generator.cumulative
            events = np.maximum(cumulative(times_s) - cumulative(np.maximum(times_s - period_s, 0)), 0)
            events *= factors if isinstance(factors, float) else factors[group.devices[instances]]
            if vertex.generator.is_random:
                events = self._rng.poisson(events).astype(float)
        return times_s, events, group.first_node + instances * len(group.plan.stages) + stage

    def _counts(self, group: _Group) -> NDArray[np.float64]:
        """The events in each set, by instance."""
        shape = (len(group.devices), len(group.plan.pending_mi))
        return self.flow.sets["count"][group.first_set :][: math.prod(shape)].reshape(shape)

    def _deferred(self, group: _Group) -> NDArray[np.float64]:
        shape = (len(group.devices), len(group.plan.stages))
        return np.maximum(self.flow.nodes["backlog"][group.first_node :][: math.prod(shape)], 0).reshape(
            shape
        )

    def _stages(self, group: _Group) -> Records:
        return self.flow.stages[group.first_stage :][: len(group.plan.stages)]

    def _stage_counts(self, group: _Group) -> dict[str, dict[str, float]]:
        plan, counts = group.plan, self._counts(group).sum(axis=0)
        waiting = np.bincount(plan.inputs["target"], counts[plan.inputs["inbox"]], len(plan.stages))
        return {
            "+".join(vertex.id for vertex in chain): {
                **{name: float(stage[name]) for name in COUNTERS},
                "waiting": float(events),
                "under_way": float(counts[stage["outbox"] + plan.lanes.width]),
                "held": float(counts[stage["outbox"]]),
            }
            for chain, stage, events in zip(
                plan.chains, self._stages(group), waiting + self._deferred(group).sum(axis=0), strict=True
            )
        }

    def _summary(self, group: _Group, time_s: float) -> dict[str, Any]:
        plan, stages, counts = group.plan, self._stages(group), self._stage_counts(group).values()
        consumers = stages[stages["kind"] == CONSUMER]
        source_events = [
            sum(self.flow.totals[stage["first_total"] + lane] * weight for lane, weight in weights.items())
            for chain, stage in zip(plan.chains, stages, strict=True)
            if (weights := plan.lanes.weights.get(chain[0].id)) is not None
        ]
        consumed, throughput = (
            consumers["processed"].sum(),
            float(np.mean(source_events) / time_s) if time_s else 0.0,
        )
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


def _build_flow(groups: list[_Group], sets: int) -> Flow:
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
        request=np.zeros(1, ARRIVAL),
    )
