"""Training passes on the CPU that skip the units which do not fire.

At the paper's learning rate a state soon fires a tenth of a value network's units, or fewer.
"""

import torch
from torch import Tensor

from fpsro import _core
from fpsro.networks.perceptron import Architecture, TrainableNetwork

_MOST_DENSITY = 0.15  # Above this the tiled passes are faster.
_MOST_THREADS = 4  # Both kinds use only one.
_TILED_PASSES = 100  # A network that was too dense is tried again after so many.


def can_skip(weights: Tensor, dtype: torch.dtype) -> bool:
    is_plain = weights.device.type == "cpu" and weights.dtype == dtype == torch.float32
    return is_plain and torch.get_num_threads() <= _MOST_THREADS


class SparseNetwork(TrainableNetwork):
    """A plain perceptron, whose backward pass covers all rows and is never squared."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        super().__init__(architecture, weights)
        widths = [architecture.features, *(outputs for _, outputs in architecture.shapes)]
        self._sparse, self._sparse_acting = _core.SparsePass(widths), _core.SparsePass(widths)
        self._tiled, self._tiled_acting = _core.FiringPass(widths), _core.FiringPass(widths)
        self._arrays = weights.numpy(), self.head_layer.numpy()
        self._tiled_passes_left, self._was_sparse = 0, False

    def head(self, features: Tensor) -> Tensor:
        if self._tiled_passes_left > 0:
            return torch.from_numpy(self._tiled_acting.forward(*self._arrays, features.numpy()))
        return torch.from_numpy(self._sparse_acting.forward(self._arrays[0], features.numpy())[0])

    def forward(self, features: Tensor) -> Tensor:
        self._was_sparse = self._tiled_passes_left == 0
        if self._was_sparse:
            head, density = self._sparse.forward(self._arrays[0], features.numpy())
            self._tiled_passes_left = _TILED_PASSES * (density > _MOST_DENSITY)
        else:
            head = self._tiled.forward(*self._arrays, features.numpy())
            self._tiled_passes_left -= 1
        return torch.from_numpy(head[..., None])

    def backward(self, by_outputs: Tensor, squared: bool = False) -> Tensor:
        assert not squared
        error, gradient = by_outputs.numpy()[..., 0], self.gradient.numpy()
        if self._was_sparse:
            self._sparse.backward(self._arrays[0], error, gradient)
        else:
            self._tiled.backward(*self._arrays, error, error.shape[1], False, gradient)
        return self.gradient
