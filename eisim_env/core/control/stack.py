"""Which wrappers a plan needs, and how a policy that was written without them plays through them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eisim_env.core.actions import Checked, checked_actions
from eisim_env.core.batch import Batch, Due, in_rows
from eisim_env.core.control.controllers import Controllers
from eisim_env.core.control.layer import Layer
from eisim_env.core.control.messages import Messages
from eisim_env.core.control.reports import Reports
from eisim_env.core.control.standing import StandingDecisions, levels_above
from eisim_env.core.control.team_reward import TeamReward
from eisim_env.core.plan import Plan
from eisim_env.core.policies import BatchPolicy


def layers_for(plan: Plan) -> list[Any]:
    """From the innermost out."""
    roles = plan.roles.values()
    needed = {
        StandingDecisions: levels_above(plan),
        Reports: any(role.is_remote for role in roles),
        Controllers: any(role.level and role.level.has_members for role in roles),
        Messages: plan.scenario.communication,
        TeamReward: plan.scenario.team_reward,
    }
    return [kind for kind, is_needed in needed.items() if is_needed]


def layers_of(batch: Batch, group: str) -> list[Layer]:
    """Those that change the group, from the outermost in."""
    layers = []
    while isinstance(batch, Layer):
        layers += [batch] * (group in batch.seen)
        batch = batch.inner
    return layers


class ThroughLayers:
    """A `BatchPolicy` for those copies. `player` gets each server's own columns, as reported."""

    def __init__(self, player: BatchPolicy, batch: Batch, group: str, envs: Sequence[int]) -> None:
        self._player, self._layers, self._group, self._envs = (
            player,
            layers_of(batch, group),
            group,
            envs,
        )

    def reset(self, env: int, seed: int | None) -> None:
        self._player.reset(env, seed)

    def act(self, observations: np.ndarray, due: Due = None) -> np.ndarray:
        for layer in self._layers:
            observations = layer.inner_rows(self._group, observations, self._envs)
        actions = self._player.act(observations) if due is None else self._player.act(observations, due)
        own, shape = self._layers[-1].inner.groups[self._group], observations.shape[:2]
        if not isinstance(actions, Checked):
            rows = in_rows(own.action_space, actions, shape)
            rows = checked_actions(own.action_space, rows, own.agents * shape[0], own.words)
            actions = rows.reshape(shape + rows.shape[1:])
        for layer in reversed(self._layers):
            actions = layer.outer_actions(self._group, actions, self._envs)
        return actions.view(Checked)
