"""Connects users' compiled rules to the engine."""

from collections.abc import Mapping

import numpy as np

from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine import state as layout
from eisim_env.cep.engine.state import State
from eisim_env.cep.flow_control import KEEP, PRODUCER
from eisim_env.cep.names import check_known
from eisim_env.cep.strategies import Strategies
from eisim_env.errors import InputError
from eisim_env.jit.rules import CompiledRule


class Hooks:
    def __init__(self, strategies: Strategies) -> None:
        self._generated = list(strategies.generators)
        ranking = strategies.scheduling
        self._scheduling = CompiledRule(ranking, layout.CANDIDATE, "scheduling") if ranking else None
        self._shedding = {
            name: CompiledRule(rule, layout.ARRIVAL, f"shedding of '{name}'")
            for name, rule in strategies.shedding.items()
        }
        self._combinations = {
            name: CompiledRule(rule, layout.CONTENTS, f"combination of '{name}'")
            for name, rule in strategies.combinations.items()
        }

    def attach(self, state: State, deployment: Deployment) -> None:
        """Write the rules' addresses, which hold in this process only."""
        if self._scheduling:
            state.run["scheduling_rule"], state.run["dynamic"] = self._scheduling.address, True
        for name, rule in _of_replicas(self._shedding, deployment):
            index = deployment.index[name]
            state.vertices["shedding_rule"][index] = rule.address
            # The rule takes the place of backpressure, and of a producer's own policy.
            state.vertices["discards"][index] = state.vertices["holds_back"][index] = False
            for field in ("credit", "reported_credit"):
                state.edges[field][state.edges["target"] == index] = np.inf
            if state.vertices["kind"][index] == PRODUCER:
                state.vertices["shedding"][index] = KEEP
        for name, rule in _of_replicas(self._combinations, deployment):
            state.windows["combination_rule"][state.vertices["window"][deployment.index[name]]] = rule.address

    def check(self, deployment: Deployment) -> None:
        """Each of the user's functions is for a vertex that can have it."""
        vertices, edges = deployment.as_written()
        for role, names, kind in (
            ("shedding", self._shedding, "vertex"),
            ("combinations", self._combinations, "window"),
            ("generators", self._generated, "producer"),
        ):
            check_known(names, {v.id: None for v in vertices if kind in ("vertex", v.kind)}, kind, role)
        for name in self._combinations:
            if sum(edge.target == name for edge in edges) > layout.MOST_COMBINED_INPUTS:
                raise InputError(f"combinations: '{name}' has over {layout.MOST_COMBINED_INPUTS} inputs")


def _of_replicas(rules: Mapping[str, CompiledRule], deployment: Deployment) -> list[tuple[str, CompiledRule]]:
    return [(replica, rule) for name, rule in rules.items() for replica in deployment.replicas_of(name)]
