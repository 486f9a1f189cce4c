import itertools

import numpy as np
import pytest
import torch

from fpsro.networks.adam import Adam
from fpsro.networks.perceptron import SCHEMES, Architecture, Network, TrainableNetwork
from tests.networks.autograd_reference import outputs_of

HEADS = list(itertools.product([False, True], [1, 5], [0.0, 0.5]))


def make(dueling, atoms, noise, hidden=(16, 7), dtype=None):
    architecture = Architecture(6, hidden, 3, dueling, atoms, (-1.0, 2.0), noise)
    weights = architecture.random_weights("uniform", np.random.default_rng(0))
    network = TrainableNetwork(architecture, weights, dtype)
    network.refresh(np.random.default_rng(1))
    features = torch.randn(9, 6, generator=torch.Generator().manual_seed(2))
    return network, features, torch.randn(9, 3, atoms, generator=torch.Generator().manual_seed(3))


def autograd(network, features, by_outputs):
    leaf = network.weights.clone().requires_grad_()
    outputs = outputs_of(network.architecture, leaf, features, network.noise_factors)
    return outputs, torch.autograd.grad((outputs * by_outputs).sum(), leaf)[0]


@pytest.mark.parametrize("hidden", [(), (16, 7)])
@pytest.mark.parametrize(("dueling", "atoms", "noise"), HEADS)
def test_backward_pass_equals_autograd(dueling, atoms, noise, hidden):
    network, features, by_outputs = make(dueling, atoms, noise, hidden)
    outputs, gradient = autograd(network, features, by_outputs)
    torch.testing.assert_close(network.forward(features), outputs)
    torch.testing.assert_close(network.outputs(features), outputs)
    torch.testing.assert_close(network.backward(by_outputs), gradient)


def test_backward_pass_may_cover_only_the_first_rows():
    network, features, by_outputs = make(True, 5, 0.5)
    network.forward(features)
    expected = autograd(network, features[:4], by_outputs[:4])[1]
    torch.testing.assert_close(network.backward(by_outputs[:4]), expected)


def test_squared_gradient_sums_each_row_on_its_own():
    network, features, by_outputs = make(True, 5, 0.5)
    rows = [autograd(network, features[i : i + 1], by_outputs[i : i + 1])[1] for i in range(9)]
    network.forward(features)
    squared = network.backward(by_outputs, squared=True)
    torch.testing.assert_close(squared, torch.stack(rows).square().sum(0))


def test_a_larger_batch_grows_the_buffers():
    network, features, _ = make(False, 1, 0.0)
    small = network.forward(features)
    torch.testing.assert_close(network.forward(features.repeat(200, 1))[-9:], small)


def test_bfloat16_products_give_nearly_the_same_gradient():
    network, features, by_outputs = make(True, 5, 0.5, dtype=torch.bfloat16)
    network.forward(features)
    gradient, exact = network.backward(by_outputs), autograd(network, features, by_outputs)[1]
    assert gradient.dtype == torch.float32
    assert 0 < (gradient - exact).norm() < 0.1 * exact.norm()


def test_a_frozen_network_has_no_noise():
    noisy, features, _ = make(True, 5, 0.5)
    frozen = Network(noisy.architecture, noisy.weights).outputs(features)
    torch.testing.assert_close(frozen, outputs_of(noisy.architecture, noisy.weights, features))
    assert not torch.allclose(frozen, noisy.forward(features))


@pytest.mark.parametrize("clip", [None, 0.5, 100.0])
def test_adam_equals_torchs_optimiser(clip):
    generator = torch.Generator().manual_seed(0)
    weights = torch.randn(50, generator=generator)
    reference = torch.nn.Parameter(weights.clone())
    theirs, memory = torch.optim.Adam([reference], lr=0.01), {}
    for _ in range(20):
        gradient = torch.randn(50, generator=generator)
        reference.grad = gradient.clone()
        if clip:
            torch.nn.utils.clip_grad_norm_(reference, clip)
        theirs.step()
        Adam(weights, memory).step(gradient, 0.01, clip)
    torch.testing.assert_close(weights, reference.detach())


def test_schemes_have_their_scales():
    architecture, rng = Architecture(200, (100,), 3), np.random.default_rng(0)
    first = {s: architecture.blocks(architecture.random_weights(s, rng))[0][:-1] for s in SCHEMES}
    assert first["normal"].std() == pytest.approx(0.01, rel=0.03)
    assert first["kaiming"].std() == pytest.approx(0.1, rel=0.03)
    assert first["uniform"].abs().max() == pytest.approx(200**-0.5, rel=0.01)
    torch.testing.assert_close(first["orthogonal"].T @ first["orthogonal"], torch.eye(100))
