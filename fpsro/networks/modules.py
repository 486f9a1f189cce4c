"""A `torch.nn.Module` whose parameters are views of one flat vector, so that it can be fused.

It always runs in evaluation mode: a policy's answer depends on its own row alone.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from fpsro.errors import FpsroError
from fpsro.seeds import draw_seed

_PROBE_ROWS = 3
_ROW_GRADIENT_BYTES = 50_000_000


class ModuleDesign:
    """What `Architecture` is to a perceptron.

    Attributes:
        size: The number of weights.
        units: The activations of one row, for estimates of memory.
    """

    def __init__(
        self, name: str, make: Callable[[], nn.Module], features: int, actions: int
    ) -> None:
        self.name, self._make, self.features, self.actions = name, make, features, actions
        try:
            self._template = self._built(0)
            self.units = self._probe()
        except FpsroError:
            raise
        except Exception as error:
            raise FpsroError(
                f"the network {name} fails for {features} features and {actions} actions: "
                f"{type(error).__name__}: {error}"
            ) from None
        self._sizes = [parameter.numel() for parameter in self._template.parameters()]
        self.size = sum(self._sizes)

    def _built(self, seed: int) -> nn.Module:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            module = self._make().to("cpu", torch.float32).eval()
            if any(map(nn.parameter.is_lazy, module.parameters())):
                module(torch.zeros(_PROBE_ROWS, self.features))
        return module

    def _probe(self) -> int:
        """Refuse a module that cannot be a member, and return its units."""
        if not any(parameter.requires_grad for parameter in self._template.parameters()):
            raise FpsroError(f"the network {self.name} has no parameters to train.")
        trial, units = self._built(0).train(), []
        for layer in trial.modules():
            layer.register_forward_hook(lambda _, __, out: units.append(_entries(out)))
        features = torch.linspace(0, 1, _PROBE_ROWS * self.features).view(_PROBE_ROWS, -1)
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            outputs = trial(features.round())
        if not isinstance(outputs, Tensor) or outputs.shape != (_PROBE_ROWS, self.actions):
            found = list(outputs.shape) if isinstance(outputs, Tensor) else type(outputs).__name__
            raise FpsroError(
                f"the network {self.name} must map features [batch, {self.features}] to one tensor "
                f"[batch, {self.actions}]. For a batch of {_PROBE_ROWS} it returns {found}."
            )
        kept = dict(self._template.named_buffers())
        for name, buffer in trial.named_buffers():
            if name not in kept or not torch.equal(buffer, kept[name]):
                raise FpsroError(
                    f"the buffer {name} of the network {self.name} changes in training or from one "
                    "copy to the next, and only parameters are stored and fused. In place of batch "
                    "normalisation, use LayerNorm or GroupNorm."
                )
        return sum(units) // _PROBE_ROWS

    def random_weights(self, scheme: str, rng: np.random.Generator) -> Tensor:
        """Return the module's own initial weights, whatever the scheme."""
        parameters = self._built(draw_seed(rng)).parameters()
        return torch.cat([parameter.detach().reshape(-1) for parameter in parameters])

    def quiet_weights(self, rng: np.random.Generator) -> Tensor:
        return self.random_weights("uniform", rng)

    def bound(self, weights: Tensor, trains: bool) -> nn.Module:
        """Return a copy of the module that follows changes made to `weights` in place."""
        if len(weights) != self.size:
            raise FpsroError(
                f"the network {self.name} has {self.size:,} weights, and the run's members have "
                f"{len(weights):,}. Restore the class as it was when the run began."
            )
        pieces = zip(self._template.parameters(), weights.split(self._sizes), strict=True)
        views: dict[int, Any] = {
            id(own): nn.Parameter(piece.view(own.shape), trains and own.requires_grad)
            for own, piece in pieces
        }
        views |= {id(buffer): buffer.to(weights.device) for buffer in self._template.buffers()}
        return copy.deepcopy(self._template, views)

    def network(self, weights: Tensor) -> "ModuleNetwork":
        return ModuleNetwork(self, weights)

    def trainable(self, weights: Tensor, dtype: torch.dtype | None = None) -> "TrainableModule":
        return TrainableModule(self, weights, dtype)


def _entries(output: Any) -> int:
    return output.numel() if isinstance(output, Tensor) else 0


class ModuleNetwork:
    """The function of some weights."""

    def __init__(self, design: ModuleDesign, weights: Tensor) -> None:
        self.design, self.weights, self.module = design, weights, design.bound(weights, False)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModuleNetwork, (self.design, self.weights)  # Pickle would copy each view whole.

    def __call__(self, features: Tensor) -> Tensor:
        return self.module(features)


class TrainableModule:
    """The passes of `TrainableNetwork`, by autograd. Outputs are [rows, actions, 1]."""

    def __init__(self, design: ModuleDesign, weights: Tensor, dtype: torch.dtype | None) -> None:
        self._module, self._dtype = design.bound(weights, True), dtype or weights.dtype
        self._gradient = torch.zeros_like(weights)
        slots = dict(design.bound(self._gradient, False).named_parameters())
        self._trained = {n: p for n, p in self._module.named_parameters() if p.requires_grad}
        self._slots = [slots[name].data for name in self._trained]

    def refresh(self) -> None:
        """The parameters are views, and so never behind."""

    def forward(self, features: Tensor, *more: Tensor) -> Tensor:
        is_mixed = self._dtype != self._gradient.dtype
        with torch.enable_grad():
            if is_mixed:
                with torch.autocast(features.device.type, self._dtype, cache_enabled=False):
                    outputs = self._module(features, *more)
            else:
                outputs = self._module(features, *more)
            self._features, self._outputs = features, outputs.float()
        return self._outputs.detach().unsqueeze(2)

    def values(self, outputs: Tensor) -> Tensor:
        return outputs.squeeze(2)

    def output_gradient(self, outputs: Tensor, by_values: Tensor) -> Tensor:
        return by_values.unsqueeze(2)

    def backward(self, by_outputs: Tensor, squared: bool = False) -> Tensor:
        """Return the gradient by the weights; with `squared`, the sum of each row's squared one."""
        by_values = by_outputs.squeeze(2).to(self._outputs.dtype)
        if squared:
            return self._squared(by_values)
        parameters = list(self._trained.values())
        gradients = torch.autograd.grad(
            self._outputs, parameters, by_values, materialize_grads=True
        )
        for slot, gradient in zip(self._slots, gradients, strict=True):
            slot.copy_(gradient)
        return self._gradient

    def _squared(self, by_values: Tensor) -> Tensor:
        def weighted(parameters: dict[str, Tensor], row: Tensor, by_row: Tensor) -> Tensor:
            return torch.func.functional_call(self._module, parameters, row[None])[0] @ by_row

        by_rows = torch.vmap(torch.func.grad(weighted), in_dims=(None, 0, 0))
        parameters = {name: parameter.detach() for name, parameter in self._trained.items()}
        rows = max(_ROW_GRADIENT_BYTES // (4 * len(self._gradient)), 1)
        self._gradient.zero_()
        for chunk in zip(self._features.split(rows), by_values.split(rows), strict=True):
            for slot, each in zip(self._slots, by_rows(parameters, *chunk).values(), strict=True):
                slot.add_(each.square().sum(0))
        return self._gradient
