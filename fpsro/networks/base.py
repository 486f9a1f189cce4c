"""A network is an `nn.Module` whose one parameter is a flat vector, so that it can be fused."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fpsro.kernels.inputs import Inputs

# For each layer, and each of its axes: what the entries stand for, or None for hidden units.
Labels = dict[str, tuple[Sequence[Hashable] | None, ...]]


class Output(NamedTuple):
    logits: Tensor  # [rows, actions] What is played, greedily or as a softmax.
    action_values: Tensor | None = None  # [rows, actions]
    state: Tensor | None = None  # [rows, width] What a recurrent network keeps.
    distributions: Tensor | None = None  # [rows, actions, atoms] The logits of each one's returns.


class Network(nn.Module):
    """The function of some weights. It follows changes made to them in place.

    One that `trains` gives `weights` a gradient, and takes its matrix products in `dtype`.
    """

    def __init__(self, weights: Tensor, trains: bool, dtype: torch.dtype | None) -> None:
        super().__init__()
        self.weights = nn.Parameter(weights, trains)
        self.trains, self.dtype = trains, dtype or weights.dtype

    def forward(self, features: Tensor | Inputs) -> Output:
        raise NotImplementedError

    @torch.no_grad()
    def infer(self, inputs: Inputs) -> Output:
        """Return the output in the quickest way, which gives no gradient and cannot be exported."""
        return self(inputs)

    def logits(self, features: Tensor | Inputs, legal: Tensor | None = None) -> Tensor:
        return self.infer(Inputs.of(features, legal)).logits

    def draw_noise(self, rng: np.random.Generator) -> None:
        """A noisy network has none until this is called."""


class Design(ABC):
    """A kind of network at certain sizes: all that gives a flat vector its meaning.

    Attributes:
        size: The number of weights.
        units: The activations of one row, for estimates of memory.
        is_recurrent: Whether it trains on whole chains of a seat's decisions.
        skips_actions: Whether it is quicker for being told which actions matter.
        value_limit: The magnitude at which its action values level off, if they do.
    """

    features: int
    actions: int
    value_limit: float | None = None
    is_recurrent = skips_actions = False

    @property
    @abstractmethod
    def units(self) -> int: ...

    @property
    def size(self) -> int:
        return sum(shape.numel() for shape in self.layout.values())

    @property
    def products(self) -> int:
        """About how many multiplications one row takes."""
        return self.size

    @property
    @abstractmethod
    def layout(self) -> dict[str, torch.Size]:
        """The name and shape of each parameter, in the order of the flat vector."""

    def layers(self, weights: Tensor) -> dict[str, Tensor]:
        """Return the parameters by name, as views of the flat vector."""
        shapes = self.layout
        pieces = weights.split([shape.numel() for shape in shapes.values()])
        return {name: piece.view(shapes[name]) for name, piece in zip(shapes, pieces, strict=True)}

    def first_layer(self, weights: Tensor) -> Tensor | None:
        """Return a view whose i-th row is all that reads the i-th feature, if there is one."""
        return None

    def labels(self, features: Sequence[Hashable], moves: Sequence[str]) -> Labels:
        """Return the labels of those layers whose size depends on the game."""
        return {}

    def take_over(
        self, weights: Tensor, old: Mapping[str, Tensor], labels: Labels, old_labels: Labels
    ) -> None:
        """Copy the `old` layers of another form of the game into `weights`, label by label.

        Entries with a new label become zero, so that the network at first plays as it did.
        """
        for name, layer in self.layers(weights).items():
            if name not in old or name not in labels or name not in old_labels:
                if name in old and old[name].shape == layer.shape:
                    layer.copy_(old[name])
                continue
            taken = old[name]
            for axis, (now, before) in enumerate(zip(labels[name], old_labels[name], strict=True)):
                if now is not None and before is not None:
                    places = {label: place for place, label in enumerate(before)}
                    padded = torch.cat([taken, torch.zeros_like(taken.narrow(axis, 0, 1))], axis)
                    found = [places.get(label, len(before)) for label in now]
                    taken = padded.index_select(axis, torch.tensor(found))
            if taken.shape == layer.shape:
                layer.copy_(taken)

    def fitted(self, weights: Tensor) -> Tensor:
        """Add or drop a head of action values, if that is all by which some weights do not fit."""
        return weights

    @abstractmethod
    def random_weights(self, scheme: str, rng: np.random.Generator) -> Tensor: ...

    def quiet_weights(self, rng: np.random.Generator) -> Tensor:
        """Return random weights whose outputs are all near zero, as far as that can be had."""
        return self.random_weights("uniform", rng)

    @abstractmethod
    def network(
        self, weights: Tensor, trains: bool = False, dtype: torch.dtype | None = None
    ) -> Network: ...

    def frozen(self, weights: Tensor) -> "Frozen":
        return Frozen(self, weights)

    @torch.enable_grad()
    def squared_gradients(self, weights: Tensor, features: Tensor, by_logits: Tensor) -> Tensor:
        """Return the sum of each row's squared gradient, given its gradient by the logits."""
        network, total = self.network(weights, trains=True), torch.zeros_like(weights)
        for row, by_row in zip(features.split(1), by_logits.split(1), strict=True):
            (gradient,) = torch.autograd.grad(network(row).logits, network.weights, by_row)
            total.addcmul_(gradient, gradient)
        return total


class Frozen:
    """A member's `values`: its network, as a function from features to logits."""

    def __init__(self, design: Design, weights: Tensor) -> None:
        self.design, self.weights, self.network = design, weights, design.network(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.design, self.weights)  # Pickle would copy each view whole.

    def __call__(self, features: Tensor) -> Tensor:
        return self.network(features).logits
