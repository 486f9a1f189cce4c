"""Rainbow's update on the CPU, with everything but the matrix products in C++ passes."""

import math

import numpy as np
import torch
from torch import Tensor

from fpsro import _core
from fpsro.games.episodes import distinct
from fpsro.networks.perceptron import Network
from fpsro.oracles.q_learning.base import Session
from fpsro.oracles.q_learning.replay import Transitions


def applies(session: Session, dtype: torch.dtype) -> bool:
    """Whether the kernels cover the update."""
    shape, device = session.network.architecture, session.network.weights.device
    is_plain = shape.atoms > 1 and not session.is_guided
    return is_plain and device.type == "cpu" and dtype == torch.float32


def _diversity_gradient(session: Session, rows: np.ndarray, head: np.ndarray) -> np.ndarray | None:
    """Return the diversity term's gradient by the action values, given the distinct rows' head."""
    if session.shaping is None:
        return None
    shape = session.network.architecture
    values = _core.action_values(head, shape.actions, shape.atoms, shape.dueling, *shape.support)
    by_values = session.shaping.gradient(session.replay.states, rows, torch.from_numpy(values))
    return by_values.float().numpy()


def categorical_gradient(
    session: Session, target: Network, batch: Transitions, weights: np.ndarray, double: bool
) -> tuple[np.ndarray, Tensor]:
    """Return each transition's loss, and the whole loss's gradient by the raw head."""
    network, states, size = session.network, session.replay.states, len(batch.rows)
    device, shape = network.weights.device, network.architecture
    live = np.flatnonzero(batch.discounts)
    successors = np.full(size, -1)
    next_rows, successors[live] = distinct(batch.next_rows[live])
    unique, positions = distinct(np.concatenate([batch.rows, next_rows]) if double else batch.rows)
    online = network.forward_head(states.gather(unique, device)).numpy()
    next_head = target.head(states.gather(next_rows, device)).numpy()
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
        _diversity_gradient(session, batch.rows, online[: positions[:size].max() + 1]),
        shape.atoms,
        shape.dueling,
        *shape.support,
    )
    return losses, torch.from_numpy(by_head)


def step_and_refresh(session: Session, by_head: Tensor, rate: float, clip: float | None) -> None:
    """Take a step of Adam, and draw the noise of the next pass."""
    network, adam = session.network, session.optimiser
    gradient = network.backward_head(by_head)
    if not network.architecture.noise:
        return adam.step(gradient, rate, clip)
    noise = network.noise_factors
    network.draw_noise(session.rng)
    adam.count_step()
    _core.noisy_adam_step(
        network.weights.numpy(),
        adam.mean.numpy(),
        adam.square.numpy(),
        network.noisy_layer.numpy(),
        gradient.numpy(),
        noise,
        network.noise_factors,
        adam.steps.item(),
        rate,
        clip or math.inf,
    )
