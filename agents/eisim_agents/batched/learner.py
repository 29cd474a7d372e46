"""Explore, remember and update, for every seller at once."""

import copy
import math
from typing import Any

import numpy as np

from eisim_agents.batched.policy import ActorPolicy
from eisim_agents.batched.replay import Replay, Transitions
from eisim_agents.batched.update import ActorCritic
from eisim_agents.checkpoint import fill
from eisim_agents.options import DdpgOptions
from eisim_agents.scaling import RunningScale, Scale
from eisim_env import Game
from eisim_env.errors import InputError

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _EPISODE = 0xDD96, 0xDD97


class BatchedLearner:
    """`state_size` is that of the global state for MADDPG, and 0 for independent learners."""

    def __init__(self, options: DdpgOptions, sellers: int, features: int, state_size: int, seed: int) -> None:
        self.options = options
        self.networks = ActorCritic(
            options, sellers, features, state_size, np.random.default_rng([seed, _WEIGHTS])
        )
        self.replay = Replay(options.replay_size, sellers, features, state_size)
        self.episodes = 0
        members = 1 if options.share_parameters else sellers
        self._sees_state = state_size > 0
        self._observations = RunningScale(members, features)
        self._rewards = RunningScale(members, 1)
        self._states = RunningScale(1, state_size)

    @property
    def noise(self) -> float:
        options = self.options
        decayed = options.noise * (1 - options.noise_decay * self.networks.updates)
        return max(decayed, min(options.min_noise, options.noise))

    def train_episode(self, game: Game, seed: int) -> dict[str, float]:
        rng = np.random.default_rng([seed, _EPISODE])
        random_steps = self.options.random_steps[min(self.episodes, len(self.options.random_steps) - 1)]
        observations, state = game.reset(seed), self._state(game)
        losses = []
        for step in range(game.max_cycles):
            actions = self._explore(observations, rng, at_random=step < random_steps)
            result = game.step(actions)
            next_observations, rewards = result.observations, result.rewards
            next_state = self._state(game)
            self.remember(Transitions(observations, state, actions, rewards, next_observations, next_state))
            if len(self.replay) >= self.options.batch_size:
                losses += [self.update(rng) for _ in range(self.options.updates_per_step)]
            observations, state = next_observations, next_state
        self.episodes += 1
        return {"critic_loss": float(np.mean(losses)) if losses else math.nan, "noise": self.noise}

    def remember(self, step: Transitions) -> None:
        self.replay.add(step)
        if self.options.normalize:
            self._observations.add(step.observations)
            self._rewards.add(step.rewards)
            if self._sees_state:
                self._states.add(step.states)

    def update(self, rng: np.random.Generator) -> float:
        batch = self.replay.sample(self.options.batch_size, rng)
        if self.options.normalize:
            batch = self._standardize(batch)
        with np.errstate(over="ignore", invalid="ignore"):
            loss = self.networks.update(batch, rng, train_actor=self.replay.added > self.options.warmup_steps)
        if not math.isfinite(loss):
            raise InputError("training diverged: the critic's loss is not finite; lower the learning rates")
        return loss

    def policy(self) -> ActorPolicy:
        return ActorPolicy(copy.copy(self.networks.actor.online), self._observation_scale())

    def state(self) -> dict[str, Any]:
        counts = {"episodes": self.episodes, "steps": self.replay.added, "updates": self.networks.updates}
        return {**counts, "arrays": self._arrays()}

    def restore(self, state: dict[str, Any]) -> None:
        self.episodes, self.replay.added = int(state["episodes"]), int(state["steps"])
        self.networks.updates = int(state["updates"])
        fill(self._arrays(), state["arrays"])

    def _explore(self, observations: np.ndarray, rng: np.random.Generator, *, at_random: bool) -> np.ndarray:
        if at_random or self.replay.added < self.options.warmup_steps:
            return rng.uniform(-1, 1, len(observations)).astype(np.float32)
        actions = ActorPolicy(self.networks.actor.online, self._observation_scale()).act(observations)
        return (actions + self.noise * rng.standard_normal(len(actions), np.float32)).clip(-1, 1)

    def _standardize(self, batch: Transitions) -> Transitions:
        """With no terminal states, shifting or scaling rewards leaves the best policy as it is."""
        own, shared = self._observations.current(), self._states.current()
        return Transitions(
            own.bound(batch.observations),
            shared.bound(batch.states),
            batch.actions,
            self._rewards.current().standardize(batch.rewards[..., None])[..., 0],
            own.bound(batch.next_observations),
            shared.bound(batch.next_states),
        )

    def _observation_scale(self) -> Scale | None:
        return self._observations.current() if self.options.normalize and self.replay.added else None

    def _state(self, game: Game) -> np.ndarray:
        return game.state().ravel() if self._sees_state else np.empty(0, np.float32)

    def _arrays(self) -> dict[str, Any]:
        return {
            "actor": self.networks.actor.arrays(),
            "critics": [critic.arrays() for critic in self.networks.critics],
            "replay": self.replay.arrays(),
            "scales": [scale.arrays() for scale in (self._observations, self._rewards, self._states)],
        }
