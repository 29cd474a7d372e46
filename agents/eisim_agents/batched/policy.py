"""Trained actors as a policy."""

from typing import Any

import numpy as np

from eisim_agents.batched.networks import Networks, Scratch
from eisim_agents.checkpoint import fill
from eisim_agents.scaling import Scale
from eisim_agents.stored_policy import Choice, StorablePolicy, chosen_members


class ActorPolicy(StorablePolicy):
    """Each seller's actor on its own row of observations; a single actor serves any number of rows."""

    def __init__(self, actors: Networks, scale: Scale | None) -> None:
        self._actors, self._scale = actors, scale
        self.members, self.features = len(actors.parameters), actors.sizes[0]

    def decide(self, observations: np.ndarray, memory: np.ndarray, masks: np.ndarray | None) -> Choice:
        inputs = observations.swapaxes(0, 1)
        inputs = self._scale.bound(inputs) if self._scale else inputs
        scratch = Scratch(len(inputs), inputs.shape[1], self._actors.sizes[1:-1])
        return np.tanh(self._actors.forward(inputs, scratch)).T, memory

    def state(self) -> dict[str, Any]:
        return {
            "kind": "actors",
            "sizes": self._actors.sizes,
            "parameters": self._actors.parameters.numpy(),
            "scale": self._scale,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], seller: int | None = None) -> "ActorPolicy":
        """With `seller`, that seller's actor alone."""
        chosen = chosen_members(len(state["parameters"]), seller)
        actors = Networks(len(state["parameters"][chosen]), state["sizes"])
        fill(actors.parameters.numpy(), state["parameters"][chosen])
        return cls(actors, Scale(*(part[chosen] for part in state["scale"])) if state["scale"] else None)
