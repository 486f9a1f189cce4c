"""Memory: traces of a seat's past inputs, and a network with a GRU."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from fpsro.networks.choices import Sizes, dense
from fpsro.networks.modules import ModuleDesign, TrainableModule
from fpsro.networks.passes import Inputs

_FAINTEST = 2.0**-8  # A trace is dropped below this, which keeps inputs sparse.


def with_last_action(features: Tensor, last_actions: Tensor, actions: int) -> Tensor:
    """Return xₜ: the features, and the seat's own last action, one-hot or none."""
    one_hot = last_actions[:, None] == torch.arange(actions, device=features.device)
    return torch.cat([features, one_hot.float()], 1)


def with_traces(x: Tensor, memory: Tensor, skipped: int) -> tuple[Tensor, Tensor]:
    """Return xₜ, the squashed sum of the earlier x, and hₜ; and the next memory.

    The memory is that sum and h, where hₜ₊₁ = hₜ/2 + xₜ. It leaves out x's first `skipped`.
    """
    width = x.shape[1] - skipped
    total, recent, own = memory[:, :width], memory[:, width:], x[:, skipped:]
    inputs = torch.cat([x, total.sign() * (1 + total.abs()).log2(), recent], 1)
    faded = recent * 0.5
    return inputs, torch.cat([total + own, torch.where(faded.abs() < _FAINTEST, 0, faded) + own], 1)


class _Recurrent(nn.Module):
    """A linear layer, a GRU cell, and a perceptron that sees the cell's state beside xₜ."""

    def __init__(self, inputs: int, sizes: Sizes) -> None:
        super().__init__()
        self.inputs, self.width = inputs, (sizes.hidden or (128,))[0]
        self.embed, self.cell = nn.Linear(inputs, self.width), nn.GRUCell(self.width, self.width)
        self.head = dense((inputs + self.width, *sizes.hidden[1:], sizes.actions), nn.ReLU, 2**0.5)
        nn.init.normal_(self.embed.weight, std=0.5)  # Few inputs are set at a time.

    def step(self, x: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        state = self.cell(self.embed(x), state)
        return self.head(torch.cat([x, state], 1)), state

    def forward(self, features: Tensor, steps: Tensor | None = None) -> Tensor:
        """The rows are whole chains, packed: `steps[t]` of them have a t-th decision."""
        x = features[:, : self.inputs]
        steps = torch.tensor([len(x)]) if steps is None else steps
        start, weights = x.new_zeros(1, int(steps[0]), self.width), tuple(self.cell.parameters())
        states, _ = torch.gru(self.embed(x), steps, start, weights, True, 1, 0.0, True, False)
        return self.head(torch.cat([x, states], 1))


class RecurrentDesign(ModuleDesign):
    def __init__(self, inputs: int, sizes: Sizes) -> None:
        """xₜ is the first `inputs` features."""
        super().__init__("GRU", partial(_Recurrent, inputs, sizes), sizes.features, sizes.actions)

    def network(self, weights: Tensor) -> "RecurrentNetwork":  # type: ignore[override]
        return RecurrentNetwork(self, weights)


class RecurrentNetwork:
    """The function of some weights, which takes one decision at a time."""

    def __init__(self, design: RecurrentDesign, weights: Tensor) -> None:
        self.design, self.weights, self.module = design, weights, design.bound(weights, False)
        self.state_size: int = self.module.width  # type: ignore[assignment]

    def __reduce__(self) -> tuple[type, tuple[RecurrentDesign, Tensor]]:
        return RecurrentNetwork, (self.design, self.weights)

    def __call__(self, features: Tensor) -> Tensor:
        raise TypeError("a network with a GRU needs its state")

    def step(self, features: Tensor, last_actions: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits and the next state. Features past the game's own are not read."""
        module, actions = self.module, self.design.actions
        assert isinstance(module, _Recurrent)
        own = features[:, : module.inputs - actions]
        return module.step(with_last_action(own, last_actions, actions), state)


class RecurrentPasses:
    """`Passes` over whole chains of one seat's decisions. Set `chains` before each forward pass."""

    chains: np.ndarray  # Per row, in the order of play.

    def __init__(self, design: RecurrentDesign, weights: Tensor, dtype: torch.dtype) -> None:
        self._network, self._device = TrainableModule(design, weights, dtype), weights.device

    def forward(self, inputs: Inputs) -> np.ndarray:
        _, chains, lengths = np.unique(self.chains, return_inverse=True, return_counts=True)
        depths = np.empty(len(chains), np.int64)
        firsts = (lengths.cumsum() - lengths).repeat(lengths)
        depths[np.argsort(chains, kind="stable")] = np.arange(len(chains)) - firsts
        self._order = np.lexsort((chains, -lengths[chains], depths))  # The longest chains first.
        features = torch.from_numpy(inputs.dense()[self._order]).to(self._device)
        packed = self._network.forward(features, torch.from_numpy(np.bincount(depths)))
        return packed[..., 0].cpu().numpy()[np.argsort(self._order)]

    def backward(self, by_outputs: np.ndarray) -> Tensor:
        packed = torch.from_numpy(by_outputs[self._order, :, None])
        return self._network.backward(packed.to(self._device))
