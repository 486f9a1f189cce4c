"""Action-value networks over one flat vector of weights, with a hand-written backward pass.

At these sizes autograd and `torch.nn` cost as much as the matrix products. Tests hold the
gradient to autograd's.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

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


class _Activations(NamedTuple):
    """Views of a layer's input. A column of ones follows it, so one product covers the bias."""

    padded: Tensor
    plain: Tensor
    with_ones: Tensor
    transposed: Tensor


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
        layers = self._blocks[: architecture.depth]
        self.noise_factors = np.zeros(sum(architecture.shapes[-1]), np.float32)
        if architecture.noise:
            self.noisy_layer = layers[-1] = layers[-1].clone()
        self._use(layers)
        self._transposed = [matrix.t() for _, matrix in self._affine]
        self._buffers: list[Tensor] = []
        self._views: dict[int, list[_Activations]] = {}

    def draw_noise(self, rng: np.random.Generator) -> None:
        """Draw a factor for each of the head's inputs and outputs; the noise is their products."""
        drawn = rng.standard_normal(len(self.noise_factors), np.float32)
        drawn[self.architecture.shapes[-1][0] - 1] = 1  # The bias's input.
        self.noise_factors = np.copysign(np.sqrt(np.abs(drawn)), drawn)

    def _noise(self) -> Tensor:
        factors = torch.from_numpy(self.noise_factors).to(self._working)
        return torch.outer(*factors.split(list(self.architecture.shapes[-1])))

    def refresh(self, rng: np.random.Generator | None = None) -> None:
        """Catch up with changed weights, and draw new noise if there is a generator."""
        if self._working is not self.weights:
            self._working.copy_(self.weights)
        if self.architecture.noise:
            if rng is not None:
                self.draw_noise(rng)
            torch.addcmul(self._blocks[-2], self._blocks[-1], self._noise(), out=self.noisy_layer)

    def _activations(self, rows: int) -> list[_Activations]:
        if rows not in self._views:
            widths = (self.architecture.features, *self.architecture.hidden)
            if not self._buffers or rows > len(self._buffers[0]):
                # Rows are padded to whole cache lines.
                shapes = [(max(rows, 1024), (width + 16) // 16 * 16) for width in widths]
                self._buffers, self._views = [self._working.new_ones(s) for s in shapes], {}
            self._views[rows] = [
                _Activations(
                    own := buffer[:rows], own[:, :width], ones := own[:, : width + 1], ones.t()
                )
                for buffer, width in zip(self._buffers, widths, strict=True)
            ]
        return self._views[rows]

    def forward(self, features: Tensor) -> Tensor:
        """Return the outputs, and keep what `backward` needs."""
        return self._combine(self.forward_head(features))

    def forward_head(self, features: Tensor) -> Tensor:
        inputs = self._activations(features.shape[0])
        inputs[0].plain.copy_(features)
        for layer, (below, above) in zip(self._layers, pairwise(inputs), strict=False):
            torch.mm(below.with_ones, layer, out=above.plain)
            above.padded.relu_()
        return torch.mm(inputs[-1].with_ones, self._layers[-1])

    def backward(self, by_outputs: Tensor, squared: bool = False) -> Tensor:
        """Return the gradient by the weights, given that by the last pass's first rows' outputs.

        With `squared`, return the sum of each row's squared gradient instead.
        """
        self.backward_head(self._split(by_outputs).flatten(1).to(self._working.dtype), squared)
        if self.architecture.noise:
            noise = self._noise().square() if squared else self._noise()
            torch.mul(self._gradient_blocks[-2], noise, out=self._gradient_blocks[-1])
        if self._working_gradient is not self.gradient:
            self.gradient.copy_(self._working_gradient)
        return self.gradient

    def backward_head(self, error: Tensor, squared: bool = False) -> Tensor:
        """As `backward`, from the raw head, and leaving out the noise scales."""
        inputs = self._activations(error.shape[0])
        for index in reversed(range(self.architecture.depth)):
            factors = inputs[index].transposed, error
            left, right = (factor.square() for factor in factors) if squared else factors
            torch.mm(left, right, out=self._gradient_blocks[index])
            if index > 0:
                error = torch.mm(error, self._transposed[index])
                _through_relu(error, inputs[index].plain, 0, grad_input=error)
        return self._working_gradient

    def _split(self, by_outputs: Tensor) -> Tensor:
        """Carry a gradient back through `_combine`."""
        if not self.architecture.dueling:
            return by_outputs
        rows, actions, atoms = by_outputs.shape
        by_head = by_outputs.new_empty(rows, 1 + actions, atoms)
        by_value, by_advantages = by_head.split([1, actions], 1)
        torch.sum(by_outputs, 1, keepdim=True, out=by_value)
        torch.sub(by_outputs, by_value.clone(), alpha=1 / actions, out=by_advantages)
        return by_head


_through_relu = torch.ops.aten.threshold_backward.grad_input
