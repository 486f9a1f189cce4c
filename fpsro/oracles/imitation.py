"""Training a network's softmax policy towards given probabilities."""

import numpy as np
import torch
from torch import Tensor

from fpsro.games import States
from fpsro.networks.adam import Adam
from fpsro.networks.choices import Design
from fpsro.policies.states import distinct

_BATCH_SIZE = 512


@torch.no_grad()
def imitate(
    architecture: Design,
    student: Tensor,
    states: States,
    probabilities: Tensor,
    visits: np.ndarray,
    rng: np.random.Generator,
    *,
    steps: int,
    learning_rate: float,
    temperature: float = 1.0,
) -> Tensor:
    """Return new weights, trained from `student` by cross-entropy.

    `probabilities` [rows, actions] is the teacher's policy at `states`, and batches are drawn
    from `visits`, a list of rows. The rate decays linearly to zero.
    """
    weights = student.clone()
    network, optimiser = architecture.trainable(weights), Adam(weights, {})
    for step in range(steps if len(visits) else 0):
        rows, positions = distinct(rng.choice(visits, _BATCH_SIZE))
        shares = torch.from_numpy(np.bincount(positions) / _BATCH_SIZE).to(weights)
        network.refresh()
        outputs = network.forward(states.gather(rows, weights.device))
        own = states.masked(rows, network.values(outputs) / temperature).softmax(1)
        taught = probabilities.index_select(0, torch.from_numpy(rows).to(weights.device))
        by_values = (own - taught) * (shares[:, None] / temperature)
        gradient = network.backward(network.output_gradient(outputs, by_values))
        optimiser.step(gradient, learning_rate * (1 - step / steps))
    return weights
