"""A stack of small networks of one shape, with the backward pass written out.

At this size autograd's bookkeeping costs more than the arithmetic. Matrix products go through NumPy, on
the memory that torch uses for the rest: its BLAS has kernels for small matrices, and torch's does not.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

_relu_backward = torch.ops.aten.threshold_backward.grad_input


class Layer(NamedTuple):
    """Views into a flat array: weights are [members, inputs, units], biases [members, 1, units]."""

    weights: np.ndarray
    biases: torch.Tensor


class Scratch:
    """Hidden activations and their gradients for one batch, kept so that an update allocates little."""

    def __init__(self, sellers: int, batch: int, hidden: Sequence[int]) -> None:
        self.activations = [torch.empty(sellers, batch, units) for units in hidden]
        self.gradients = [torch.empty(sellers, batch, units) for units in hidden]


def layers_of(flat: torch.Tensor, sizes: Sequence[int]) -> list[Layer]:
    layers, start = [], 0
    for inputs, units in itertools.pairwise(sizes):
        block = flat[:, start : start + (inputs + 1) * units].unflatten(1, (inputs + 1, units))
        layers.append(Layer(block[:, :inputs].numpy(), block[:, inputs:]))
        start += (inputs + 1) * units
    return layers


class Networks:
    """ReLU networks with one linear output. Inputs are [sellers, batch, features], outputs [sellers, batch].

    There is one member for each seller, or a single one that serves them all.
    """

    def __init__(self, members: int, sizes: Sequence[int]) -> None:
        self.sizes = tuple(sizes)
        count = sum((inputs + 1) * units for inputs, units in itertools.pairwise(sizes))
        self.parameters = torch.zeros(members, count)
        self.layers = layers_of(self.parameters, sizes)

    def __reduce__(self) -> tuple[object, ...]:
        # A plain copy would part the layers from the array that they view.
        return Networks, (len(self.parameters), self.sizes), self.parameters.numpy().copy()

    def __setstate__(self, parameters: np.ndarray) -> None:
        self.parameters.numpy()[:] = parameters

    def initialize(self, rng: np.random.Generator, output_variance: float) -> None:
        for layer in self.layers:
            variance = output_variance if layer is self.layers[-1] else 2 / layer.weights.shape[1]
            layer.weights[:] = rng.normal(0, variance**0.5, layer.weights.shape)

    def forward(self, inputs: np.ndarray, scratch: Scratch) -> np.ndarray:
        values = inputs
        for layer, activation in zip(self.layers, scratch.activations, strict=False):
            values = np.matmul(values, layer.weights, out=activation.numpy())
            activation.add_(layer.biases).relu_()
        last = self.layers[-1]
        return (values @ last.weights + last.biases.numpy())[..., 0]

    def backward(
        self, inputs: np.ndarray, output_gradient: np.ndarray, scratch: Scratch, into: Sequence[Layer]
    ) -> None:
        """Write each seller's gradient of the parameters. `scratch` is as `forward(inputs)` left it."""
        deltas = self._deltas(output_gradient, scratch)
        sources = [inputs, *(activation.numpy() for activation in scratch.activations)]
        for source, delta, gradient in zip(sources, deltas, into, strict=True):
            np.matmul(source.mT, delta.numpy(), out=gradient.weights)
            torch.sum(delta, dim=1, keepdim=True, out=gradient.biases)

    def slope(self, column: int, scratch: Scratch) -> np.ndarray:
        """The derivative of the last `forward`'s output with respect to one input."""
        ones = np.ones(scratch.activations[0].shape[:2], np.float32)
        first = self._deltas(ones, scratch)[0].numpy()
        return (first @ self.layers[0].weights[:, column, :, None])[..., 0]

    def _deltas(self, output_gradient: np.ndarray, scratch: Scratch) -> list[torch.Tensor]:
        """The gradient at each layer's sum, before its ReLU."""
        deltas = [*scratch.gradients, torch.from_numpy(output_gradient[..., None])]
        for index in reversed(range(len(scratch.gradients))):
            delta, above = deltas[index], deltas[index + 1]
            # BLAS is faster on a transposed copy than on a transposed view, copying included.
            transposed = np.ascontiguousarray(self.layers[index + 1].weights.mT)
            if above.shape[-1] == 1:
                torch.mul(above, torch.from_numpy(transposed), out=delta)
            else:
                np.matmul(above.numpy(), transposed, out=delta.numpy())
            _relu_backward(delta, scratch.activations[index], 0, grad_input=delta)
        return deltas
