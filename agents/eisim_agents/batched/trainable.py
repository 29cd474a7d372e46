"""Networks with what training them takes: slow target copies, gradients and Adam's moments."""

import copy

import numpy as np
import torch
from torch.optim.adam import adam

from eisim_agents.batched.networks import Networks, Scratch, layers_of
from eisim_agents.batched.policy import ActorPolicy
from eisim_agents.checkpoint import fill
from eisim_agents.options import DdpgOptions
from eisim_agents.scaling import Scale

_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8
FROZEN_EPSILON = _EPSILON / (1 - _BETA2) ** 0.5
"""The original adds epsilon before the bias correction, and torch after it."""
_FLUSH_EVERY = 100
_NEGLIGIBLE = 1e-30


class Trainable:
    def __init__(self, networks: Networks, sellers: int, learning_rate: float, options: DdpgOptions) -> None:
        self.online = networks
        self.target = copy.copy(networks)
        self._learning_rate = learning_rate
        self._amsgrad, self._frozen = options.amsgrad, options.frozen_adam
        self._gradient = torch.zeros(sellers, networks.parameters.shape[1])
        self._gradient_layers = layers_of(self._gradient, networks.sizes)
        self._moments = torch.zeros(3, *networks.parameters.shape)
        self._steps = torch.zeros(())

    def descend(self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch) -> None:
        """One Adam step for every member. Adam works number by number, so members stay independent."""
        self.online.backward(inputs, output_gradient, scratch, self._gradient_layers)
        shared = len(self.online.parameters) < len(self._gradient)
        gradient = self._gradient.mean(dim=0, keepdim=True) if shared else self._gradient
        mean, square, largest_square = self._moments
        steps, epsilon = self._steps, _EPSILON
        if self._frozen:
            steps, epsilon = torch.zeros(()), FROZEN_EPSILON
            self._steps += 1
        adam(
            [self.online.parameters],
            [gradient],
            [mean],
            [square],
            [largest_square] if self._amsgrad else [],
            [steps],
            fused=True,
            amsgrad=self._amsgrad,
            beta1=_BETA1,
            beta2=_BETA2,
            lr=self._learning_rate,
            weight_decay=0.0,
            eps=epsilon,
            maximize=False,
        )
        if int(self._steps) % _FLUSH_EVERY == 0:
            # A dead unit's moments decay into denormal numbers, on which processors are slow.
            self._moments.masked_fill_(self._moments.abs() < _NEGLIGIBLE, 0)

    def move_target(self, share: float) -> None:
        self.target.parameters.lerp_(self.online.parameters, share)

    def outputs(self, inputs: np.ndarray) -> np.ndarray:
        return self.online.forward(inputs, Scratch(len(inputs), inputs.shape[1], self.online.sizes[1:-1]))

    def policy(self, scale: Scale | None) -> ActorPolicy:
        return ActorPolicy(copy.copy(self.online), scale)

    def restore(self, state: dict[str, np.ndarray]) -> None:
        fill(self.state(), state)

    def state(self) -> dict[str, np.ndarray]:
        """Views of all that changes in training."""
        return {
            "online": self.online.parameters.numpy(),
            "target": self.target.parameters.numpy(),
            "moments": self._moments.numpy(),
            "steps": self._steps.numpy(),
        }
