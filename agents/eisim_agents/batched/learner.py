"""Explore, remember and update, for every seller at once."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eisim_agents.batched.update import ActorCritic, Transitions
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Explorer, Shape, Transition, View, finite
from eisim_agents.modules import seeded_torch
from eisim_agents.options import DdpgOptions
from eisim_agents.replay import Replay
from eisim_agents.scaling import RunningScale, Scale
from eisim_agents.stored_policy import StorablePolicy
from eisim_env.core.batch import Due

# Keys that keep the learner's random numbers apart from the simulator's under the same seed.
_WEIGHTS, _EPISODE = 0xDD96, 0xDD97


class BatchedLearner(Explorer):
    """Its critics see the global state in MADDPG, and not as independent learners."""

    def __init__(self, options: DdpgOptions, shape: Shape, seed: int) -> None:
        super().__init__(shape, options.frames)
        sellers, features, state_size = shape.agents, shape.features, shape.state_size
        self.options = options
        self.networks = ActorCritic(
            options, sellers, features, state_size, np.random.default_rng([seed, _WEIGHTS])
        )
        own, shared, single = (sellers, features), (1, state_size), (sellers,)
        shapes = zip(
            Transitions._fields, (own, shared, single, single, own, shared, single, single), strict=True
        )
        self.replay = Replay(options.replay_size, dict(shapes))
        self.rounds = 0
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

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._rng, self._step, figures = np.random.default_rng([seeds[0], _EPISODE]), 0, dict[str, float]()
        self._losses: list[float] = []
        with seeded_torch(seeds[0], _EPISODE, device=self.options.device):
            yield figures
        self.rounds += 1
        figures |= {
            "critic_loss": float(np.mean(self._losses)) if self._losses else math.nan,
            "noise": self.noise,
        }

    def choose(self, view: View, due: Due) -> tuple[np.ndarray]:
        random_steps = self.options.random_steps[min(self.rounds, len(self.options.random_steps) - 1)]
        self._step += 1
        return (self._explore(view.observations, self._rng, at_random=self._step <= random_steps),)

    def learn(self, step: Transition) -> None:
        before, after = step.before, step.after
        parts = (*before[:2], step.chosen[0], step.rewards, *after[:2], before.is_live, after.is_live)
        self.remember(Transitions(*(part[step.markets] for part in parts)))
        if len(self.replay) >= self.options.batch_size:
            self._losses += [self.update(self._rng) for _ in range(self.options.updates_per_step)]

    def remember(self, steps: Transitions) -> None:
        """Unlike those of a batch, these arrays have the steps first."""
        self.replay.add(steps._asdict())
        if self.options.normalize:
            self._observations.add(steps.observations.swapaxes(0, 1))
            self._rewards.add(steps.rewards.T)
            if self._sees_state:
                self._states.add(steps.states)

    def update(self, rng: np.random.Generator) -> float:
        batch = Transitions(**self.replay.sample(self.options.batch_size, rng))
        if self.options.normalize:
            batch = self._standardize(batch)
        with np.errstate(over="ignore", invalid="ignore"):
            loss = self.networks.update(batch, rng, train_actor=self.replay.added > self.options.warmup_steps)
        return finite(loss)

    def policy(self) -> StorablePolicy:
        return self.networks.actor.policy(self._observation_scale())

    def state(self) -> dict[str, Any]:
        networks = self.networks
        counts = {"episodes": self.rounds, "steps": self.replay.added, "updates": networks.updates}
        learned = {
            "actor": networks.actor.state(),
            "critics": [critic.state() for critic in networks.critics],
        }
        return {**counts, "arrays": {**learned, **self._arrays()}}

    def restore(self, state: dict[str, Any]) -> None:
        self.rounds, self.replay.added = int(state["episodes"]), int(state["steps"])
        self.networks.updates, arrays = int(state["updates"]), state["arrays"]
        nobody_ended = np.ones_like(arrays["replay"]["rewards"])  # releases up to 0.2 stored no endings
        arrays["replay"] = {"is_live": nobody_ended, "goes_on": nobody_ended, **arrays["replay"]}
        fill(self._arrays(), arrays)
        self.networks.actor.restore(arrays["actor"])
        for critic, stored in zip(self.networks.critics, arrays["critics"], strict=True):
            critic.restore(stored)

    def _explore(self, observations: np.ndarray, rng: np.random.Generator, *, at_random: bool) -> np.ndarray:
        if at_random or self.replay.added < self.options.warmup_steps:
            return rng.uniform(-1, 1, observations.shape[:2]).astype(np.float32)
        inputs, scale = observations.swapaxes(0, 1), self._observation_scale()
        actions = np.tanh(self.networks.actor.outputs(scale.bound(inputs) if scale else inputs)).T
        return (actions + self.noise * rng.standard_normal(actions.shape, np.float32)).clip(-1, 1)

    def _standardize(self, batch: Transitions) -> Transitions:
        own, shared = self._observations.current(), self._states.current()
        return batch._replace(
            observations=own.bound(batch.observations),
            states=shared.bound(batch.states),
            rewards=self._rewards.current().rewards(batch.rewards, batch.goes_on, self.options.discount),
            next_observations=own.bound(batch.next_observations),
            next_states=shared.bound(batch.next_states),
        )

    def _observation_scale(self) -> Scale | None:
        return self._observations.current() if self.options.normalize and self.replay.added else None

    def _arrays(self) -> dict[str, Any]:
        return {
            "replay": self.replay.arrays(),
            "scales": [scale.arrays() for scale in (self._observations, self._rewards, self._states)],
        }
