"""Training a perceptron on features of any size, such as bets in chips."""

import numpy as np
import torch
from torch import Tensor

from fpsro.networks.adam import Adam
from fpsro.networks.perceptron import Architecture

_LONGEST = 2  # A large feature's weights, times its scale, against the longest of the others'.


class ScaledAdam(Adam):
    """Steps as if each feature were divided by its scale, and keeps that division in the weights.

    So members stay plain networks of the game's own features, which can be fused and exported.
    A design that is no `Architecture` gets plain Adam.

    Attributes:
        shrinkage: Each step also takes every weight towards zero, by this multiple of the rate.
    """

    shrinkage = 0.0

    def __init__(
        self,
        design: object,
        weights: Tensor,
        memory: dict[str, Tensor],
        prefix: str = "",
        momentum: float = 0.9,
    ) -> None:
        super().__init__(weights, memory, prefix, momentum)
        self._layer = design.blocks(weights)[0] if isinstance(design, Architecture) else None
        self._scales: np.ndarray | None = None

    def use_scales(self, scales: np.ndarray) -> None:
        """Take the first features' largest magnitudes, each at least 1."""
        if self._layer is None or (self._scales is not None and (scales == self._scales).all()):
            return
        self._scales, large = scales, np.flatnonzero(scales > 1)
        self._rows = torch.from_numpy(large).to(self.weights.device)
        self._shares = torch.from_numpy(1 / scales[large, None]).to(self.weights)
        lengths = self._layer.norm(dim=1, keepdim=True)
        limit = _LONGEST * lengths.index_fill(0, self._rows, 0).max()
        excess = (lengths.index_select(0, self._rows) / (self._shares * limit)).clamp_(min=1)
        self._layer.index_copy_(0, self._rows, self._layer.index_select(0, self._rows) / excess)

    def step(self, gradient: Tensor, learning_rate: float, clip: float | None = None) -> None:
        if self._layer is None or self._scales is None:
            return self._unscaled_step(gradient, learning_rate, clip)
        before = self._layer.index_select(0, self._rows)
        self._unscaled_step(gradient, learning_rate, clip)
        after = self._layer.index_select(0, self._rows)
        self._layer.index_copy_(0, self._rows, before.lerp_(after, self._shares))

    def _unscaled_step(self, gradient: Tensor, learning_rate: float, clip: float | None) -> None:
        super().step(gradient, learning_rate, clip)
        if pull := self.shrinkage * learning_rate:
            self.weights.sub_(self.weights.clamp(-pull, pull))
