"""Action-value networks over one flat vector of weights, with a hand-written backward pass.

At these sizes autograd and `torch.nn` cost as much as the matrix products. Tests hold the
gradient to autograd's.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

SCHEMES = ("uniform", "normal", "orthogonal", "kaiming")


@dataclass(frozen=True)
class Architecture:
    """A ReLU perceptron whose head may be dueling, distributional and noisy.

    The weights are one block [inputs + 1, outputs] per layer, the bias as its last row; then, if
    the head is noisy, a block of its noise scales.

    Attributes:
        support: The returns at the first and the last of the `atoms`, if there are several.
        noise: The head's initial noise scale, times √inputs; 0 for a head without noise.
    """

    features: int
    hidden: tuple[int, ...]
    actions: int
    dueling: bool = False
    atoms: int = 1
    support: tuple[float, float] = (0.0, 0.0)
    noise: float = 0.0

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        widths = (self.features, *self.hidden, (self.actions + self.dueling) * self.atoms)
        shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(widths)]
        return shapes + shapes[-1:] * (self.noise > 0)

    @property
    def size(self) -> int:
        return sum(map(math.prod, self.shapes))

    @property
    def depth(self) -> int:
        return len(self.hidden) + 1

    def blocks(self, weights: Tensor) -> list[Tensor]:
        """Return views of a flat vector, one per block."""
        pieces = weights.split([math.prod(shape) for shape in self.shapes])
        return [piece.view(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]

    def random_weights(self, scheme: str, rng: np.random.Generator) -> Tensor:
        blocks = [_random_block(scheme, *shape, rng) for shape in self.shapes[: self.depth]]
        for rows, outputs in self.shapes[self.depth :]:
            blocks.append(np.full((rows, outputs), self.noise / math.sqrt(rows - 1)))
        return torch.from_numpy(np.concatenate([block.ravel() for block in blocks])).float()


def _random_block(scheme: str, rows: int, outputs: int, rng: np.random.Generator) -> np.ndarray:
    inputs = rows - 1
    if scheme == "uniform":  # As in torch.nn.Linear.
        return rng.uniform(-1, 1, (rows, outputs)) / math.sqrt(inputs)
    if scheme == "orthogonal":
        q, r = np.linalg.qr(rng.standard_normal((max(inputs, outputs), min(inputs, outputs))))
        q *= np.sign(r.diagonal())
        matrix = q if inputs >= outputs else q.T
    else:
        scale = {"normal": 0.01, "kaiming": math.sqrt(2 / inputs)}[scheme]
        matrix = scale * rng.standard_normal((inputs, outputs))
    return np.vstack([matrix, np.zeros(outputs)])


def _split_biases(blocks: list[Tensor]) -> list[tuple[Tensor, Tensor]]:
    return [(block[:-1], block[-1]) for block in blocks]


class Network:
    """The function of some weights, without noise. It follows changes made to them in place."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        self.architecture, self.weights = architecture, weights
        self._layers = _split_biases(architecture.blocks(weights)[: architecture.depth])
        self.support = torch.linspace(*architecture.support, architecture.atoms).to(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.architecture, self.weights)  # Pickle would copy each view whole.

    def __call__(self, features: Tensor) -> Tensor:
        """Return action values [rows, actions]."""
        return self.values(self.forward(features))

    def forward(self, features: Tensor, tape: list[Tensor] | None = None) -> Tensor:
        """Return outputs [rows, actions, atoms]; `tape` collects each layer's input."""
        shape = self.architecture
        signal = features.to(self._layers[0][0].dtype)
        for index, (matrix, bias) in enumerate(self._layers):
            if index > 0:
                signal.relu_()
            if tape is not None:
                tape.append(signal)
            signal = torch.addmm(bias, signal, matrix)
        outputs = signal.to(self.weights.dtype).view(-1, shape.actions + shape.dueling, shape.atoms)
        if not shape.dueling:
            return outputs
        advantages = outputs[:, 1:]
        mean = advantages.sum(1, keepdim=True).div_(shape.actions)
        return advantages + (outputs[:, :1] - mean)

    def values(self, outputs: Tensor) -> Tensor:
        """Return the action values that outputs stand for."""
        return outputs.squeeze(2) if outputs.shape[2] == 1 else outputs.softmax(2) @ self.support

    def output_gradient(self, outputs: Tensor, by_values: Tensor) -> Tensor:
        """Carry a gradient by the action values back to the outputs."""
        if outputs.shape[2] == 1:
            return by_values.unsqueeze(2)
        masses = outputs.softmax(2)
        deviations = self.support - (masses @ self.support).unsqueeze(2)
        return masses.mul_(deviations).mul_(by_values.unsqueeze(2))


