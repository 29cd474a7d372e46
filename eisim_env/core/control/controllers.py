"""Above the decentralized topology, one agent observes and acts for several servers: its members."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict

from eisim_env.core.batch import ALL, Batch, Field, Group
from eisim_env.core.control.layer import Layer, shares
from eisim_env.core.control.levels import merged, teams_under
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.core.spaces import action_dtype, choices_of, end_to_end, joint_space
from eisim_env.errors import InputError
from eisim_env.scenario import Scenario

_WORDS = {"hybrid": "cluster", "regional": "region", "centralized": "centre"}


class Controllers(Layer):
    """`members` has each group's servers by copy, agent and place; -1 fills a small cluster's places."""

    def __init__(self, inner: Batch, engine: DecisionBatch) -> None:
        roles, changed = engine.plan.roles, {}
        levels = {name: role.level for name, role in roles.items() if role.level and role.level.has_members}
        self.members: dict[str, np.ndarray] = {}
        for name, level in levels.items():
            count, width = _sizes(engine.plan.scenario, level.topology)
            word = f"{name}_" * (len(levels) > 1) + _WORDS[level.topology]
            changed[name] = _for_members(inner.groups[name], [f"{word}_{n}" for n in range(count)], width)
            self.members[name] = np.zeros((len(inner), count, width), np.int64)
        self._places = {name: np.zeros((len(inner), len(inner.groups[name].agents)), int) for name in levels}
        """By server, among all agents' places."""
        super().__init__(inner, engine, changed)

    def begin(self, env: int, seed: int) -> None:
        for name, members in self.members.items():
            controller, (count, width) = self.engine.teams(name, env).controller, members.shape[1:]
            if (found := controller.max() + 1) != count:
                raise InputError(
                    f"network.clustering.count: is needed: one map has {found} clusters and another {count}"
                )
            ranks = np.tril(controller[:, np.newaxis] == controller, -1).sum(axis=1)
            members[env], self._places[name][env] = -1, controller * width + ranks
            members[env, controller, ranks] = np.arange(len(controller))

    def observe(self, group: str, envs: np.ndarray) -> np.ndarray:
        space, rows = self.inner.groups[group].row_space, self.flat_rows(group, envs)
        blank = np.append(np.clip(0, space.low, space.high), 0)
        rows = self._by_place(group, np.dstack([rows, np.ones(rows.shape[:2])]), envs, blank)
        return rows.reshape(*rows.shape[:2], -1)

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        rows = super().read(group, field, envs)
        if group not in self.members or field in ("observations", "states"):
            return rows
        if field == "adjacency":
            teams = self._places[group][envs] // self.members[group].shape[2]
            return np.array([merged(*pair) for pair in zip(rows, teams, strict=True)])
        if field == "masks":
            return self._masks(group, rows, envs)
        if field in ("terminated", "is_due"):
            flags = self._by_place(group, rows, envs, field == "terminated")
            return np.asarray(flags.all(axis=2) if field == "terminated" else flags.any(axis=2))
        # Taken from the first member's, the mean of equal rewards is that reward to the bit.
        rows, sizes = self._by_place(group, rows, envs, 0.0), (self.members[group][envs] >= 0)
        is_there = sizes.reshape(sizes.shape + (1,) * (rows.ndim - 3))
        return np.asarray(rows[:, :, 0] + ((rows - rows[:, :, :1]) * is_there).sum(2) / is_there.sum(2))

    def inner_actions(self, group: str, actions: np.ndarray, envs: np.ndarray) -> np.ndarray:
        if group not in self.members:
            return actions
        by_place = self.inner.no_actions(group)[:, np.zeros(self.members[group][0].size, int)]
        _copy(by_place, actions)
        return self._by_server(group, by_place, range(len(self)))

    def inner_rows(self, group: str, rows: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        by_place = rows.reshape(len(rows), self.members[group][0].size, -1)
        return super().inner_rows(group, self._by_server(group, by_place, envs), envs)

    def outer_actions(self, group: str, actions: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        members = self.members[group][envs]
        joint = np.zeros(members.shape[:2], action_dtype(self.groups[group].action_space))
        _copy(joint, actions[np.arange(len(actions))[:, np.newaxis, np.newaxis], members])
        return joint

    def _by_place(self, group: str, rows: np.ndarray, envs: Any, blank: Any) -> np.ndarray:
        members = self.members[group][envs]
        rows = rows[np.arange(len(rows))[:, np.newaxis, np.newaxis], members]
        rows[members < 0] = blank
        return rows

    def _by_server(self, group: str, by_place: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        return np.asarray(by_place[np.arange(len(by_place))[:, np.newaxis], self._places[group][envs]])

    def _masks(self, group: str, masks: np.ndarray, envs: slice) -> np.ndarray:
        """An empty place allows only each number's first value. A `Dict` has all places under each key."""
        space = self.inner.groups[group].action_space
        firsts = np.concatenate([np.arange(count) == 0 for count in choices_of(space)])
        by_place = self._by_place(group, masks, envs, firsts)
        parts = np.split(by_place, np.cumsum(_flags_by_part(space))[:-1], axis=-1)
        return np.dstack([part.reshape(*part.shape[:2], part.shape[2] * part.shape[3]) for part in parts])


def _sizes(scenario: Scenario, topology: str) -> tuple[int, int]:
    """The agents, and the places of each. Where maps are drawn, there is room for any cluster."""
    sizes = np.bincount(teams_under(scenario, topology)[0])
    varies = any(draw.key.partition(".")[0] in ("seed", "network", "area") for draw in scenario.draws)
    return len(sizes), int(sizes.sum() - len(sizes) + 1 if varies else sizes.max())


def _for_members(group: Group, agents: list[str], width: int) -> Group:
    return dataclasses.replace(
        group,
        agents=agents,
        observation_space=end_to_end([group.row_space, shares(1)] * width),
        action_space=_joint(group.action_space, width),
        feature_names=[
            f"member_{n}_{name}" for n in range(width) for name in (*group.feature_names, "is_there")
        ],
    )


def _joint(space: Space[Any], width: int) -> Space[Any]:
    if isinstance(space, Dict):
        return Dict([(key, _joint(part, width)) for key, part in space.items()])
    return end_to_end([space] * width) if isinstance(space, Box) else joint_space(space, width)


def _flags_by_part(space: Space[Any]) -> list[int]:
    if isinstance(space, Dict):
        return [count for part in space.values() for count in _flags_by_part(part)]
    return [sum(choices_of(space))]


def _copy(target: np.ndarray, source: np.ndarray) -> None:
    """Actions with the same numbers in another shape."""
    for key in target.dtype.names or ():
        _copy(target[key], source[key])
    if not target.dtype.names:
        target[...] = source.reshape(target.shape)
