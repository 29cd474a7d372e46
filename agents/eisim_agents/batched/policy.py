"""Trained actors as a policy."""

from typing import Any

import numpy as np

from eisim_agents.batched.networks import Networks, Scratch
from eisim_agents.checkpoint import fill
from eisim_agents.scaling import Scale
from eisim_env.errors import InputError


class ActorPolicy:
    """Each seller's actor on its own row of observations; a single actor serves any number of rows."""

    def __init__(self, actors: Networks, scale: Scale | None) -> None:
        self._actors = actors
        self._scale = scale

    def act(self, observations: np.ndarray) -> np.ndarray:
        inputs = np.asarray(observations, np.float32)
        members, features = len(self._actors.parameters), self._actors.sizes[0]
        if inputs.ndim != 2 or inputs.shape[1] != features or members not in (1, len(inputs)):
            expected = f"({members if members > 1 else 'sellers'}, {features})"
            raise InputError(
                f"the policy was trained on observations of shape {expected}, not {inputs.shape}"
            )
        inputs = self._scale.bound(inputs[:, None]) if self._scale else inputs[:, None]
        scratch = Scratch(len(inputs), 1, self._actors.sizes[1:-1])
        return np.tanh(self._actors.forward(inputs, scratch))[:, 0]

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
        members = len(state["parameters"])
        if seller is not None and members > 1 and not 0 <= seller < members:
            raise InputError(f"seller: the run has sellers 0 to {members - 1}, not {seller}")
        chosen = slice(None) if seller is None or members == 1 else slice(seller, seller + 1)
        actors = Networks(len(state["parameters"][chosen]), state["sizes"])
        fill(actors.parameters.numpy(), state["parameters"][chosen])
        return cls(actors, Scale(*(part[chosen] for part in state["scale"])) if state["scale"] else None)
