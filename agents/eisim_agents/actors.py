"""An agent's acting network, and a team of them as a stored policy."""

from typing import Any

import numpy as np
import torch
from torch import nn

from eisim_agents.modules import Team, build_network, load_weights, seeded_torch
from eisim_agents.policy_format import Design
from eisim_agents.preprocessing import Scale
from eisim_env.errors import InputError


class Actor(nn.Module):
    """With a memory, the network also sees what a GRU has made of the episode so far."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.gru = nn.GRU(design.inputs, design.memory, batch_first=True) if design.memory else None
        self.network = build_network(design, design.inputs + design.memory, design.outputs)

    def recall(self, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Inputs are by agent, row, step and feature. Returns the network's inputs, and the last memory."""
        if self.gru is None:
            return inputs, memory
        recalled, last = remembered(self.gru, inputs, memory)
        return torch.cat([inputs, recalled], -1), last

    def forward(self, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features, memory = self.recall(inputs, memory)
        return self.network(features), memory


def remembered(gru: nn.GRU, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The memory after each step, and after the last."""
    recalled, last = gru(inputs.flatten(0, 1), memory.flatten(0, 1)[None].contiguous())
    return recalled.unflatten(0, inputs.shape[:2]), last[0].view(memory.shape)


def within_space(numbers: np.ndarray, bounds: np.ndarray | None) -> np.ndarray:
    """From [-1, 1] to the actions' own bounds. One number loses its axis."""
    actions = numbers.clip(-1, 1)
    if bounds is not None:
        actions = bounds[0] + (bounds[1] - bounds[0]) * (actions + 1) / 2
    return actions[..., 0] if actions.shape[-1] == 1 else actions


def moved(last: np.ndarray, numbers: np.ndarray, stride: float) -> np.ndarray:
    """With a stride, an output moves the agent's last number, which begins at 0, and does not replace it."""
    return (last + stride * numbers.clip(-1, 1)).clip(-1, 1) if stride else numbers


def best_choices(scores: np.ndarray, masks: np.ndarray | None, design: Design) -> np.ndarray:
    """With a last axis of the action's whole numbers."""
    allowed = scores if masks is None else np.where(masks, scores, -np.inf)
    if not design.choices:
        return np.asarray(allowed.argmax(-1, keepdims=True))
    parts = np.split(allowed, np.cumsum(design.choices, dtype=int)[:-1], -1)
    return np.stack([part.argmax(-1) for part in parts], -1)


class TeamPolicy:
    """Every learner's policy, from its `policy_state`: an actor for each agent, or one for any number.

    With `seller`, that agent's actor serves all.
    """

    def __init__(self, state: dict[str, Any], seller: int | None = None) -> None:
        weights, scale = state["weights"], state["scale"]
        if seller is not None and len(weights) > 1:
            if not 0 <= seller < len(weights):
                raise InputError(f"seller: the run has sellers 0 to {len(weights) - 1}, not {seller}")
            weights, scale = [weights[seller]], scale and [part[[seller]] for part in scale]
        self._state: dict[str, Any] = {**state, "weights": weights, "scale": scale and Scale(*scale)}
        self._design = design = Design(*state["design"])
        self.members, self.features, self.uses_masks = len(weights), design.inputs, design.head == "best"
        self.outputs = design.outputs
        self.memory = design.memory + design.outputs  # the GRU's, and then the last numbers
        with seeded_torch(0):
            self._actors = Team(self.members, lambda: Actor(design)).eval()
        for actor, own in zip(self._actors, weights, strict=True):
            load_weights(actor, own)
        # In NumPy, small networks take half of torch's time, and those of a hundred agents one call.
        is_plain = design.network is None and not design.memory and design.activation == "relu"
        self._stacked = [np.stack([own[name].T for own in weights]) for name in weights[0] if is_plain]

    def __reduce__(self) -> tuple[object, ...]:
        return TeamPolicy, (self._state,)

    def decide(
        self, observations: np.ndarray, memory: np.ndarray, masks: np.ndarray | None, noise: Any = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The actions, and the memory for the next step. Arrays are by copy and agent.

        `noise` is added to the scores of discrete actions.
        """
        design, rows, scale = self._design, observations.swapaxes(0, 1), self._state["scale"]
        recalled, last = memory[..., : design.memory], memory[..., design.memory :]
        inputs = np.asarray(scale.bound(rows) if scale else rows.copy(), np.float32)
        outputs, kept = self.forward(inputs, recalled.swapaxes(0, 1))
        numbers = moved(last, outputs.swapaxes(0, 1), design.stride)
        memory = np.concatenate([kept.swapaxes(0, 1), numbers], axis=-1)
        if design.head in ("best", "best_unmasked"):
            best = best_choices(numbers + noise, masks, design)
            return best if design.choices else best[..., 0], memory
        squashed = np.tanh(numbers) if design.head == "tanh" else numbers
        return within_space(squashed, self._state["bounds"]), memory

    def state(self) -> dict[str, Any]:
        return self._state

    def forward(self, inputs: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs for standardised inputs, and the GRU's memory. All are by agent and copy."""
        if not self._stacked:
            with torch.no_grad():
                outputs, kept = self._actors(torch.from_numpy(inputs[:, :, None]), torch.from_numpy(memory))
            return outputs[:, :, 0].numpy(), kept.numpy()
        *hidden, (weights, biases) = zip(self._stacked[::2], self._stacked[1::2], strict=True)
        for layer, offsets in hidden:
            inputs = inputs @ layer
            inputs += offsets[:, None]
            np.maximum(inputs, 0, out=inputs)
        return inputs @ weights + biases[:, None], memory
