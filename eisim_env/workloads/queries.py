"""CEP queries as a workload: one instance on each device that has the application."""

from typing import Any

import numpy as np

from eisim_env.workloads.query_figures import summary
from eisim_env.workloads.query_groups import Group, Instances, Planned
from eisim_env.workloads.query_state import METER, Flow


class QueryWorkload:
    """How the queries of the episode under way stand."""

    def __init__(self, queries: list[Planned], flow: Flow, instances: Instances) -> None:
        self.flow, self._queries, self._instances = flow, queries, instances

    @property
    def groups(self) -> list[Group]:
        instances = self._instances
        return [
            Group(
                application,
                plan,
                instances.devices[row["first_instance"] :][: row["instances"]].copy(),
                *(int(row[name]) for name in ("first_stage", "first_node", "first_set")),
            )
            for (_, application, plan), row in zip(self._queries, instances.groups, strict=True)
        ]

    def start_meters(self) -> None:
        """Before the first slot: follow every node's source events, for `query_meters.read_meter`."""
        self.flow.rebind(meters=np.zeros(len(self.flow.nodes), METER))

    def summary(self, time_s: float) -> dict[str, dict[str, Any]]:
        return {group.application.name: summary(self.flow, group, time_s) for group in self.groups}
