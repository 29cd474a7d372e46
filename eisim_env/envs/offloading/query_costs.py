"""Version 1's cost of a query, by its source events: the number of its tasks depends on the policy."""

import numpy as np
from numpy.typing import NDArray

from eisim_env.cep.flow_control import CONSUMER, WINDOW
from eisim_env.edge import Simulation
from eisim_env.envs.offloading.ceiling import failure, raised
from eisim_env.jit.compiled import Records
from eisim_env.jit.routines import Floats
from eisim_env.workloads.query_groups import Group

_ROUNDING = 1e-9
_DEADLINES = 3


class QueryAccount:
    """For the agents that run one query. The events at a stage share what they have cost, and pass it on."""

    def __init__(self, simulation: Simulation, group: Group, agent_of: NDArray[np.int64]) -> None:
        """`agent_of` gives each device's agent, or a negative number."""
        plan, self._offloading = group.plan, simulation.scenario.offloading
        (instances,) = np.nonzero(agent_of[group.devices] >= 0)
        self.agents = agent_of[group.devices[instances]]
        self._weights = simulation.population.weights[group.devices[instances]].T
        stages = np.arange(len(plan.stages))
        self._nodes = group.first_node + instances * len(stages) + stages[:, np.newaxis]
        self._is_consumer = plan.stages["kind"] == CONSUMER
        self._deadline_s = group.application.query.deadline_s

        gives_nothing = (plan.stages["kind"] == WINDOW) & (plan.stages["output"] == 0)
        edges = plan.outputs[(plan.outputs["selectivity"] > 0) & ~gives_nothing[plan.outputs["source"]]]
        self._sources = [edges["source"][edges["target"] == stage] for stage in stages]
        self._is_last = ~np.isin(stages, edges["source"])
        paths = np.ones(len(stages))
        for stage in stages[~self._is_last][::-1]:
            paths[stage] = paths[edges["target"][edges["source"] == stage]].sum()

        input_rates = group.application.query.input_rates()
        batches = np.array([input_rates[chain[0].id] for chain in plan.chains]) * group.application.batch_s
        self.worth = paths / (paths @ (batches * (plan.stages["inputs"] == 0)) or 1)
        """Of a source event at each stage, in tasks: one batch at the nominal rate is worth one."""
        batch_mi = batches @ plan.stages["mi_per_event"]
        self._batch_price = simulation.scenario.market.devices_reference_price * (batch_mi or 1)

        self._held, self._folded = np.zeros((2, *self._nodes.shape))
        self._means = np.zeros((4, *self._nodes.shape))
        """Over each stage's events: their costs of delay, energy and price, and their delay in deadlines."""
        self._charged = np.zeros((3, len(instances)))

    def generated(self, meters: Records) -> Floats:
        """What each agent's events of the slot are worth."""
        return self.worth @ meters["generated"][self._nodes]

    def close_slot(
        self, meters: Records, spent: Floats, battery_j: Floats, has_died: NDArray[np.bool_], is_last: bool
    ) -> Floats:
        """The slot's four costs by agent. `spent` has the energy and the money that each node has spent."""
        meters, (energy_j, money) = meters[self._nodes], spent[:, self._nodes]
        deadlines, worth = meters["waited_s"] / self._deadline_s, self.worth[:, np.newaxis]
        battery_share = np.minimum(energy_j / battery_j[self.agents], 1)
        terms = self._weights[:, np.newaxis] * (
            deadlines,
            battery_share / worth,
            money / self._batch_price / worth,
        )
        present, passed = self._pass_on(meters, deadlines, terms)

        is_alive = ~has_died[self.agents]
        self._held, self._folded = (meters["waiting"] + meters["folded"]) * is_alive, meters["folded"]
        lost = present - passed - self._held
        lost *= lost > _ROUNDING * present
        overdue = meters["waiting"] * is_alive * (self._means[_DEADLINES] > 1) * is_last
        ended = lost + passed * self._is_last[:, np.newaxis]

        each = self._means[:_DEADLINES]
        standing = self.worth @ (each * self._held)
        costs, self._charged = self.worth @ (each * ended) + standing - self._charged, standing
        top_up = failure(each.sum(axis=0), lost, overdue, self._offloading.failure_cost)
        return np.vstack([costs, self.worth @ top_up])

    def _pass_on(self, meters: Records, deadlines: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """Update the means, upstream first. Returns the events that each stage has had, and has passed on."""
        present, passed = self._held + meters["generated"], meters["passed"].copy()
        sums = self._means * self._held
        sums[_DEADLINES] += deadlines
        for stage, sources in enumerate(self._sources):
            for source in sources:
                present[stage] += passed[source]
                sums[:, stage] += passed[source] * self._means[:, source]
            if self._is_consumer[stage]:
                passed[stage] = present[stage]
            events, means = np.maximum(present[stage], _ROUNDING), self._means[:, stage]
            means[:] = sums[:, stage] / events
            # Events in a window do not wait, and only those in a task are paid for.
            active = events - self._folded[stage]
            for term, bearers in enumerate((active, active, meters["taken"][stage])):
                if terms[term, stage].any():
                    cost, count = means[:_DEADLINES].sum(axis=0), np.clip(bearers, _ROUNDING, events)
                    means[term] += count / events * (raised(cost, terms[term, stage] / count) - cost)
        return present, passed
