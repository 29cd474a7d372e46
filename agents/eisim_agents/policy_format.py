"""The one form in which a policy is stored, and how other forms become it. Nothing here needs torch.

A policy is a dict of its `design`, the `weights` of each member's `Actor`, the `scale` of its observations
and the `bounds` of its actions.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Discrete, MultiBinary, MultiDiscrete

from eisim_agents.preprocessing import Scale
from eisim_env.core.spaces import choices_of

Weights = dict[str, np.ndarray]


class Design(NamedTuple):
    """All that building an `Actor` takes. It is stored as a list, so new fields go at the end."""

    inputs: int
    outputs: int
    hidden: tuple[int, ...]
    network: str | None = None
    memory: int = 0
    head: Literal["clipped", "tanh", "best", "best_unmasked"] = "clipped"
    """How outputs become an action: a number from -1 to 1 each, or the index of the largest."""
    stride: float = 0
    """See `moved`."""
    choices: tuple[int, ...] = ()
    """For an action of several whole numbers, how many outputs each has."""
    activation: Literal["relu", "tanh"] = "relu"

    @classmethod
    def for_actions(
        cls, space: Space[Any], inputs: int, hidden: Sequence[int], network: str | None = None
    ) -> "Design":
        """With an output for each number of a `Box`, or for each value of each whole number."""
        if not (choices := tuple(choices_of(space))):
            return cls(inputs, int(np.prod(space.shape or ())), tuple(hidden), network)
        several = choices if space.shape else ()
        return cls(inputs, sum(choices), tuple(hidden), network, head="best", choices=several)


def policy_state(
    design: Design, weights: Iterable[Weights], scale: Scale | None, space: Space[Any] | None = None
) -> dict[str, Any]:
    return {"design": design, "weights": list(weights), "scale": scale, "bounds": stretched_bounds(space)}


def stretched_bounds(space: Space[Any] | None) -> np.ndarray | None:
    """None where outputs need no stretching."""
    if not isinstance(space, Box) or ((space.low == -1).all() and (space.high == 1).all()):
        return None
    return np.array([space.low, space.high])


def stacked_layers(flat: np.ndarray, sizes: Sequence[int]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Views of DDPG's `Networks`: weights are [members, inputs, units], biases [members, 1, units]."""
    layers, start = [], 0
    for inputs, units in itertools.pairwise(sizes):
        block = flat[:, start : (start := start + (inputs + 1) * units)].reshape(len(flat), inputs + 1, units)
        layers.append((block[:, :inputs], block[:, inputs:]))
    return layers


def from_stack(flat: np.ndarray, sizes: Sequence[int], scale: Scale | None) -> dict[str, Any]:
    """DDPG's actors."""
    layers = stacked_layers(flat, sizes)
    members = [_named([(own[i].T, biases[i, 0]) for own, biases in layers]) for i in range(len(flat))]
    return policy_state(Design(sizes[0], sizes[-1], tuple(sizes[1:-1]), head="tanh"), members, scale)


def from_sb3(algo: str, weights: Weights, space: Space[Any], scale: Scale | None) -> dict[str, Any]:
    """The deterministic actions of an `MlpPolicy`, from its `state_dict`."""
    prefixes = ("mlp_extractor.policy_net.", "action_net.", "actor.latent_pi.", "actor.mu.")
    arrays = [array for name, array in weights.items() if name.startswith(prefixes)]
    *hidden, (last, bias) = zip(arrays[::2], arrays[1::2], strict=True)
    design = Design.for_actions(space, hidden[0][0].shape[1], [len(own) for own, _ in hidden])
    if algo != "sb3-ppo":
        design = design._replace(head="tanh")
    elif isinstance(space, Box):  # its outputs are in the action's own units
        middle = (space.high + space.low) / 2
        reach = np.where(space.high > space.low, space.high - middle, 1)
        last, bias = last / reach[:, np.newaxis], (bias - middle) / reach
        design = design._replace(activation="tanh")
    else:
        if isinstance(space, MultiBinary):  # a flag has one output, which competes with 0
            last, bias = (np.insert(part, range(len(part)), 0, axis=0) for part in (last, bias))
        design = design._replace(activation="tanh", head="best_unmasked")
    scale = scale and Scale(*(part.reshape(1, 1, -1) for part in scale))
    return policy_state(design, [_named([*hidden, (last, bias)])], scale, space)


def from_format_1(state: Mapping[str, Any]) -> dict[str, Any]:
    """That format had a kind of policy for each family of learners."""
    scale = state["scale"] and Scale(*state["scale"])
    if state["kind"] == "team":
        return {key: part for key, part in state.items() if key != "kind"}
    if state["kind"] == "actors":
        return from_stack(state["parameters"], state["sizes"], scale)
    return from_sb3(state["kind"], state["weights"], _space_in_format_1(**state["action_space"]), scale)


def _space_in_format_1(
    low: Any = None, high: Any = None, choices: Any = None, flags: Any = None
) -> Space[Any]:
    if choices is None:
        return Box(low, high) if flags is None else MultiBinary(*flags)
    return Discrete(choices) if isinstance(choices, int) else MultiDiscrete(choices)


def _named(layers: Sequence[tuple[np.ndarray, np.ndarray]]) -> Weights:
    """Copies, under their names in an `Actor`, in which an activation lies between each two."""
    return {
        f"network.{2 * place}.{name}": np.array(array, np.float32, order="C")
        for place, layer in enumerate(layers)
        for name, array in zip(("weight", "bias"), layer, strict=True)
    }
