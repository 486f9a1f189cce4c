import math

import numpy as np
import pytest
import torch

from fpsro.networks.passes import Inputs, SmallPasses, TensorPasses
from fpsro.networks.perceptron import Architecture


@pytest.mark.parametrize("kind", [SmallPasses, lambda *own: TensorPasses(*own, torch.float32)])
@pytest.mark.parametrize(
    ("hidden", "actions", "rows", "blocks"),
    [((16,), 1, 1, ()), ((80, 32), 9, 205, ()), ((64, 16, 48), 21, 97, (3,)), ((16,), 3, 0, (2,))],
)
def test_the_passes_over_joined_rows_equal_autograds(kind, hidden, actions, rows, blocks):
    rng = np.random.default_rng(0)
    table = (rng.normal(size=(30, 37)) * (rng.random((30, 37)) < 0.3)).astype(np.float32)
    table[[0, 5, 6, 29]] = 0
    indices, flags = rng.integers(-1, 30, (rows, 2)), rng.integers(-1, 4, (rows, *blocks))
    one_hot = np.eye(5, 4)[flags].reshape(rows, 4 * math.prod(blocks))
    architecture = Architecture(2 * 37 + one_hot.shape[1], hidden, actions)
    weights = architecture.random_weights("uniform", rng)
    by_outputs = rng.normal(size=(rows, actions)).astype(np.float32)

    padded = np.vstack([table, np.zeros(37)])
    signal = torch.tensor(np.hstack([*padded[indices.T], one_hot]))
    leaf = weights.double().requires_grad_()
    for depth, block in enumerate(architecture.blocks(leaf)):
        signal = (signal.relu() if depth else signal) @ block[:-1] + block[-1]
    signal.backward(torch.tensor(by_outputs).double())

    passes = kind(architecture, weights)
    # Its buffers must not show through.
    passes.forward(Inputs(np.ones((300, architecture.features), np.float32)))
    outputs = passes.forward(Inputs(table).joined(indices, flags, 4))
    np.testing.assert_allclose(outputs, signal.detach(), atol=1e-5)
    np.testing.assert_allclose(passes.backward(by_outputs), leaf.grad, atol=1e-4)
