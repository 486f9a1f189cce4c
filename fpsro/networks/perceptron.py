"""Perceptrons over one flat vector of weights."""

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

    @property
    def units(self) -> int:
        return sum(width for _, width in self.shapes)

    def network(self, weights: Tensor) -> "Network":
        return Network(self, weights)

    def trainable(self, weights: Tensor, dtype: torch.dtype | None = None) -> "TrainableNetwork":
        return TrainableNetwork(self, weights, dtype)

    def blocks(self, weights: Tensor) -> list[Tensor]:
        """Return views of a flat vector, one per block."""
        pieces = weights.split([math.prod(shape) for shape in self.shapes])
        return [piece.view(shape) for piece, shape in zip(pieces, self.shapes, strict=True)]

    def random_weights(self, scheme: str, rng: np.random.Generator) -> Tensor:
        blocks = [_random_block(scheme, *shape, rng) for shape in self.shapes[: self.depth]]
        for rows, outputs in self.shapes[self.depth :]:
            blocks.append(np.full((rows, outputs), self.noise / math.sqrt(rows - 1)))
        return torch.from_numpy(np.concatenate([block.ravel() for block in blocks])).float()

    def quiet_weights(self, rng: np.random.Generator) -> Tensor:
        """Return random weights whose outputs are all near zero."""
        weights = self.random_weights("kaiming", rng)
        self.blocks(weights)[self.depth - 1].mul_(0.01)
        return weights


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


class Network:
    """The function of some weights, without noise. It follows changes made to them in place."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        self.architecture, self.weights = architecture, weights
        self._use(architecture.blocks(weights)[: architecture.depth])
        self.support = torch.linspace(*architecture.support, architecture.atoms).to(weights)

    def _use(self, blocks: list[Tensor]) -> None:
        self._layers, self.head_layer = blocks, blocks[-1]
        self._affine = [(block[-1], block[:-1]) for block in blocks]

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.architecture, self.weights)  # Pickle would copy each view whole.

    def __call__(self, features: Tensor) -> Tensor:
        """Return action values [rows, actions]."""
        return self.values(self.outputs(features))

    def outputs(self, features: Tensor) -> Tensor:
        """Return [rows, actions, atoms]: each action's value, or its distribution's logits."""
        return self._combine(self.head(features))

    def head(self, features: Tensor) -> Tensor:
        """Return the last layer's result, before a dueling head's parts are combined."""
        signal = features.to(self._layers[0].dtype)
        for bias, matrix in self._affine[:-1]:
            signal = torch.addmm(bias, signal, matrix).relu_()
        bias, matrix = self._affine[-1]
        return torch.addmm(bias, signal, matrix)

    def _combine(self, head: Tensor) -> Tensor:
        shape = self.architecture
        outputs = head.to(self.weights.dtype).view(-1, shape.actions + shape.dueling, shape.atoms)
        if not shape.dueling:
            return outputs
        value, advantages = outputs.split([1, shape.actions], 1)
        return advantages + value.sub(advantages.sum(1, keepdim=True), alpha=1 / shape.actions)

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
        self.gradient, self._dtype = torch.zeros_like(weights), dtype or weights.dtype
        self._blocks, self._by_blocks = map(architecture.blocks, (weights, self.gradient))
        self.noise_factors = np.zeros(sum(architecture.shapes[-1]), np.float32)
        if architecture.noise:
            self._use([*self._layers[:-1], self.head_layer.clone()])

    def draw_noise(self, rng: np.random.Generator) -> None:
        """Draw a factor for each of the head's inputs and outputs; the noise is their products."""
        drawn = rng.standard_normal(len(self.noise_factors), np.float32)
        drawn[self.architecture.shapes[-1][0] - 1] = 1  # The bias's input.
        self.noise_factors = np.copysign(np.sqrt(np.abs(drawn)), drawn)

    def _noise(self) -> Tensor:
        factors = torch.from_numpy(self.noise_factors).to(self.weights)
        return torch.outer(*factors.split(list(self.architecture.shapes[-1])))

    def refresh(self, rng: np.random.Generator | None = None) -> None:
        """Catch up with changed weights, and draw new noise if there is a generator."""
        if self.architecture.noise:
            if rng is not None:
                self.draw_noise(rng)
            torch.addcmul(self._blocks[-2], self._blocks[-1], self._noise(), out=self.head_layer)

    @torch.enable_grad()
    def forward(self, features: Tensor) -> Tensor:
        """Return the outputs, and keep what `backward` needs."""
        signal, self._inputs = features.to(self._dtype), []
        self._sums: list[Tensor] = []
        for bias, matrix in self._affine:
            self._inputs.append(signal := signal.relu() if self._sums else signal)
            signal = torch.addmm(bias.to(self._dtype), signal, matrix.to(self._dtype))
            self._sums.append(signal.requires_grad_())
        self._outputs = self._combine(signal)
        return self._outputs.detach()

    def backward(self, by_outputs: Tensor, squared: bool = False) -> Tensor:
        """Return the gradient by the weights, given that by the last pass's first rows' outputs.

        With `squared`, return the sum of each row's squared gradient instead.
        """
        rows = len(by_outputs)
        with torch.enable_grad():
            errors = torch.autograd.grad(self._outputs[:rows], self._sums, by_outputs)
        for block, *factors in zip(self._by_blocks, self._inputs, errors, strict=False):
            inputs, error = (
                x.detach()[:rows].square() if squared else x.detach()[:rows] for x in factors
            )
            block[:-1], block[-1] = inputs.t() @ error, error.sum(0)
        if self.architecture.noise:
            torch.mul(self._by_blocks[-2], self._noise() ** (1 + squared), out=self._by_blocks[-1])
        return self.gradient
