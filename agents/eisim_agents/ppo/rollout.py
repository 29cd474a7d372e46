"""A round as PPO plays and keeps it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Discrete

from eisim_agents.actors import Design, bounds_of, moved, within_space
from eisim_agents.rounds import Rounds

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
    goes_on: np.ndarray
    """Whether it has a future after the step. A time limit leaves it one."""


Draw = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From observations, memories and masks to actions and the next memories, all by agent and market."""


def play(rounds: Rounds, seeds: Sequence[int], draw: Draw, design: Design, with_states: bool) -> Rollout:
    markets, agents = rounds.shape
    is_discrete, bounds = isinstance(rounds.action_space, Discrete), bounds_of(rounds.action_space)
    observations, memory = (
        rounds.reset(seeds).swapaxes(0, 1),
        np.zeros((agents, markets, design.memory), np.float32),
    )
    is_live, seen, taken = np.ones((agents, markets), bool), [], []
    no_masks, no_states = np.zeros((agents, markets, 0), bool), np.zeros((1, markets, 0), np.float32)
    numbers = np.zeros((agents, markets, design.outputs), np.float32)
    while True:
        seen.append((observations, memory, rounds.states()[None] if with_states else no_states))
        if not rounds.is_going.any():
            break
        masks = rounds.action_masks().swapaxes(0, 1) if is_discrete else no_masks
        actions, memory = draw(observations, memory, masks)
        numbers = moved(numbers, actions, design.stride)
        step = rounds.step((actions[..., 0] if is_discrete else within_space(numbers, bounds)).swapaxes(0, 1))
        goes_on = ~step.terminated.T
        taken.append((actions, masks, step.rewards.T, is_live, goes_on))
        observations, is_live = step.observations.swapaxes(0, 1), is_live & goes_on & rounds.is_going
    return Rollout(*(np.stack(column, 2) for rows in (seen, taken) for column in zip(*rows, strict=True)))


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
