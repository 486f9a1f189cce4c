"""Training passes on the CPU that skip the units which do not fire.

At the paper's learning rate a state soon fires a tenth of a value network's units, or fewer.
"""

import torch
from torch import Tensor

from fpsro import _core
from fpsro.networks.perceptron import Architecture, TrainableNetwork

_MOST_DENSITY = 0.25  # Dense products on one thread are faster above this.
_MOST_THREADS = 4  # The sparse passes use only one.
_DENSE_PASSES = 100  # A network that was too dense is tried again after so many.


def can_skip(weights: Tensor, dtype: torch.dtype) -> bool:
    is_plain = weights.device.type == "cpu" and weights.dtype == dtype == torch.float32
    return is_plain and torch.get_num_threads() <= _MOST_THREADS


class SparseNetwork(TrainableNetwork):
    """A network without noise, whose backward pass covers all rows and is never squared."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        super().__init__(architecture, weights)
        widths = [architecture.features, *(outputs for _, outputs in architecture.shapes)]
        self._training, self._acting = _core.SparsePass(widths), _core.SparsePass(widths)
        self._weight_array, self._gradient_array = weights.numpy(), self.gradient.numpy()
        self._dense_passes_left, self._was_sparse = 0, False

    def head(self, features: Tensor) -> Tensor:
        if self._dense_passes_left > 0:
            return super().head(features)
        return torch.from_numpy(self._acting.forward(self._weight_array, features.numpy())[0])

    def forward_head(self, features: Tensor) -> Tensor:
        self._was_sparse = self._dense_passes_left == 0
        if not self._was_sparse:
            self._dense_passes_left -= 1
            return super().forward_head(features)
        head, density = self._training.forward(self._weight_array, features.numpy())
        if density * torch.get_num_threads() > _MOST_DENSITY:
            self._dense_passes_left = _DENSE_PASSES
        return torch.from_numpy(head)

    def backward_head(self, error: Tensor, squared: bool = False) -> Tensor:
        assert not squared
        if not self._was_sparse:
            return super().backward_head(error)
        self._training.backward(self._weight_array, error.numpy(), self._gradient_array)
        return self.gradient
