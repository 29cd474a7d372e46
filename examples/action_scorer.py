"""A network for eisim/Placement-v1: the same weights score each action, from its row of the observation.

docs/placement.md has the command that trains it.
"""

import torch
from torch import nn

from eisim_env.envs.elastic.observations import OF_AN_ACTION, OF_THE_OPERATOR


def layers(inputs: int, hidden: tuple[int, ...]) -> nn.Module:
    parts: list[nn.Module] = []
    for before, after in zip((inputs, *hidden), hidden, strict=False):
        parts += [nn.Linear(before, after), nn.ReLU()]
    return nn.Sequential(*parts, nn.Linear(hidden[-1], 1))


class ActionScorer(nn.Module):
    """With one output it is the critic, and a plain network."""

    def __init__(self, inputs: int, outputs: int, hidden: tuple[int, ...]) -> None:
        super().__init__()
        self.actions = outputs
        seen = len(OF_THE_OPERATOR) + 2 * len(OF_AN_ACTION) + outputs
        self.score = layers(inputs if outputs == 1 else seen, hidden)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        if self.actions == 1:
            return self.score(inputs)
        operator, rows = inputs[:, None, : len(OF_THE_OPERATOR)], inputs[:, len(OF_THE_OPERATOR) :]
        rows = rows.unflatten(1, (self.actions, -1))
        staying, which = rows[:, :1], torch.eye(self.actions, device=inputs.device)
        parts = (operator, rows, 4 * (rows - staying), which)
        return self.score(torch.cat([part.expand(*rows.shape[:2], -1) for part in parts], -1))[..., 0]
