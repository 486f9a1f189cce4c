"""An optimiser that whitens each layer's gradient from both sides, after Gupta et al., Shampoo:
Preconditioned Stochastic Tensor Optimization. docs/methods.md says where we differ."""

import torch
from torch import Tensor

from fpsro.networks.adam import Adam
from fpsro.networks.base import Design

_DECAY = 0.99  # Of the sums of products, each time that they grow.
_FLOOR = 1e-4  # Added to each eigenvalue, as a share of the largest.
_STEP = 0.2  # A step's root mean square over the rate. Adam's is about that, on noisy gradients.
_WARM_UP, _EARLY_STEPS = 20, 100
_LONGEST_SIDE = 768  # A longer one would cost more than the network.
_ROW_RATE, _ROW_FLOOR = 0.02, 0.1  # Of the rows' mean squares; the floor is a share of their mean.


def inverse_root(products: Tensor) -> Tensor:
    """Return the inverse square root of a matrix GGᵀ, up to a factor."""
    scaled = products.cpu() / (products.trace().cpu() + 1e-30) + 1e-9 * torch.eye(len(products))
    values, vectors = torch.linalg.eigh(scaled.nan_to_num())
    roots = (values.clamp(min=0) + _FLOOR * values[-1]).rsqrt()
    return ((vectors * roots) @ vectors.T).to(products.device)


class Shampoo(Adam):
    """Steps of a fixed length let weights wander ever further, unless there is a `decay`."""

    def __init__(
        self, design: Design, weights: Tensor, memory: dict[str, Tensor], decay: float = 0.0
    ) -> None:
        super().__init__(weights, memory)
        self.decay = decay
        self.design, self.roots = design, dict[tuple[str, int], Tensor]()
        self.products, self.squares = dict[tuple[str, int], Tensor](), dict[str, Tensor]()

        def kept(key: str, *size: int) -> Tensor:
            memory[key] = memory.get(key, torch.zeros(size)).to(weights.device)
            return memory[key]

        for name, shape in design.layout.items():
            for side, size in enumerate(shape if len(shape) == 2 else ()):
                if size <= _LONGEST_SIDE:
                    self.products[name, side] = kept(f"shampoo_{name}_{side}", size, size)
                elif side == 0:  # Of so many rows, as in a table of patterns, only the diagonal.
                    self.squares[name] = kept(f"shampoo_{name}_rows", size, 1)
        self.count = int(self.steps)
        self.means, self.layers = design.layers(self.mean), design.layers(weights)

    def step(self, gradient: Tensor, learning_rate: float, clip: float | None = None) -> None:
        self._count_step()
        self.count += 1
        self.mean.lerp_(gradient, 1 - self.momentum)
        gradients = self.design.layers(gradient)
        is_due = not self.roots or self.count % (10 if self.count < _EARLY_STEPS else 50) == 1
        for (name, side), products in self.products.items():
            if self.count % 2:
                own = gradients[name].T if side else gradients[name]
                products.addmm_(own, own.T, beta=_DECAY)
            if is_due:
                torch.hardshrink(products, 1e-30, out=products)  # Denormals are very slow.
                self.roots[name, side] = inverse_root(products)
        rate = _STEP * learning_rate * min(self.count / _WARM_UP, 1)
        if self.decay:
            self.weights.mul_(max(1 - self.decay * learning_rate, 0))
        for name, change in self.means.items():
            change = self.roots[name, 0] @ change if (name, 0) in self.roots else change
            change = change @ self.roots[name, 1] if (name, 1) in self.roots else change
            if (squares := self.squares.get(name)) is not None:
                squares.lerp_(gradients[name].norm(dim=1, keepdim=True).square(), _ROW_RATE)
                change = change * (squares + _ROW_FLOOR * squares.mean() + 1e-30).rsqrt()
            self.layers[name].addcdiv_(
                change, change.norm() + 1e-30, value=-rate * change.numel() ** 0.5
            )
