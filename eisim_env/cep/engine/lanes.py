"""Exact throughput (equation 9) with one `total` in each event set.

Producers that reach a consumer by different numbers of paths need totals of their own. Totals do not
affect what happens, so the same ticks are run again, on a copy, for each further lane of producers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from eisim_env.cep import graph
from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine.assembly import slot_positions
from eisim_env.cep.engine.state import State


class LaneRunner:
    """The state holds the first lane. Nearly every graph has no other."""

    def __init__(self) -> None:
        self._weights = np.zeros((0, 0))
        self._totals = np.zeros((0, 0))

    def extend(self, before: State, state: State, deployment: Deployment) -> None:
        """Follow the step from `before` to `state`, in which queries were added."""
        if not len(self._weights) and deployment.vertices[len(before.vertices)].id in deployment.originals:
            return  # a replica is neither a producer nor a consumer, so one lane is still enough
        lanes = graph.lanes(*deployment.as_written())
        weights = np.zeros((max(lanes.width, 1 + len(self._weights)), len(state.vertices)))
        for producer, lane in lanes.of_producer.items():
            weights[lane, deployment.index[producer]] = 1.0
        for consumer, used in lanes.weights.items():
            for lane, weight in used.items():
                weights[lane, deployment.index[consumer]] = weight
        state.vertices["total_weight"], self._weights = weights[0], weights[1:]
        self._fit(state)
        for old, new in zip(before.windows, state.windows, strict=False):
            self._totals[:, slot_positions(new)[:, : old["inputs"]]] = self._totals[:, slot_positions(old)]

    def apply(self, change: Callable[..., None], state: State, *arguments: Any) -> None:
        """Call a kernel that moves events, for each lane."""
        for lane in range(len(self._weights)):
            self._fit(state)
            again = State(*(array.copy() for array in state))
            again.vertices["total_weight"], again.sets["total"] = self._weights[lane], self._totals[lane]
            change(again, *arguments)
            state.vertices["source_events"] = again.vertices["source_events"]
            self._totals[lane] = again.sets["total"]
        change(state, *arguments)

    def _fit(self, state: State) -> None:
        lanes, sets = self._totals.shape
        if (lanes, sets) != (len(self._weights), len(state.sets)):
            self._totals = np.pad(
                self._totals, ((0, len(self._weights) - lanes), (0, len(state.sets) - sets))
            )
