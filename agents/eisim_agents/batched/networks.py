"""The networks of all agents as rows of one array, with their targets and their optimizer.

Our own have the backward pass written out, which saves a fifth to a third of a training's time: at this size,
autograd's bookkeeping costs as much as the arithmetic. Matrix products go through NumPy, on the memory that
torch uses for the rest: its BLAS has kernels for small matrices, and torch's does not.
"""

import copy
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters
from torch.optim.adam import adam

from eisim_agents.actors import Actor
from eisim_agents.checkpoint import fill
from eisim_agents.modules import Team, load_weights, weights_of
from eisim_agents.options import DdpgOptions
from eisim_agents.policy_format import Design, from_stack, policy_state, stacked_layers
from eisim_agents.preprocessing import Scale

_relu_backward = torch.ops.aten.threshold_backward.grad_input
_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8
_FROZEN_EPSILON = _EPSILON / (1 - _BETA2) ** 0.5
"""The original adds epsilon before the bias correction, and torch after it."""
_FLUSH_EVERY = 100
_NEGLIGIBLE = 1e-30


class Scratch:
    """Hidden activations and their gradients for one batch, kept so that an update allocates little."""

    def __init__(self, agents: int, batch: int, hidden: Sequence[int]) -> None:
        self.activations = [torch.empty(agents, batch, units) for units in hidden]
        self.gradients = [torch.empty(agents, batch, units) for units in hidden]


class Networks:
    """ReLU networks with one linear output. Inputs are [agents, batch, features], outputs [agents, batch].

    There is one member for each agent, or a single one that serves them all.
    """

    def __init__(self, members: int, agents: int, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)
        count = sum((inputs + 1) * units for inputs, units in itertools.pairwise(sizes))
        self.parameters, self._gradient = torch.zeros(members, count), torch.empty(agents, count)
        self.layers, self._gradient_layers = (
            [(weights, torch.from_numpy(biases)) for weights, biases in stacked_layers(flat.numpy(), sizes)]
            for flat in (self.parameters, self._gradient)
        )

    def initialize(self, rng: np.random.Generator, output_variance: float) -> None:
        for place, (weights, _) in enumerate(self.layers, start=1):
            variance = output_variance if place == len(self.layers) else 2 / weights.shape[1]
            weights[:] = rng.normal(0, variance**0.5, weights.shape)

    def as_target(self) -> "Networks":
        target = Networks(len(self.parameters), 0, self.sizes)
        target.parameters.copy_(self.parameters)
        return target

    def buffers(self) -> dict[str, torch.Tensor]:
        return {}

    def policy_state(self, scale: Scale | None) -> dict[str, Any]:
        return from_stack(self.parameters.numpy(), self.sizes, scale)

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self.forward(inputs, Scratch(len(inputs), inputs.shape[1], self.sizes[1:-1]))

    def forward(self, inputs: np.ndarray, scratch: Scratch) -> np.ndarray:
        values = inputs
        for (weights, biases), activation in zip(self.layers, scratch.activations, strict=False):
            values = np.matmul(values, weights, out=activation.numpy())
            activation.add_(biases).relu_()
        weights, biases = self.layers[-1]
        return (values @ weights + biases.numpy())[..., 0]

    def backward(self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch) -> torch.Tensor:
        """The gradient of `parameters`, through the last `forward`. A single member gets the agents' mean."""
        deltas = self._deltas(output_gradient, scratch)
        sources = [inputs, *(activation.numpy() for activation in scratch.activations)]
        for source, delta, (weights, biases) in zip(sources, deltas, self._gradient_layers, strict=True):
            np.matmul(source.mT, delta.numpy(), out=weights)
            torch.sum(delta, dim=1, keepdim=True, out=biases)
        is_shared = len(self.parameters) < len(self._gradient)
        return self._gradient.mean(dim=0, keepdim=True) if is_shared else self._gradient

    def slope(self, column: int, scratch: Scratch) -> np.ndarray:
        """The derivative of the last `forward`'s output with respect to one input."""
        ones = np.ones(scratch.activations[0].shape[:2], np.float32)
        first = self._deltas(ones, scratch)[0].numpy()
        return (first @ self.layers[0][0][:, column, :, None])[..., 0]

    def _deltas(self, output_gradient: np.ndarray, scratch: Scratch) -> list[torch.Tensor]:
        """The gradient at each layer's sum, before its ReLU."""
        deltas = [*scratch.gradients, torch.from_numpy(output_gradient[..., None])]
        for index in reversed(range(len(scratch.gradients))):
            delta, above = deltas[index], deltas[index + 1]
            # BLAS is faster on a transposed copy than on a transposed view, copying included.
            transposed = np.ascontiguousarray(self.layers[index + 1][0].mT)
            if above.shape[-1] == 1:
                torch.mul(above, torch.from_numpy(transposed), out=delta)
            else:
                np.matmul(above.numpy(), transposed, out=delta.numpy())
            _relu_backward(delta, scratch.activations[index], 0, grad_input=delta)
        return deltas


