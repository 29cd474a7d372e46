"""From an algorithm's name to its learner, and from a run to its policy. torch is imported on first use."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eisim_agents.checkpoint import FILE_NAME, open_checkpoint
from eisim_agents.learner import Learner, StorablePolicy
from eisim_agents.options import ALGORITHMS, DdpgOptions, Options
from eisim_env import Game
from eisim_env.envs.meaning import meaning_in, mismatch
from eisim_env.envs.policy import Policy
from eisim_env.envs.protocol import GAMES, Translation
from eisim_env.errors import InputError, within


def make_learner(algo: str, options: Options, game: Game, seed: int) -> Learner:
    if isinstance(options, DdpgOptions):
        from eisim_agents.batched.learner import BatchedLearner

        state_size = 0
        if algo == "maddpg":
            game.reset(seed)
            state_size = np.size(game.state())
        return BatchedLearner(options, len(game.agents), game.observation_space.shape[0], state_size, seed)

    from eisim_agents.sb3.learner import Sb3Learner

    return Sb3Learner(algo, options, game, seed)


def policy_from_state(state: dict[str, Any], seller: int | None = None) -> StorablePolicy:
    if state["kind"] == "actors":
        from eisim_agents.batched.policy import ActorPolicy

        return ActorPolicy.from_state(state, seller)

    from eisim_agents.sb3.policy import Sb3Policy

    return Sb3Policy(state)


class RunPolicy:
    """A run's policy, which refuses a game in which its observations or actions mean something else."""

    def __init__(self, policy: StorablePolicy, run: Mapping[str, Any], source: str) -> None:
        self._policy, self._run, self._source = policy, run, source
        self._translation: Translation | None = None

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self._translation is None:
            return self._policy.act(observations)
        return self._translation.actions(self._policy.act(self._translation.observations(observations)))

    def state(self) -> dict[str, Any]:
        return self._policy.state()

    def attach(self, game: Game) -> None:
        trained_on = GAMES.get(self._run["env"], type(game))
        with within(self._source):
            if not (isinstance(game, trained_on) or issubclass(trained_on, type(game))):
                raise InputError(f"the run learned {trained_on.name}, and this game is {game.name}")
            meaning = meaning_in(type(game), self._run["scenario"])
            if problem := mismatch(game, meaning, "the run"):
                raise InputError(problem)
            self._translation = game.translation(meaning)
            self._policy.act(np.zeros((len(game.agents), *game.observation_space.shape)))  # checks the shape


def algorithms_for(game: Game) -> list[str]:
    """Those that suit the game's actions. The first is the default."""
    space = game.action_space
    if not isinstance(space, Box):
        return ["sb3-ppo"]
    is_one_number = space.shape == (1,) and (space.low[0], space.high[0]) == (-1, 1)
    return [algo for algo in ALGORITHMS if is_one_number or algo.startswith("sb3-")]


def load_policy(run: str | os.PathLike[str], *, seller: int | None = None) -> Policy:
    """The policy in a run folder of `eisim train`, or in its checkpoint file, without exploration.

    A run of independent learners holds one actor for each seller, which acts in that seller's seat;
    `seller` picks one of them for every seat. Any other run's policy fills any seat as it is.
    """
    path = Path(run)
    with open_checkpoint(path / FILE_NAME if path.is_dir() else path) as checkpoint:
        return RunPolicy(policy_from_state(checkpoint["policy"], seller), checkpoint["run"], str(path))
