"""CEP queries as a workload: one instance on each device that has the application."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep import Producer, Window
from eisim_env.compiled import Records
from eisim_env.scenario.keys.workload import QueryApplication
from eisim_env.scenario.model import Scenario
from eisim_env.workloads.demand import Factors
from eisim_env.workloads.population import Population
from eisim_env.workloads.query_figures import summary
from eisim_env.workloads.query_groups import Group, build_flow
from eisim_env.workloads.query_plan import plan_query
from eisim_env.workloads.query_state import METER, PULSE

_NO_PULSES = np.zeros(0, PULSE)


class QueryWorkload:
    def __init__(self, scenario: Scenario, population: Population, rng: np.random.Generator) -> None:
        self._rng = rng
        self._device_count = len(population)
        self.groups: list[Group] = []
        stages = nodes = sets = 0
        for index, application in enumerate(scenario.full_workload.applications):
            if isinstance(application, QueryApplication):
                plan = plan_query(application)
                devices = rng.permutation(np.flatnonzero(population.application == index))
                first_batch_s = np.sort(1 - rng.random(len(devices))) * application.batch_s
                self.groups.append(Group(application, plan, devices, first_batch_s, stages, nodes, sets))
                stages += len(plan.stages)
                nodes += len(plan.stages) * len(devices)
                sets += len(plan.pending_mi) * len(devices)
        core_mips = np.array([kind.mips for kind in scenario.device_types], np.float64)[population.type]
        self.flow = build_flow(self.groups, sets, core_mips)

    def pulses(self, start_s: float, end_s: float, factors: Factors) -> Records:
        """When producers hand over events and windows close in the slot, in order of time."""
        if not self.groups:
            return _NO_PULSES
        self.flow.cursor["next_pulse"] = 0
        runs = [
            self._run_of_pulses(group, stage, start_s, end_s, factors)
            for group in self.groups
            for stage, chain in enumerate(group.plan.chains)
            if isinstance(chain[0], Producer | Window)
        ]
        times_s, events, nodes = (np.concatenate(column) for column in zip(*runs, strict=True))
        order = times_s.argsort(kind="stable")
        pulses = np.empty(len(order), PULSE)
        pulses["time_s"], pulses["events"], pulses["node"] = times_s[order], events[order], nodes[order]
        return pulses

    def start_meters(self) -> None:
        """Before the first slot: follow every node's source events, for `query_meters.read_meters`."""
        self.flow = self.flow.replace(meters=np.zeros(len(self.flow.nodes), METER))

    def backlog_mi(self) -> NDArray[np.float64]:
        """For each device, the work that its waiting events need and that is not yet a task."""
        backlog_mi = np.zeros(self._device_count)
        for group in self.groups:
            pending_mi = group.plan.pending_mi
            deferred_mi = group.deferred(self.flow) @ pending_mi[group.plan.stages["outbox"]]
            backlog_mi[group.devices] = group.counts(self.flow) @ pending_mi + deferred_mi
        return backlog_mi

    def summary(self, time_s: float) -> dict[str, dict[str, Any]]:
        return {group.application.name: summary(self.flow, group, time_s) for group in self.groups}

    def _run_of_pulses(
        self, group: Group, stage: int, start_s: float, end_s: float, factors: Factors
    ) -> tuple[NDArray[Any], ...]:
        vertex = group.plan.chains[stage][0]
        if isinstance(vertex, Window):
            period_s, first_s = vertex.advance, np.full(len(group.devices), vertex.advance)
        else:
            period_s, first_s = group.application.batch_s, group.first_batch_s
        rounds = np.arange(max(math.floor(start_s / period_s) - 2, 0), math.ceil(end_s / period_s) + 1)
        times_s = (rounds[:, np.newaxis] * period_s + first_s).ravel()
        due = slice(*times_s.searchsorted((start_s, end_s)))  # instances are in order of their phase
        instances = np.arange(len(first_s))[np.newaxis].repeat(len(rounds), axis=0).ravel()[due]
        times_s = times_s[due]
        events = np.zeros(len(times_s))
        if isinstance(vertex, Producer):
            cumulative = vertex.generator.cumulative
            before_s = times_s - period_s if start_s >= period_s else np.maximum(times_s - period_s, 0)
            events = cumulative(times_s) - cumulative(before_s)
            events[events < 0] = 0  # by rounding
            events *= factors if isinstance(factors, float) else factors[group.devices[instances]]
            if vertex.generator.is_random:
                events = self._rng.poisson(events).astype(float)
        return times_s, events, group.first_node + instances * len(group.plan.stages) + stage
