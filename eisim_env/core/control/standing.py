"""An agent observes the standing decision of each level above it: the action in force on its server."""

import numpy as np

from eisim_env.core.batch import Batch
from eisim_env.core.control.layer import History, Layer, widened
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.core.plan import Plan
from eisim_env.core.sim import OF_ORDER
from eisim_env.core.spaces import bounds_of, numbers_of


def levels_above(plan: Plan) -> dict[str, list[str]]:
    """For each decision that has any, those that are taken at a higher level."""
    heights = {
        name: role.level.height for name, role in plan.roles.items() if role.level and not role.is_fixed
    }
    above = {
        name: [other for other in heights if heights[other] > height] for name, height in heights.items()
    }
    return {name: others for name, others in above.items() if others}


class StandingDecisions(Layer):
    def __init__(self, inner: Batch, engine: DecisionBatch) -> None:
        self._above, changed = levels_above(engine.plan), {}
        self._given: dict[str, History] = {}
        self._standing: dict[tuple[str, str], np.ndarray] = {}
        for name, others in self._above.items():
            changed[name] = inner.groups[name]
            for other in others:
                space, agents = inner.groups[other].action_space, len(inner.groups[other].agents)
                size = len(bounds_of(space)[0])
                changed[name] = widened(
                    changed[name], [f"{other}_action_{part}" for part in range(size)], space
                )
                self._given[other] = History(len(inner), (agents, size))
                self._standing[name, other] = np.zeros((len(inner), len(changed[name].agents), size))
        super().__init__(inner, engine, changed)

    def begin(self, env: int, seed: int) -> None:
        for (_, other), rows in self._standing.items():
            self._given[other].steps[env] = 0
            rows[env] = np.clip(0, *bounds_of(self.groups[other].action_space))

    def inner_actions(self, group: str, actions: np.ndarray, envs: np.ndarray) -> np.ndarray:
        if group in self._given:
            self._given[group].add(envs, numbers_of(actions)[envs])
        return actions

    def observe(self, group: str, envs: np.ndarray) -> np.ndarray:
        homes, columns = np.array([self.engine.teams(group, env).homes for env in envs]), []
        for other in self._above[group]:
            given, standing = self._given[other], self._standing[group, other]
            agents = np.array([self.engine.teams(other, env).agent for env in envs])
            steps = np.broadcast_to(given.steps[envs, np.newaxis] - 1, homes.shape)
            if self.engine.plan.roles[other].is_remote:
                steps = np.take_along_axis(self.engine.heard_by(other)[envs, :, OF_ORDER], homes, 1)
            rows, is_kept = given.at(envs, steps, np.take_along_axis(agents, homes, 1))
            standing[envs] = np.where(is_kept[..., np.newaxis], rows, standing[envs])
            columns.append(standing[envs])
        return np.dstack([self.flat_rows(group, envs), *columns])
