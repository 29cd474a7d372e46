"""Explore, remember and update, for every agent at once."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from eisim_agents.batched.networks import Modules, Networks, Scratch, Trainable
from eisim_agents.checkpoint import fill
from eisim_agents.learner import Shape, View, finite
from eisim_agents.modules import device_named, seeded_torch
from eisim_agents.options import DdpgOptions, Td3Options
from eisim_agents.policy_format import Design
from eisim_agents.replay import ReplayLearner
from eisim_env.core.batch import Due
from eisim_env.errors import InputError

_WEIGHTS_STREAM = 0xDD96
_ACTION = 0
"""The column of a critic's input that holds its agent's own action."""
_ACTION_GAIN = 8.0
"""Profit changes within a fiftieth of the action range. Spread-out actions let a critic fit that."""


class Transitions(NamedTuple):
    """Axes are [agents, steps, features]. Global states have one row in place of the agents'."""

    observations: np.ndarray
    states: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    next_observations: np.ndarray
    next_states: np.ndarray
    is_live: np.ndarray
    """Whether the agent has a transition in this step."""
    goes_on: np.ndarray
    """Whether it has a future after the step. A time limit leaves it one."""


class ActorCritic:
    """DDPG (Lillicrap et al., 2016), and its two variants.

    `Td3Options` add a second critic, noisy target actions and a slower actor (Fujimoto et al., 2018).
    With a `state_size`, critics also see the global state and the others' actions (Lowe et al., 2017).
    """

    def __init__(
        self, options: DdpgOptions, agents: int, features: int, state_size: int, rng: np.random.Generator
    ) -> None:
        self.options = options
        self.updates = 0
        self._twin = options if isinstance(options, Td3Options) else None
        # The paper's critic sees the action moved to [0, 1], which is the price on the linear scale.
        self._gain, self._offset = (_ACTION_GAIN, 0.0) if options.normalize else (0.5, 0.5)
        self._others = 1 - np.eye(agents, dtype=np.float32)[:, None] if state_size else None
        self._actor_scratch = Scratch(agents, options.batch_size, options.hidden)
        self._scratch = Scratch(agents, options.batch_size, options.hidden)

        def build(inputs: int, output_variance: float, learning_rate: float) -> Trainable:
            members = 1 if options.share_parameters else agents
            if options.network or options.device != "cpu":
                design = Design(inputs, 1, options.hidden, options.network, head="tanh")
                with seeded_torch(int(rng.integers(2**32))):
                    modules = Modules.built(members, design, device_named(options.device))
                return Trainable(modules, learning_rate, options)
            networks = Networks(members, agents, (inputs, *options.hidden, 1))
            networks.initialize(rng, output_variance)
            return Trainable(networks, learning_rate, options)

        width = options.hidden[-1]
        # On standardised inputs the paper's initial actor would start near the ends of the action range.
        self.actor = build(features, 1e-5 if options.normalize else 2 / (width + 1), options.actor_lr)
        inputs = 1 + features + (state_size + agents if state_size else 0)
        self.critics = [build(inputs, 1 / width, options.critic_lr) for _ in range(2 if self._twin else 1)]

    def update(self, batch: Transitions, rng: np.random.Generator, *, train_actor: bool = True) -> float:
        """Returns the critics' mean squared error."""
        self.updates += 1
        targets = self._targets(batch, rng)
        inputs = self._critic_inputs(batch.observations, batch.states, batch.actions)
        for critic in self.critics:
            errors = (critic.online.forward(inputs, self._scratch) - targets) * batch.is_live
            critic.descend(inputs, errors * (2 / errors.shape[1]), self._scratch)
        if not self._twin or self.updates % self._twin.policy_delay == 0:
            if train_actor:
                self._improve_actor(batch, inputs)
            for networks in (self.actor, *self.critics):
                networks.move_target(self.options.tau)
        return float(np.vdot(errors, errors)) / errors.size

    def _targets(self, batch: Transitions, rng: np.random.Generator) -> np.ndarray:
        actions = np.tanh(self.actor.target.forward(batch.next_observations, self._scratch))
        if self._twin:
            noise = self._twin.target_noise * rng.standard_normal(actions.shape, np.float32)
            limit = self._twin.target_noise_clip
            actions = (actions + noise.clip(-limit, limit)).clip(-1, 1)
        inputs = self._critic_inputs(batch.next_observations, batch.next_states, actions)
        values = [critic.target.forward(inputs, self._scratch) for critic in self.critics]
        return batch.rewards + self.options.discount * batch.goes_on * np.minimum(values[0], values[-1])

    def _improve_actor(self, batch: Transitions, critic_inputs: np.ndarray) -> None:
        """Climb the first critic. The other agents' actions stay as they were played."""
        sums = self.actor.online.forward(batch.observations, self._actor_scratch)
        actions = np.tanh(sums)
        critic_inputs[..., _ACTION] = self._gain * actions + self._offset
        critic = self.critics[0].online
        critic.forward(critic_inputs, self._scratch)
        ascent = self._gain * critic.slope(_ACTION, self._scratch) * (1 - actions * actions)
        gradient = (2 * self.options.saturation_penalty * sums - ascent) * batch.is_live / sums.shape[1]
        self.actor.descend(batch.observations, gradient, self._actor_scratch)

    def _critic_inputs(self, observations: np.ndarray, states: np.ndarray, actions: np.ndarray) -> np.ndarray:
        parts = [(self._gain * actions + self._offset)[..., None], observations]
        if self._others is not None:
            parts += [np.broadcast_to(states, (len(actions), *states.shape[1:])), actions.T * self._others]
        return np.concatenate(parts, axis=-1)


