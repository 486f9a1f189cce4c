"""The networks in plain, differentiable torch."""

import torch


def outputs_of(architecture, weights, features, noise_factors=None):
    blocks = architecture.blocks(weights)
    layers = blocks[: architecture.depth]
    if noise_factors is not None and architecture.noise:
        by_input, by_output = torch.tensor(noise_factors).split(list(blocks[-1].shape))
        layers[-1] = layers[-1] + blocks[-1] * by_input[:, None] * by_output
    signal = features
    for block in layers[:-1]:
        signal = torch.relu(signal @ block[:-1] + block[-1])
    head = (signal @ layers[-1][:-1] + layers[-1][-1]).unflatten(1, (-1, architecture.atoms))
    if not architecture.dueling:
        return head
    return head[:, :1] + head[:, 1:] - head[:, 1:].mean(1, keepdim=True)
