"""One gradient update of every seller's critic, actor and targets."""

from typing import NamedTuple

import numpy as np

from eisim_agents.batched.autograd import ModuleTrainable
from eisim_agents.batched.networks import Networks, Scratch
from eisim_agents.batched.trainable import Trainable
from eisim_agents.modules import seeded_torch
from eisim_agents.options import DdpgOptions, Td3Options

_ACTION = 0
"""The column of a critic's input that holds its seller's own action."""
_ACTION_GAIN = 8.0
"""Profit changes within a fiftieth of the action range. Spread-out actions let a critic fit that."""


class Transitions(NamedTuple):
    """Axes are [sellers, steps, features]. Global states have one row in place of the sellers'."""

    observations: np.ndarray
    states: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    next_observations: np.ndarray
    next_states: np.ndarray
    is_live: np.ndarray
    """Whether the agent took part in the step."""
    goes_on: np.ndarray
    """Whether it has a future after the step. A time limit leaves it one."""


class ActorCritic:
    """DDPG (Lillicrap et al., 2016), and its two variants.

    `Td3Options` add a second critic, noisy target actions and a slower actor (Fujimoto et al., 2018).
    With a `state_size`, critics also see the global state and the others' actions (Lowe et al., 2017).
    """

    def __init__(
        self, options: DdpgOptions, sellers: int, features: int, state_size: int, rng: np.random.Generator
    ) -> None:
        self.options = options
        self.updates = 0
        self._twin = options if isinstance(options, Td3Options) else None
        # The paper's critic sees the action moved to [0, 1], which is the price on the linear scale.
        self._gain, self._offset = (_ACTION_GAIN, 0.0) if options.normalize else (0.5, 0.5)
        self._others = 1 - np.eye(sellers, dtype=np.float32)[:, None] if state_size else None
        self._actor_scratch = Scratch(sellers, options.batch_size, options.hidden)
        self._scratch = Scratch(sellers, options.batch_size, options.hidden)

        def build(inputs: int, output_variance: float, learning_rate: float) -> Trainable | ModuleTrainable:
            members = 1 if options.share_parameters else sellers
            if options.network or options.device != "cpu":
                with seeded_torch(int(rng.integers(2**32))):
                    return ModuleTrainable(members, inputs, learning_rate, options)
            networks = Networks(members, (inputs, *options.hidden, 1))
            networks.initialize(rng, output_variance)
            return Trainable(networks, sellers, learning_rate, options)

        width = options.hidden[-1]
        # On standardised inputs the paper's initial actor would start near the ends of the action range.
        self.actor = build(features, 1e-5 if options.normalize else 2 / (width + 1), options.actor_lr)
        inputs = 1 + features + (state_size + sellers if state_size else 0)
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
        """Climb the first critic. The other sellers' actions stay as they were played."""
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