class Modules:
    """A user's modules, or ours on another device, as `Networks`. Their gradients come from autograd."""

    def __init__(self, team: Team, design: Design) -> None:
        self.team, self._design = team, design
        self._learned = [parameter for parameter in team.parameters() if parameter.requires_grad]
        self.parameters = parameters_to_vector(self._learned).detach().view(len(team), -1)
        vector_to_parameters(self.parameters.view(-1), self._learned)  # which makes them views of it

    @classmethod
    def built(cls, members: int, design: Design, device: torch.device) -> "Modules":
        return cls(Team(members, lambda: Actor(design)).to(device), design)

    def as_target(self) -> "Modules":
        return Modules(copy.deepcopy(self.team).eval(), self._design)

    def buffers(self) -> dict[str, torch.Tensor]:
        """All that the modules hold beside `parameters`."""
        held = self.team.state_dict(keep_vars=True)
        return {name: tensor for name, tensor in held.items() if not tensor.requires_grad}

    def policy_state(self, scale: Scale | None) -> dict[str, Any]:
        return policy_state(self._design, map(weights_of, self.team), scale)

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        self.team.eval()
        outputs = self.forward(inputs)
        self.team.train()
        return outputs

    def forward(self, inputs: np.ndarray, scratch: Scratch | None = None) -> np.ndarray:
        self._inputs = torch.tensor(inputs, device=self.parameters.device, requires_grad=True)
        self._outputs = self.team.each(lambda actor, rows: actor.network(rows), self._inputs)[..., 0]
        return self._outputs.detach().cpu().numpy().copy()

    def backward(self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch) -> torch.Tensor:
        weights = self._outputs.new_tensor(output_gradient) * (len(self.team) / len(inputs))
        parts = torch.autograd.grad(self._outputs, self._learned, weights, materialize_grads=True)
        return torch.cat([part.flatten() for part in parts]).view_as(self.parameters)

    def slope(self, column: int, scratch: Scratch) -> np.ndarray:
        return torch.autograd.grad(self._outputs.sum(), self._inputs)[0][..., column].cpu().numpy()

    def moments_from(self, stored: dict[str, dict[str, np.ndarray]], kind: str) -> np.ndarray:
        """In the shape of `parameters`, from those of an optimizer that held them parameter by parameter."""
        parts = [
            np.broadcast_to(stored.get(str(place), {}).get(kind, 0), parameter.shape).ravel()
            for place, parameter in enumerate(self.team.parameters())
            if parameter.requires_grad
        ]
        return np.concatenate(parts).reshape(self.parameters.shape)


class Trainable:
    """Networks with what training them takes: slow target copies, and Adam's moments."""

    def __init__(self, networks: Networks | Modules, learning_rate: float, options: DdpgOptions) -> None:
        self.online, self.target = networks, networks.as_target()
        self._learning_rate, self._amsgrad, self._frozen = learning_rate, options.amsgrad, options.frozen_adam
        self._moments = networks.parameters.new_zeros(3, *networks.parameters.shape)
        self._steps = networks.parameters.new_zeros(())

    def descend(self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch) -> None:
        """One Adam step for every member. Adam works number by number, so members stay independent."""
        mean, square, largest_square = self._moments
        steps, epsilon = self._steps, _EPSILON
        if self._frozen:
            steps, epsilon = torch.zeros_like(steps), _FROZEN_EPSILON
            self._steps += 1
        adam(
            [self.online.parameters],
            [self.online.backward(inputs, output_gradient, scratch)],
            [mean],
            [square],
            [largest_square] if self._amsgrad else [],
            [steps],
            fused=True,
            amsgrad=self._amsgrad,
            beta1=_BETA1,
            beta2=_BETA2,
            lr=self._learning_rate,
            weight_decay=0.0,
            eps=epsilon,
            maximize=False,
        )
        if int(self._steps) % _FLUSH_EVERY == 0:
            # A dead unit's moments decay into denormal numbers, on which processors are slow.
            self._moments.masked_fill_(self._moments.abs() < _NEGLIGIBLE, 0)

    def move_target(self, share: float) -> None:
        self.target.parameters.lerp_(self.online.parameters, share)
        for own, theirs in zip(self.target.buffers().values(), self.online.buffers().values(), strict=True):
            own.copy_(theirs)

    def state(self) -> dict[str, np.ndarray]:
        return {name: tensor.cpu().numpy() for name, tensor in self._tensors().items()}

    def restore(self, state: dict[str, Any]) -> None:
        fill(arrays := self.state(), self._from_format_1(state) if "weights" in state else state)
        for name, tensor in self._tensors().items():  # on another device, the arrays are no views
            tensor.copy_(torch.from_numpy(arrays[name]))

    def _tensors(self) -> dict[str, torch.Tensor]:
        tensors = {"moments": self._moments, "steps": self._steps}
        for role, networks in (("online", self.online), ("target", self.target)):
            tensors[role] = networks.parameters
            tensors |= {f"{role}.{name}": tensor for name, tensor in networks.buffers().items()}
        return tensors

    def _from_format_1(self, state: dict[str, Any]) -> dict[str, np.ndarray]:
        """There, torch modules were stored parameter by parameter."""
        online: Any = self.online
        target: Any = self.target
        load_weights(online.team, state["weights"])
        load_weights(target.team, state["target"])
        stored, kinds = state["moments"], ("exp_avg", "exp_avg_sq", "max_exp_avg_sq")
        moments = np.stack([online.moments_from(stored, kind) for kind in kinds])
        steps = max((own["step"] for own in stored.values()), default=np.zeros(()))
        return self.state() | {"moments": moments, "steps": steps}
