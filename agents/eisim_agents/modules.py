"""The torch modules of our learners. A user's own takes the place of `Mlp`."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from eisim_agents.checkpoint import fill
from eisim_agents.own_networks import network_named
from eisim_agents.policy_format import Design
from eisim_env.errors import InputError


class Mlp(nn.Sequential):
    """From [..., inputs] to [..., outputs], which start near 0."""

    def __init__(self, inputs: int, outputs: int, hidden: Sequence[int], activation: str) -> None:
        layers: list[nn.Module] = []
        for pair in itertools.pairwise((inputs, *hidden)):
            layers += nn.Linear(*pair), nn.ReLU(inplace=True) if activation == "relu" else nn.Tanh()
        super().__init__(*layers, last := nn.Linear(hidden[-1], outputs))
        with torch.no_grad():
            last.weight *= 0.1
            last.bias.zero_()

    def forward(self, inputs: torch.Tensor, shared: torch.Tensor | None = None) -> torch.Tensor:
        """`shared` are the last inputs. They broadcast, so that a global state is weighed once for all."""
        first, activation, *others = self
        if shared is None or not shared.shape[-1]:
            sums = first(inputs.flatten(0, -2))
        else:
            own, theirs = first.get_parameter("weight").tensor_split([inputs.shape[-1]], 1)
            sums = inputs @ own.T + nn.functional.linear(shared, theirs, first.get_parameter("bias"))
        # With more than two axes a layer gives a view, and autograd copies a view that is changed in place.
        values: torch.Tensor = activation(sums).flatten(0, -2)
        for layer in others:
            values = layer(values)
        return values.unflatten(0, inputs.shape[:-1])


def build_network(design: Design, inputs: int, outputs: int) -> nn.Module:
    name, hidden = design.network, design.hidden
    if name is None:
        return Mlp(inputs, outputs, hidden, design.activation)
    contract = "it is built as Class(inputs, outputs, hidden), and maps [rows, inputs] to [rows, outputs]"
    kind = network_named(name)
    try:
        network = kind(inputs, outputs, tuple(hidden))
        with torch.no_grad():
            shape = tuple(network.eval()(torch.zeros(2, inputs)).shape)
    except (AttributeError, RuntimeError, TypeError) as error:
        raise InputError(f"network: {name} failed ({error}); {contract}") from None
    if shape != (2, outputs):
        raise InputError(
            f"network: {name} gave the shape {shape} for (2, {inputs}), not (2, {outputs}); {contract}"
        )
    return _OnRows(network.train())


class _OnRows(nn.Module):
    """A user's network is given two axes, whatever ours have."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, inputs: torch.Tensor, shared: torch.Tensor | None = None) -> torch.Tensor:
        if shared is not None:
            inputs = torch.cat([inputs, shared.expand(*inputs.shape[:-1], -1)], -1)
        outputs: torch.Tensor = self.network(inputs.flatten(0, -2))
        return outputs.unflatten(0, inputs.shape[:-1])


class Team(nn.ModuleList):
    """A module for each agent, or one for all. Tensors have the agents on their first axis."""

    def __init__(self, members: int, build: Callable[[], nn.Module]) -> None:
        super().__init__(build() for _ in range(members))

    def forward(self, *inputs: torch.Tensor) -> Any:
        return self.each(lambda member, *own: member(*own), *inputs)

    def each(self, function: Callable[..., Any], *inputs: torch.Tensor) -> Any:
        """`function(member, *its inputs)`, which returns a tensor or a tuple of them."""
        if len(self) == 1:
            return function(self[0], *inputs)
        outputs = [function(member, *(part[i : i + 1] for part in inputs)) for i, member in enumerate(self)]
        return (
            tuple(map(torch.cat, zip(*outputs, strict=True)))
            if isinstance(outputs[0], tuple)
            else torch.cat(outputs)
        )

    def follow(self, leader: "Team", share: float) -> None:
        with torch.no_grad():
            torch._foreach_lerp_(list(self.parameters()), list(leader.parameters()), share)
            for own, theirs in zip(self.buffers(), leader.buffers(), strict=True):
                own.copy_(theirs)


class Trainer:
    """Adam over a team. Each member's gradient is clipped on its own, so that members stay independent."""

    def __init__(self, team: Team, learning_rate: float, largest_norm: float) -> None:
        self.team, self._largest_norm = team, largest_norm
        self._groups = [list(member.parameters()) for member in team]
        self.optimizer = torch.optim.Adam(team.parameters(), learning_rate, fused=True)

    def add_gradient(self, mean_loss: torch.Tensor) -> None:
        """The loss is a mean over all agents."""
        (mean_loss * len(self.team)).backward()

    def descend(self) -> None:
        for parameters in self._groups:
            nn.utils.clip_grad_norm_(parameters, self._largest_norm)
        self.optimizer.step()
        self.optimizer.zero_grad()

    def state(self) -> dict[str, Any]:
        moments = self.optimizer.state_dict()["state"]
        return {
            "weights": weights_of(self.team),
            "moments": {i: _as_arrays(own) for i, own in moments.items()},
        }

    def restore(self, state: dict[str, Any]) -> None:
        load_weights(self.team, state["weights"])
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": as_moments(state["moments"])})


def weights_of(module: nn.Module) -> dict[str, np.ndarray]:
    return _as_arrays(module.state_dict())


def load_weights(module: nn.Module, stored: dict[str, np.ndarray]) -> None:
    fill(weights := weights_of(module), stored)
    module.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def as_moments(stored: dict[str, dict[str, np.ndarray]]) -> dict[int, dict[str, torch.Tensor]]:
    """The `state` in an optimizer's `state_dict`, from how a checkpoint holds it."""
    return {int(i): {key: torch.tensor(part) for key, part in own.items()} for i, own in stored.items()}


def _as_arrays(tensors: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def device_named(name: str) -> torch.device:
    try:
        torch.zeros(1, device=name).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        raise InputError(f"device: torch cannot train on '{name}': {str(error).splitlines()[0]}") from None
    return torch.device(name)


@contextlib.contextmanager
def seeded_torch(*seeds: int, device: str = "cpu") -> Iterator[None]:
    """For initial weights, and for dropout on `device`. The caller's random numbers stay as they were.

    `torch.manual_seed` would seed every GPU, and `fork_rng` would start them all in order to restore them.
    """
    seed, place = int(np.random.SeedSequence(seeds).generate_state(1)[0]), torch.device(device)
    gpus = [place] if place.type == "cuda" else []
    with torch.random.fork_rng(devices=gpus):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            torch.cuda.set_rng_state(torch.Generator(gpu).manual_seed(seed).get_state(), gpu)
        yield
