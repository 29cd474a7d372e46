"""From an algorithm's name to its learner, and from a run to its policy. torch is imported on first use."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from eisim_agents.arena import Arena, Learner, StorablePolicy
from eisim_agents.checkpoint import FILE_NAME, open_checkpoint
from eisim_agents.options import DdpgOptions, Options
from eisim_env.envs.game import PricingGame
from eisim_env.envs.policy import Policy
from eisim_env.errors import InputError
from eisim_env.scenario.keys.market import Observation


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


class _RunPolicy:
    """A run's policy, which refuses a market in which its observations or actions mean something else."""

    def __init__(self, policy: StorablePolicy, run: dict[str, Any], source: str) -> None:
        self._policy, self._source = policy, source
        self._meaning = _meaning(run["scenario"]) if run["env"] == "pricing" else {}

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._policy.act(observations)

    def attach(self, game: Any) -> None:
        if not (self._meaning and isinstance(game, PricingGame)):
            return
        for key, value in _meaning(game.scenario.model_dump(mode="json", exclude={"devices"})).items():
            if value != self._meaning[key]:
                raise InputError(
                    f"{self._source}: made for another scenario: {key} is {value}, "
                    f"but the run has {self._meaning[key]}"
                )


def _meaning(scenario: dict[str, Any]) -> dict[str, Any]:
    return {
        "price_scale": scenario["price_scale"],
        **{f"market.{key}": scenario["market"][key] for key in ("max_price", "min_log_price")},
        **{f"observation.{key}": scenario["observation"].get(key) for key in Observation.model_fields},
    }


def load_policy(run: str | os.PathLike[str], *, seller: int | None = None) -> Policy:
    """The policy in a run folder of `eisim train`, or in its checkpoint file, without exploration.

    A run of independent learners holds one actor for each seller, which acts in that seller's seat;
    `seller` picks one of them for every seat. Any other run's policy fills any seat as it is.
    """
    path = Path(run)
    with open_checkpoint(path / FILE_NAME if path.is_dir() else path) as checkpoint:
        return _RunPolicy(policy_from_state(checkpoint["policy"], seller), checkpoint["run"], str(path))
