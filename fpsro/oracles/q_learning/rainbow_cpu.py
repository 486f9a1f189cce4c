"""Rainbow's update on the CPU, in C++ passes."""

import math

import numpy as np
import torch
from torch import Tensor

from fpsro import _core
from fpsro.networks.perceptron import Architecture, Network, TrainableNetwork
from fpsro.oracles.q_learning.base import Session
from fpsro.oracles.q_learning.replay import Transitions
from fpsro.policies.states import distinct

_MOST_THREADS = 2  # The passes use only one; with more, torch's products catch up.


def applies(shape: Architecture, weights: Tensor, dtype: torch.dtype) -> bool:
    """Whether the kernels cover a network."""
    is_plain = weights.device.type == "cpu" and weights.dtype == dtype == torch.float32
    return is_plain and shape.atoms > 1 and torch.get_num_threads() <= _MOST_THREADS


class FiringNetwork(TrainableNetwork):
    """A distributional network that also has passes over only the units that fire."""

    def __init__(self, architecture: Architecture, weights: Tensor) -> None:
        super().__init__(architecture, weights)
        shapes = architecture.shapes[: architecture.depth]
        widths = [architecture.features, *(outputs for _, outputs in shapes)]
        self._training, self._acting = _core.FiringPass(widths), _core.FiringPass(widths)
        self._arrays = _arrays(self)

    def __call__(self, features: Tensor) -> Tensor:
        return self.values_of_head(self._acting.forward(*self._arrays, features.numpy()))

    def values_of_head(self, head: np.ndarray) -> Tensor:
        shape = self.architecture
        return torch.from_numpy(
            _core.action_values(head, shape.actions, shape.atoms, shape.dueling, *shape.support)
        )

    def head_of(self, other: Network, features: np.ndarray) -> np.ndarray:
        """Return the raw head of another network of this shape."""
        return self._acting.forward(*_arrays(other), features)

    def training_head(self, features: np.ndarray) -> np.ndarray:
        return self._training.forward(*self._arrays, features)

    def training_gradient(self, by_head: np.ndarray) -> Tensor:
        """Return the gradient without the noise scales', given `categorical_loss`'s by the head."""
        shape = self.architecture
        self._training.backward(
            *self._arrays, by_head, shape.atoms, shape.dueling, self.gradient.numpy()
        )
        return self.gradient


def _arrays(network: Network) -> tuple[np.ndarray, np.ndarray]:
    return network.weights.numpy(), network.head_layer.numpy()


def categorical_gradient(
    session: Session, target: Network, batch: Transitions, weights: np.ndarray, double: bool
) -> tuple[np.ndarray, Tensor]:
    """Return each transition's loss, and the whole loss's gradient by the weights."""
    network, states, size = session.network, session.replay.states, len(batch.rows)
    assert isinstance(network, FiringNetwork)
    shape, features = network.architecture, states.features.numpy()
    live = np.flatnonzero(batch.discounts)
    successors = np.full(size, -1)
    next_rows, successors[live] = distinct(batch.next_rows[live])
    unique, positions = distinct(np.concatenate([batch.rows, next_rows]) if double else batch.rows)
    online = network.training_head(features.take(unique, 0))
    next_head = network.head_of(target, features.take(next_rows, 0))
    by_values = None
    if session.shaping is not None:
        values = network.values_of_head(online[: positions[:size].max() + 1])
        by_values = session.shaping.gradient(states, batch.rows, values).float().numpy()
    losses, by_head = _core.categorical_loss(
        online,
        next_head,
        online if double else next_head,
        positions[size:] if double else np.arange(len(next_rows)),
        states.legal.take(next_rows, 0),
        positions[:size],
        batch.actions,
        successors,
        batch.rewards,
        batch.discounts,
        weights,
        by_values,
        shape.atoms,
        shape.dueling,
        *shape.support,
    )
    return losses, network.training_gradient(by_head)


def step_and_refresh(session: Session, gradient: Tensor, rate: float, clip: float | None) -> None:
    """Take a step of Adam, and draw the noise of the next pass."""
    network, adam = session.network, session.optimiser
    if not network.architecture.noise:
        return adam.step(gradient, rate, clip)
    noise = network.noise_factors
    network.draw_noise(session.rng)
    adam.count_step()
    _core.noisy_adam_step(
        network.weights.numpy(),
        adam.mean.numpy(),
        adam.square.numpy(),
        network.head_layer.numpy(),
        gradient.numpy(),
        noise,
        network.noise_factors,
        adam.steps.item(),
        rate,
        clip or math.inf,
    )
