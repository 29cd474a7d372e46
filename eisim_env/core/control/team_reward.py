"""Under `team_reward`, agents of several decisions all earn one reward."""

from collections.abc import Mapping

import numpy as np

from eisim_env.core.batch import ALL, Batch, Due, Field
from eisim_env.core.control.layer import Layer
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.errors import InputError


class TeamReward(Layer):
    """It is the weighted sum of all agents' own rewards, and adds up for an agent until it is next due."""

    def __init__(self, inner: Batch, engine: DecisionBatch) -> None:
        super().__init__(inner, engine, {})
        self._weights = engine.plan.scenario.team_reward
        if self._weights.keys() != inner.groups.keys():
            raise InputError(
                f"team_reward: give a weight for each of {', '.join(inner.groups)}, and no other"
            )
        self._unpaid, self._paid = (
            {name: np.zeros((len(inner), len(group.agents))) for name, group in inner.groups.items()}
            for _ in range(2)
        )

    def begin(self, env: int, seed: int) -> None:
        for rows in (*self._unpaid.values(), *self._paid.values()):
            rows[env] = 0

    def move(self, actions: Mapping[str, np.ndarray], due: Due = None) -> None:
        inner, moved = self.inner, ALL if due is None else due
        is_live = {name: ~inner.read(name, "terminated") for name in inner.groups}
        super().move(actions, due)
        earned = np.sum(
            [each * inner.read(name, "rewards").sum(1) for name, each in self._weights.items()], 0
        )
        for name, unpaid in self._unpaid.items():
            unpaid[moved] += (earned[:, np.newaxis] * is_live[name])[moved]
            is_paid = (
                inner.read(name, "is_due") | inner.read(name, "terminated") | self.is_over[:, np.newaxis]
            )
            self._paid[name][moved] = (unpaid * is_paid)[moved]
            unpaid[is_paid] = 0

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        return self._paid[group][envs].copy() if field == "rewards" else super().read(group, field, envs)
