"""An agent's acting network, and a team of them as a stored policy."""

from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from gymnasium import Space
from gymnasium.spaces import Box
from torch import nn

from eisim_agents.modules import Team, build_network, load_weights, seeded_torch, weights_of
from eisim_agents.scaling import Scale
from eisim_agents.stored_policy import Choice, StorablePolicy, chosen_members


class Design(NamedTuple):
    """All that building an `Actor` takes."""

    inputs: int
    outputs: int
    hidden: tuple[int, ...]
    network: str | None = None
    memory: int = 0
    head: Literal["clipped", "tanh", "best"] = "clipped"
    """How outputs become an action: a number from -1 to 1 each, or the index of the largest."""
    stride: float = 0
    """See `moved`."""
    choices: tuple[int, ...] = ()
    """For an action of several whole numbers, how many outputs each has."""


class Actor(nn.Module):
    """With a memory, the network also sees what a GRU has made of the episode so far."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.gru = nn.GRU(design.inputs, design.memory, batch_first=True) if design.memory else None
        self.network = build_network(
            design.network, design.inputs + design.memory, design.outputs, design.hidden
        )

    def recall(self, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Inputs are by agent, row, step and feature. Returns the network's inputs, and the last memory."""
        if self.gru is None:
            return inputs, memory
        recalled, last = self.gru(inputs.flatten(0, 1), memory.flatten(0, 1)[None].contiguous())
        return torch.cat([inputs, recalled.unflatten(0, inputs.shape[:2])], -1), last[0].view(memory.shape)

    def forward(self, inputs: torch.Tensor, memory: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features, memory = self.recall(inputs, memory)
        return self.network(features), memory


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
    parts = np.split(
        np.where(True if masks is None else masks, scores, -np.inf),
        np.cumsum(design.choices, dtype=int)[:-1],
        -1,
    )
    return np.stack([part.argmax(-1) for part in parts], -1)


def bounds_of(space: Space[Any]) -> np.ndarray | None:
    """None where outputs need no stretching."""
    if not isinstance(space, Box) or ((space.low == -1).all() and (space.high == 1).all()):
        return None
    return np.array([space.low, space.high])


class TeamPolicy(StorablePolicy):
    def __init__(self, state: dict[str, Any], seller: int | None = None) -> None:
        chosen = chosen_members(len(state["weights"]), seller)
        scale = state["scale"] and Scale(*(part[chosen] for part in state["scale"]))
        self._state: dict[str, Any] = {**state, "weights": state["weights"][chosen], "scale": scale}
        self._design = design = Design(*state["design"])
        self.members, self.features = len(self._state["weights"]), design.inputs
        self.memory = design.memory + design.outputs  # the GRU's, and then the last numbers
        self.uses_masks = design.head == "best"
        with seeded_torch(0):
            self.actors = Team(self.members, lambda: Actor(design)).eval()
        for actor, weights in zip(self.actors, self._state["weights"], strict=True):
            load_weights(actor, weights)

    @classmethod
    def of(cls, actors: Any, design: Design, scale: Scale | None, bounds: np.ndarray | None) -> "TeamPolicy":
        weights = [weights_of(actor) for actor in actors]
        return cls({"kind": "team", "design": design, "weights": weights, "scale": scale, "bounds": bounds})

    def __reduce__(self) -> tuple[object, ...]:
        return TeamPolicy, (self._state,)

    def decide(self, observations: np.ndarray, memory: np.ndarray, masks: np.ndarray | None) -> Choice:
        rows, scale = observations.swapaxes(0, 1), self._state["scale"]
        inputs = torch.tensor(scale.bound(rows) if scale else rows)
        recalled, last = memory[..., : self._design.memory], memory[..., self._design.memory :]
        with torch.no_grad():
            outputs, kept = self.actors(inputs[:, :, None], torch.from_numpy(recalled).transpose(0, 1))
        numbers = moved(last, outputs[:, :, 0].numpy().swapaxes(0, 1), self._design.stride)
        memory = np.concatenate([kept.numpy().swapaxes(0, 1), numbers], axis=-1)
        if self.uses_masks:
            best = best_choices(numbers, masks, self._design)
            return best if self._design.choices else best[..., 0], memory
        squashed = np.tanh(numbers) if self._design.head == "tanh" else numbers
        return within_space(squashed, self._state["bounds"]), memory

    def state(self) -> dict[str, Any]:
        return self._state
