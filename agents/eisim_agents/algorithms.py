"""From an algorithm's name to its learner, and from a run to its policy. torch is imported on first use."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from eisim_agents.arena import Arena, Learner, StorablePolicy
from eisim_agents.checkpoint import FILE_NAME, open_checkpoint
from eisim_agents.options import DdpgOptions, Options


def make_learner(algo: str, options: Options, arena: Arena, seed: int) -> Learner:
    if isinstance(options, DdpgOptions):
        from eisim_agents.batched.learner import BatchedLearner

        state_size = 0
        if algo == "maddpg":
            arena.reset(seed)
            state_size = np.size(arena.state())
        return BatchedLearner(options, len(arena.agents), arena.observation_space.shape[0], state_size, seed)

    from eisim_agents.sb3.learner import Sb3Learner

    return Sb3Learner(algo, options, arena, seed)


def policy_from_state(state: dict[str, Any], seller: int | None = None) -> StorablePolicy:
    if state["kind"] == "actors":
        from eisim_agents.batched.policy import ActorPolicy

        return ActorPolicy.from_state(state, seller)

    from eisim_agents.sb3.policy import Sb3Policy

    return Sb3Policy(state)


def load_policy(run: str | os.PathLike[str], *, seller: int | None = None) -> StorablePolicy:
    """The policy in a run folder of `eisim train`, or in its checkpoint file, without exploration.

    It expects the observations and the price scale that it was trained with. A run of independent learners
    holds one actor for each seller, which acts in that seller's seat; `seller` picks one for every seat.
    """
    path = Path(run)
    with open_checkpoint(path / FILE_NAME if path.is_dir() else path) as checkpoint:
        return policy_from_state(checkpoint["policy"], seller)
