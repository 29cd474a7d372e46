"""An SB3 policy rebuilt from its weights. SB3's own zip files hold pickles, which run code when loaded."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from eisim_agents.checkpoint import fill
from eisim_agents.sb3.models import MODELS
from eisim_agents.scaling import Scale
from eisim_agents.stored_policy import Choice, StorablePolicy


def describe_space(space: spaces.Space[Any]) -> dict[str, Any]:
    if isinstance(space, spaces.Box):
        return {"low": space.low, "high": space.high}
    if isinstance(space, spaces.Discrete):
        return {"choices": int(space.n)}
    if isinstance(space, spaces.MultiDiscrete):
        return {"choices": space.nvec}
    return {"flags": space.shape}


def acting_weights(network: torch.nn.Module) -> dict[str, np.ndarray]:
    """Views of a policy's weights, without the critics and targets that only training needs."""
    weights = network.state_dict().items()
    return {
        name: part.cpu().numpy() for name, part in weights if not name.startswith(("critic", "actor_target"))
    }


def _space_from(description: dict[str, Any]) -> spaces.Space[Any]:
    if "low" in description:
        return spaces.Box(description["low"], description["high"])
    if "flags" in description:
        return spaces.MultiBinary(*description["flags"])
    choices = description["choices"]
    return spaces.Discrete(choices) if isinstance(choices, int) else spaces.MultiDiscrete(choices)


class Sb3Policy(StorablePolicy):
    """One network, applied to each row of observations."""

    def __init__(self, state: dict[str, Any]) -> None:
        self._state = state
        self._scale = Scale(*state["scale"]) if state["scale"] else None
        with torch.random.fork_rng(
            devices=[]
        ):  # loading a policy must not change the caller's random numbers
            self._network = MODELS[state["kind"]].policy_aliases["MlpPolicy"](
                _space_from(state["observation_space"]),
                _space_from(state["action_space"]),
                lambda _: 0.0,
                net_arch=list(state["hidden"]),
            )
        fill(acting_weights(self._network), state["weights"])
        self.features = self._network.observation_space.shape[0]

    def __reduce__(self) -> tuple[object, ...]:
        return Sb3Policy, (self._state,)

    def decide(self, observations: np.ndarray, memory: np.ndarray, masks: np.ndarray | None) -> Choice:
        rows = observations.reshape(-1, self.features)
        actions, _ = self._network.predict(
            self._scale.bound(rows) if self._scale else rows, deterministic=True
        )
        own = () if actions.shape[1:] == (1,) else actions.shape[1:]
        return actions.reshape(*observations.shape[:2], *own), memory

    def state(self) -> dict[str, Any]:
        return self._state
