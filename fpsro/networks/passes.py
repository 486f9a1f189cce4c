"""A network's passes between NumPy arrays, for learners that keep their episodes on the host."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from fpsro import _core
from fpsro.networks.choices import Design
from fpsro.networks.perceptron import Architecture, Network

# The C++ passes use one thread, so past both of these a network is left to torch.
_MOST_WIDTH, _MOST_THREADS = 256, 2


class Inputs:
    """Rows of features, which a network may read dense or sparse."""

    def __init__(self, features: np.ndarray) -> None:
        self._features = features
        self._sparse: _core.SparseInputs | None = None

    def dense(self) -> np.ndarray:
        return self._features

    def sparse(self) -> _core.SparseInputs:
        if self._sparse is None:
            self._sparse = _core.SparseInputs(self.dense())
        return self._sparse

    def joined(self, rows: np.ndarray, flags: np.ndarray | None = None, width: int = 0) -> "Inputs":
        """Return new rows: some of these side by side [new rows, parts], then `flags` one-hot.

        `flags` is [new rows], or [new rows, blocks] for several blocks of `width`. An index or a
        flag of -1 stands for zeros.
        """
        return _Joined(self, rows, np.full(len(rows), -1) if flags is None else flags, width)


class _Joined(Inputs):
    def __init__(self, whole: Inputs, rows: np.ndarray, flags: np.ndarray, width: int) -> None:
        self._whole, self._rows, self._flags, self._width = whole, rows, flags, width

    def dense(self) -> np.ndarray:
        parts = [self._whole.dense()[rows] * (rows >= 0)[:, None] for rows in self._rows.T]
        blocks = [
            flags[:, None] == np.arange(self._width) for flags in np.atleast_2d(self._flags.T)
        ]
        return np.hstack([*parts, *blocks], dtype=np.float32)

    def sparse(self) -> _core.SparseInputs:
        return self._whole.sparse().joined(self._rows, self._flags, self._width)


class Passes(Protocol):
    """A network over some weights, which follows changes made to them in place."""

    def forward(self, inputs: Inputs) -> np.ndarray:
        """Return the outputs, float32 [rows, outputs]."""

    def backward(self, by_outputs: np.ndarray) -> Tensor:
        """Return the gradient by the weights, given that by the last pass's outputs."""


class TensorPasses:
    """On any device, in torch."""

    def __init__(self, architecture: Design, weights: Tensor, dtype: torch.dtype) -> None:
        self._network, self._device = architecture.trainable(weights, dtype), weights.device

    def forward(self, inputs: Inputs) -> np.ndarray:
        features = torch.from_numpy(inputs.dense()).to(self._device)
        return self._network.forward(features)[..., 0].cpu().numpy()

    def backward(self, by_outputs: np.ndarray) -> Tensor:
        return self._network.backward(torch.from_numpy(by_outputs[..., None]).to(self._device))


class FiringPasses:
    """On one core, in C++, over only the features that are set and the units that fire."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        shape = architecture
        self._pass = _core.FiringPass([shape.features, *shape.hidden, shape.actions])
        flat, head = weights.numpy(), shape.shapes[-1]
        self._layers = flat, flat[-math.prod(head) :].reshape(head)
        self._gradient = torch.empty_like(weights)

    @staticmethod
    def suit(architecture: Architecture, weights: Tensor, dtype: torch.dtype) -> bool:
        shape = architecture
        return (
            weights.device.type == "cpu"
            and weights.dtype == dtype == torch.float32
            and not (shape.dueling or shape.noise or shape.atoms > 1)
            and (
                max(shape.hidden, default=0) <= _MOST_WIDTH
                or torch.get_num_threads() <= _MOST_THREADS
            )
        )

    def forward(self, inputs: Inputs) -> np.ndarray:
        return self._pass.forward(*self._layers, inputs.sparse())

    def backward(self, by_outputs: np.ndarray) -> Tensor:
        self._pass.backward(*self._layers, by_outputs, 1, False, self._gradient.numpy())
        return self._gradient


def passes(architecture: Design, weights: Tensor, dtype: torch.dtype = torch.float32) -> Passes:
    """Return the quickest passes for a network without noise and with one value per action."""
    if isinstance(architecture, Architecture) and FiringPasses.suit(architecture, weights, dtype):
        return FiringPasses(architecture, weights)
    return TensorPasses(architecture, weights, dtype)


def host_values(
    network: Callable[[Tensor], Tensor], device: torch.device
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a member's `values` as a function of NumPy arrays."""
    if isinstance(network, Network) and FiringPasses.suit(
        network.architecture, network.weights, torch.float32
    ):
        small = FiringPasses(network.architecture, network.weights)
        return lambda features: small.forward(Inputs(features))

    @torch.no_grad()
    def values(features: np.ndarray) -> np.ndarray:
        return network(torch.from_numpy(features).to(device)).float().cpu().numpy()

    return values
