"""Connects users' compiled rules to the engine."""

from collections.abc import Collection, Mapping

import numpy as np

from eisim_env.cep.deployment import Deployment
from eisim_env.cep.engine import state as layout
from eisim_env.cep.engine.state import State
from eisim_env.cep.flow_control import KEEP, PRODUCER
from eisim_env.cep.strategies import Strategies
from eisim_env.jit.rules import CompiledRule
from eisim_env.validation import suggest


class Hooks:
    def __init__(self, strategies: Strategies) -> None:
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
        """Each rule is for a vertex that can have it."""
        check_names("shedding", self._shedding, "vertex", deployment)
        check_names("combinations", self._combinations, "window", deployment)
        for name in self._combinations:
            if sum(edge.target == name for edge in deployment.as_written()[1]) > layout.MOST_COMBINED_INPUTS:
                raise ValueError(f"combinations: '{name}' has over {layout.MOST_COMBINED_INPUTS} inputs")


def _of_replicas(rules: Mapping[str, CompiledRule], deployment: Deployment) -> list[tuple[str, CompiledRule]]:
    return [(replica, rule) for name, rule in rules.items() for replica in deployment.replicas_of(name)]


def check_names(role: str, names: Collection[str], kind: str, deployment: Deployment) -> None:
    fitting = {vertex.id: None for vertex in deployment.as_written()[0] if kind in ("vertex", vertex.kind)}
    for name in names:
        if name not in fitting:
            raise ValueError(f"{role}: there is no {kind} '{name}'; {suggest(name, fitting)}")