class BatchedLearner(ReplayLearner):
    """Its critics see the global state in MADDPG, and not as independent learners."""

    stream = 0xDD97

    def __init__(self, options: DdpgOptions, shape: Shape, seed: int) -> None:
        super().__init__(options, shape, dict.fromkeys(("states", "next_states"), (1, shape.state_size)))
        rng = np.random.default_rng([seed, _WEIGHTS_STREAM])
        self.networks = ActorCritic(options, shape.agents, shape.features, shape.state_size, rng)
        self.options, self.rounds = options, 0

    @property
    def noise(self) -> float:
        options = self.options
        decayed = options.noise * (1 - options.noise_decay * self.networks.updates)
        return max(decayed, min(options.min_noise, options.noise))

    def exploration(self) -> dict[str, float]:
        return {"noise": self.noise}

    @contextlib.contextmanager
    def in_round(self, seeds: Sequence[int]) -> Iterator[dict[str, float]]:
        self._random_steps = self.options.random_steps[min(self.rounds, len(self.options.random_steps) - 1)]
        with super().in_round(seeds) as figures:
            yield figures
        self.rounds += 1

    def choose(self, view: View, due: Due) -> tuple[np.ndarray]:
        if self.shape.state_size and view.waits.any():
            raise InputError(
                "algo: these agents are due at different times, and the critics of maddpg need one joint "
                "action; choose ddpg, td3 or mappo"
            )
        self._random_steps -= 1
        if self._random_steps >= 0 or self.replay.added < self.options.warmup_steps:
            return (self._rng.uniform(-1, 1, view.is_live.shape).astype(np.float32),)
        inputs = self._standardized(view.observations.swapaxes(0, 1))
        actions = np.tanh(self.networks.actor.online.predict(inputs)).T
        return ((actions + self.noise * self._rng.standard_normal(actions.shape, np.float32)).clip(-1, 1),)

    def update(self, rng: np.random.Generator) -> float:
        batch = Transitions(**self._sample(rng))
        if self.options.normalize:
            rewards = self._rewards.current().rewards(batch.rewards, batch.goes_on, self.options.discount)
            batch = batch._replace(rewards=rewards)
        with np.errstate(over="ignore", invalid="ignore"):
            loss = self.networks.update(batch, rng, train_actor=self.replay.added > self.options.warmup_steps)
        return finite(loss)

    def policy_state(self) -> dict[str, Any]:
        return self.networks.actor.online.policy_state(self._scale())

    def state(self) -> dict[str, Any]:
        networks = self.networks
        counts = {"episodes": self.rounds, "steps": self.replay.added, "updates": networks.updates}
        learned = {"actor": networks.actor.state(), "critics": [each.state() for each in networks.critics]}
        return {**counts, "arrays": {**learned, **self._arrays(self._states)}}

    def restore(self, state: dict[str, Any]) -> None:
        self.rounds, self.replay.added = int(state["episodes"]), int(state["steps"])
        self.networks.updates, arrays = int(state["updates"]), state["arrays"]
        nobody_ended = np.ones_like(arrays["replay"]["rewards"])  # releases up to 0.2 stored no endings
        arrays["replay"] = {"is_live": nobody_ended, "goes_on": nobody_ended, **arrays["replay"]}
        fill(self._arrays(self._states), arrays)
        self.networks.actor.restore(arrays["actor"])
        for critic, stored in zip(self.networks.critics, arrays["critics"], strict=True):
            critic.restore(stored)
