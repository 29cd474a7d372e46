"""What happened between two snapshots of the simulation, by query, vertex and VM."""

from typing import NamedTuple

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.generators import Floats
from eisim_env.cep.strategies import Snapshot
from eisim_env.envs.placement.scenario import MOVABLE_KINDS, PlacementScenario

_TINY = 1e-9


class Figures(NamedTuple):
    # By query
    rate_level: Floats
    """Its input, as a multiple of its generators' mean rates."""
    latency_s: Floats
    lateness: Floats
    """1 - target / latency, or 0 within the target."""
    lost_share: Floats
    # By vertex
    demand_mips: Floats
    queued_s: Floats
    """How many seconds of its input wait at it, or are on their way."""
    # By VM
    load: Floats
    """Its vertices' demand over its capacity; above 1 it falls behind."""
    utilisation: Floats
    in_use: np.ndarray


class Meter:
    """The fixed facts of a scenario as arrays, and the figures that follow from them."""

    def __init__(self, scenario: PlacementScenario) -> None:
        self.deployment = deployment = scenario.deployment()
        vertices = deployment.vertices
        self.movable = np.flatnonzero([vertex.kind in MOVABLE_KINDS for vertex in vertices])
        self.members = np.zeros((len(deployment.queries), len(vertices)))
        for row, names in zip(self.members, deployment.queries.values(), strict=True):
            row[[deployment.index[name] for name in names]] = 1
        self.producers = self.members * [vertex.kind == "producer" for vertex in vertices]
        self.consumers = self.members * [vertex.kind == "consumer" for vertex in vertices]
        self.targets_s = np.array([scenario.target_of(name) for name in deployment.queries])
        self.rents = np.array(scenario.rents())
        self.capacity_mips = np.array([max(vm.capacity_mips, _TINY) for vm in scenario.vms])
        self._mean_rates = np.array(list(graph.input_rates(vertices, deployment.edges).values()))
        self._mean_mips = self._mean_rates * [vertex.ipe / 1e6 for vertex in vertices]
        self._query_rates = np.maximum(self.producers @ self._mean_rates, _TINY)
        self._query_shares = self.members / self.members.sum(axis=0)

    def between(self, before: Snapshot, after: Snapshot) -> Figures:
        seconds = max(after.time_s - before.time_s, _TINY)
        arrived = after.arrived - before.arrived
        rate_level = self.producers @ arrived / (seconds * self._query_rates)
        vertex_level = rate_level @ self._query_shares

        held_up = after.waiting + after.backlog + after.in_transit
        queued_s = held_up / np.maximum(self._mean_rates * np.maximum(vertex_level, 1), _TINY)
        consumed = self.consumers @ (after.processed - before.processed)
        measured_s = (
            self.consumers @ (after.latency_sum_s - before.latency_sum_s) / np.maximum(consumed, _TINY)
        )
        # A query that has stalled consumes nothing, but is late all the same.
        latency_s = np.maximum(measured_s, self.members @ queued_s)

        lost = (after.dropped - before.dropped) / np.maximum(arrived, _TINY)
        lost += (after.shed - before.shed) / np.maximum(after.results - before.results, _TINY)
        demand_mips, vms = self._mean_mips * vertex_level, len(self.rents)
        return Figures(
            rate_level=rate_level,
            latency_s=latency_s,
            lateness=1 - self.targets_s / np.maximum(latency_s, self.targets_s),
            lost_share=np.minimum(self.members @ lost, 1),
            demand_mips=demand_mips,
            queued_s=queued_s,
            load=np.bincount(after.vm, demand_mips, vms) / self.capacity_mips,
            utilisation=np.minimum((after.busy_mi - before.busy_mi) / (seconds * self.capacity_mips), 1),
            in_use=np.bincount(after.vm, minlength=vms) > 0,
        )
