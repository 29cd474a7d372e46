"""One agent's actor and critic. Tensors are by agent, row, step and feature."""

import math
from collections.abc import Sequence

import torch
from torch import nn

from eisim_agents.actors import Actor, Design
from eisim_agents.modules import build_network
from eisim_agents.ppo.rollout import EARNINGS

_STATE_SUMMARY = 32


class Agent(nn.Module):
    """With a `state_size`, the critic also sees a summary of the global state (Yu et al., 2022)."""

    def __init__(self, design: Design, state_size: int, noise: float) -> None:
        super().__init__()
        self.actor = Actor(design)
        self.log_deviation = nn.Parameter(torch.full((design.outputs,), math.log(noise)))
        self.summary = nn.Sequential(nn.Linear(state_size, _STATE_SUMMARY), nn.Tanh()) if state_size else None
        inputs = design.inputs + design.memory + EARNINGS + _STATE_SUMMARY * bool(state_size)
        self.critic = build_network(design.network, inputs, 1, design.hidden)

    def act(self, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """The means or logits, the deviations' logarithms, and the last memory."""
        outputs, memory = self.actor(inputs, memory)
        return outputs, self.log_deviation.expand(outputs.shape), memory

    def judge(
        self, inputs: torch.Tensor, memory: torch.Tensor, earnings: torch.Tensor, states: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        """As `act`, with the values in place of the memory. `states` have no axis of agents."""
        features, _ = self.actor.recall(inputs, memory)
        outputs = self.actor.network(features)
        features = torch.cat([features, earnings], -1)
        if self.summary is not None:
            features = torch.cat([features, self.summary(states).expand(len(features), -1, -1, -1)], -1)
        return outputs, self.log_deviation.expand(outputs.shape), self.critic(features)[..., 0]


def normal_terms(
    means: torch.Tensor, log_deviations: torch.Tensor, actions: torch.Tensor
) -> tuple[torch.Tensor, ...]:
    """The actions' log-probability, and the entropy, each less a constant."""
    distance = (actions - means) * torch.exp(-log_deviations)
    return (-0.5 * distance**2 - log_deviations).sum(-1), log_deviations.sum(-1)


def categorical_terms(
    logits: torch.Tensor, masks: torch.Tensor, actions: torch.Tensor, choices: Sequence[int] = ()
) -> tuple[torch.Tensor, ...]:
    """With `choices`, of several numbers that are drawn independently."""
    parts = logits.masked_fill(~masks, -1e9).split(list(choices) or logits.shape[-1], -1)
    logs = [part.log_softmax(-1) for part in parts]
    taken = [own.gather(-1, actions[..., place, None].long())[..., 0] for place, own in enumerate(logs)]
    return torch.stack(taken).sum(0), -torch.stack([(own.exp() * own).sum(-1) for own in logs]).sum(0)