class TrainableNetwork(Network):
    """A network with a backward pass, noise, and its own type for the matrix products."""

    def __init__(
        self, architecture: Architecture, weights: Tensor, dtype: torch.dtype | None = None
    ) -> None:
        super().__init__(architecture, weights)
        self.gradient = torch.zeros_like(weights)
        self._working = weights.to(dtype or weights.dtype)
        self._working_gradient = self.gradient.to(self._working.dtype)
        self._blocks = architecture.blocks(self._working)
        self._gradient_blocks = architecture.blocks(self._working_gradient)
        blocks = self._blocks[: architecture.depth]
        if architecture.noise:
            self._noise = torch.zeros_like(blocks[-1])
            blocks[-1] = self._noisy_head = blocks[-1].clone()
        self._layers = _split_biases(blocks)
        self._transposed = [matrix.t() for matrix, _ in self._layers]
        self._layer_gradients = _split_biases(self._gradient_blocks)

    def refresh(self, rng: np.random.Generator | None = None) -> None:
        """Catch up with changed weights, and draw new noise if there is a generator."""
        if self._working is not self.weights:
            self._working.copy_(self.weights)
        if not self.architecture.noise:
            return
        if rng is not None:
            rows, outputs = self._noise.shape
            drawn = rng.standard_normal(rows + outputs, np.float32)
            drawn[rows - 1] = 1  # The bias's input.
            factors = torch.from_numpy(np.sign(drawn) * np.sqrt(np.abs(drawn))).to(self._noise)
            torch.outer(factors[:rows], factors[rows:], out=self._noise)
        torch.addcmul(self._blocks[-2], self._blocks[-1], self._noise, out=self._noisy_head)

    def backward(self, tape: list[Tensor], by_outputs: Tensor, squared: bool = False) -> Tensor:
        """Return the gradient by the weights, given that by the outputs of the first rows.

        With `squared`, return the sum of each row's squared gradient instead.
        """
        shape, rows = self.architecture, len(by_outputs)
        if shape.dueling:
            total = by_outputs.sum(1, keepdim=True)
            by_outputs = torch.cat([total, by_outputs.sub(total, alpha=1 / shape.actions)], 1)
        error = by_outputs.flatten(1).to(self._working.dtype)
        for index in reversed(range(shape.depth)):
            inputs = tape[index] if len(tape[index]) == rows else tape[index][:rows]
            left, right = (inputs.square(), error.square()) if squared else (inputs, error)
            by_matrix, by_bias = self._layer_gradients[index]
            torch.mm(left.t(), right, out=by_matrix)
            torch.sum(right, 0, out=by_bias)
            if index > 0:
                error = _through_relu(torch.mm(error, self._transposed[index]), inputs, 0)
        if shape.noise:
            noise = self._noise.square() if squared else self._noise
            torch.mul(self._gradient_blocks[-2], noise, out=self._gradient_blocks[-1])
        if self._working_gradient is not self.gradient:
            self.gradient.copy_(self._working_gradient)
        return self.gradient


_through_relu = torch.ops.aten.threshold_backward.default
