"""A round as PPO plays and keeps it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eisim_agents.learner import Transition
from eisim_env.core.rollout import by_market

EARNINGS = 2


class Rollout(NamedTuple):
    """By agent, market and step. The first three have one more step: what the last action led to."""

    observations: np.ndarray
    memories: np.ndarray
    states: np.ndarray
    """With one row in place of the agents'."""
    actions: np.ndarray
    """As drawn, before they were clipped, with a last axis even if they are discrete."""
    masks: np.ndarray
    rewards: np.ndarray
    is_live: np.ndarray
    """Whether the agent took part in the step."""
    acts: np.ndarray
    """Whether it was also due, so that its action counted."""
    goes_on: np.ndarray
    """Whether it has a future after the step. A time limit leaves it one."""


def rollout_of(steps: Sequence[Transition]) -> Rollout:
    """`chosen` has the actions as they were drawn, and the memories before and after."""
    rows = [
        (
            step.markets,
            step.before.observations,
            step.chosen[2],
            step.before.states,
            step.chosen[1],
            step.before.masks,
            step.rewards,
            step.before.is_live,
            step.before.is_live & step.before.is_due,
            step.after.is_live,
        )
        for step in steps
    ]
    columns = [by_market(rows, column) for column in range(1, len(rows[0]))]
    last, lengths = steps[-1], np.sum([step.markets for step in steps], axis=0)
    for column, final in enumerate((last.after.observations, last.chosen[3], last.after.states)):
        columns[column] = np.concatenate([columns[column], np.zeros_like(final[:, np.newaxis])], axis=1)
        columns[column][np.arange(len(lengths)), lengths] = final
    return Rollout(*(np.ascontiguousarray(np.moveaxis(column, 2, 0)) for column in columns))


def earnings(rewards: np.ndarray) -> np.ndarray:
    """Before each step, the last reward and the mean so far. They tell a critic how rich a market is."""
    means = rewards.cumsum(-1) / np.arange(1, rewards.shape[-1] + 1)
    return np.pad(np.stack([rewards, means], -1), [(0, 0), (0, 0), (1, 0), (0, 0)]).astype(np.float32)


def leads(rewards: np.ndarray, twins: int) -> np.ndarray:
    """Each market's rewards less the mean of its twins'. They met the same tasks, so that luck cancels, and
    their actions were their own, so the gradient keeps its mean (Mao et al., 2019).
    """
    if twins == 1:
        return rewards
    groups = rewards.reshape(len(rewards), -1, twins, rewards.shape[-1])
    return np.reshape((groups - groups.mean(axis=2, keepdims=True)) * twins / (twins - 1), rewards.shape)


def advantages(
    rewards: np.ndarray, values: np.ndarray, rollout: Rollout, discount: float, decay: float
) -> np.ndarray:
    """Generalised advantage estimates (Schulman et al., 2016). `values` have one more step than `rewards`."""
    errors = (rewards + discount * rollout.goes_on * values[..., 1:] - values[..., :-1]) * rollout.is_live
    for step in reversed(range(errors.shape[-1] - 1)):
        errors[..., step] += discount * decay * errors[..., step + 1]
    return errors
