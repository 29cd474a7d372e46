"""Under `communication`, an agent hears its neighbours' observations, or the messages in their actions."""

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict, MultiDiscrete

from eisim_env.core.batch import ALL, Batch, Field
from eisim_env.core.control.layer import History, Layer, shares, widened
from eisim_env.core.control.levels import neighbour_slots
from eisim_env.core.decision_batch import DecisionBatch
from eisim_env.core.sim import OF_MESSAGES
from eisim_env.core.spaces import FlatActions, action_dtype
from eisim_env.scenario.keys.control import Communication

_STREAM = 0x7A1C  # keeps these random numbers apart from the simulator's under the same seed


class Messages(Layer):
    def __init__(self, inner: Batch, engine: DecisionBatch) -> None:
        self._keys = cast(Communication, engine.plan.scenario.communication)
        size, changed = self._keys.message_size, {}
        self._observed: dict[str, History] = {}
        self._said: dict[str, History] = {}
        for name, group in inner.groups.items():
            if (agents := len(group.agents)) < 2:
                continue
            names = ["freshness", *group.feature_names * self._keys.observe]
            spaces: list[Space[Any]] = [shares(1), *[group.row_space] * self._keys.observe]
            if size:
                message = _message_space(group.action_space, size)
                names, spaces = [*names, *(f"message_{part}" for part in range(size))], [*spaces, message]
                group = dataclasses.replace(
                    group, action_space=Dict(action=group.action_space, message=message)
                )
            slots = min(self._keys.neighbours, agents - 1)
            columns = [f"neighbour_{slot}_{each}" for slot in range(slots) for each in names]
            changed[name] = widened(group, columns, *spaces * slots)
            self._observed[name] = History(
                len(inner), (agents, group.row_space.low.size * self._keys.observe)
            )
            self._said[name] = History(len(inner), (agents, size))
        self._rngs: list[Any] = [None] * len(inner)
        super().__init__(inner, engine, changed)

    def begin(self, env: int, seed: int) -> None:
        self._rngs[env] = np.random.default_rng([seed, _STREAM])
        for history in (*self._observed.values(), *self._said.values()):
            history.steps[env] = 0

    def observe(self, group: str, envs: np.ndarray) -> np.ndarray:
        keys, shown, own = self._keys, self._observed[group], self.flat_rows(group, envs)
        shown.add(envs, own if keys.observe else own[..., :0])
        senders = neighbour_slots(self.inner_field(group, "adjacency", envs), keys.neighbours)
        now = np.broadcast_to(shown.steps[envs, np.newaxis, np.newaxis] - 1, senders.shape)
        if self.engine.plan.roles[group].is_remote:
            heard = self.engine.heard_by(group)[envs, : senders.shape[1], OF_MESSAGES:]
            seen_at = said_at = heard[..., : senders.shape[2]]
            freshness = 1 / (now - said_at)
        else:
            seen_at, said_at = now - keys.delay_steps, now - keys.delay_steps - 1
            freshness = 1.0 * self._get_through(envs, senders.shape[1:])
        rows, has_rows = shown.at(envs, seen_at, senders)
        messages, has_messages = self._said[group].at(envs, said_at, senders)
        freshness *= (senders >= 0) & (has_rows if keys.observe else has_messages)
        parts = (
            np.concatenate([rows, messages * has_messages[..., np.newaxis]], -1)
            * (freshness > 0)[..., np.newaxis]
        )
        slots = np.concatenate([freshness[..., np.newaxis], parts], -1).reshape(*own.shape[:2], -1)
        space = self.groups[group].row_space
        return np.dstack([own, slots]).clip(space.low, space.high)

    def inner_actions(self, group: str, actions: np.ndarray, envs: np.ndarray) -> np.ndarray:
        if not (group in self._said and self._keys.message_size):
            return actions
        messages = (
            actions["message"].reshape(*actions.shape, -1) * self.inner.read(group, "is_due")[..., np.newaxis]
        )
        self._said[group].add(envs, messages[envs])
        return actions["action"]

    def outer_actions(self, group: str, actions: np.ndarray, envs: Sequence[int]) -> np.ndarray:
        if not self._keys.message_size:
            return actions
        silent = np.zeros(actions.shape[:2], action_dtype(self.groups[group].action_space))
        silent["action"] = actions
        return silent

    def read(self, group: str, field: Field, envs: slice = ALL) -> np.ndarray:
        if field != "masks" or group not in self._said:
            return super().read(group, field, envs)
        masks, space = self.inner.read(group, field, envs), self.groups[group].action_space
        bits = self._keys.message_size * (
            isinstance(space, Dict) and isinstance(space.get("message"), MultiDiscrete)
        )
        return np.dstack([masks, np.ones((*masks.shape[:2], 2 * bits), bool)])

    def _get_through(self, envs: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        if not self._keys.loss:
            return np.ones((len(envs), *shape), bool)
        return np.array([self._rngs[env].random(shape) >= self._keys.loss for env in envs])


def _message_space(actions: Space[Any], size: int) -> Space[Any]:
    """Bits beside whole numbers, so that learners of discrete actions still suit the game."""
    return Box(-1, 1, (size,)) if isinstance(FlatActions(actions).space, Box) else MultiDiscrete([2] * size)
