"""`Networks` and `Trainable` again, for any torch module on any device, with autograd's backward pass."""

import copy
from typing import Any

import numpy as np
import torch

from eisim_agents.actors import Actor, Design, TeamPolicy
from eisim_agents.batched.networks import Scratch
from eisim_agents.batched.trainable import FROZEN_EPSILON
from eisim_agents.modules import Team, Trainer, device_named, load_weights, weights_of
from eisim_agents.options import DdpgOptions
from eisim_agents.scaling import Scale


class Modules:
    def __init__(self, team: Team, device: torch.device) -> None:
        self.team, self._device = team, device

    def forward(self, inputs: np.ndarray, scratch: Scratch | None = None) -> np.ndarray:
        self._inputs = torch.tensor(inputs, device=self._device, requires_grad=True)
        self.outputs = self.team.each(lambda actor, rows: actor.network(rows), self._inputs)[..., 0]
        return self.outputs.detach().cpu().numpy().copy()

    def slope(self, column: int, scratch: Scratch) -> np.ndarray:
        return torch.autograd.grad(self.outputs.sum(), self._inputs)[0][..., column].cpu().numpy()


class ModuleTrainable:
    def __init__(self, members: int, inputs: int, learning_rate: float, options: DdpgOptions) -> None:
        self._design, self._frozen = (
            Design(inputs, 1, options.hidden, options.network, head="tanh"),
            options.frozen_adam,
        )
        device = device_named(options.device)
        team = Team(members, lambda: Actor(self._design)).to(device)
        self.online, self.target = Modules(team, device), Modules(copy.deepcopy(team).eval(), device)
        epsilon = {"eps": FROZEN_EPSILON} if self._frozen else {}
        self._trainer = Trainer(team, learning_rate, amsgrad=options.amsgrad, **epsilon)

    def descend(self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch) -> None:
        """Through the last `forward` of `online`, which was on `inputs`."""
        outputs = self.online.outputs
        for moments in self._trainer.optimizer.state.values() if self._frozen else ():
            moments["step"].zero_()
        self._trainer.descend((outputs * outputs.new_tensor(output_gradient)).sum() / len(outputs))

    def move_target(self, share: float) -> None:
        self.target.team.follow(self.online.team, share)

    def outputs(self, inputs: np.ndarray) -> np.ndarray:
        self.online.team.eval()
        outputs = self.online.forward(inputs)
        self.online.team.train()
        return outputs

    def policy(self, scale: Scale | None) -> TeamPolicy:
        return TeamPolicy.of(self.online.team, self._design, scale, None)

    def state(self) -> dict[str, Any]:
        return {**self._trainer.state(), "target": weights_of(self.target.team)}

    def restore(self, state: dict[str, Any]) -> None:
        self._trainer.restore(state)
        load_weights(self.target.team, state["target"])
