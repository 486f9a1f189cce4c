"""Networks as a user would write them."""

import torch
from torch import nn


class Gated(nn.Module):
    def __init__(self, inputs, outputs, width=8):
        super().__init__()
        self.register_buffer("projection", torch.randn(inputs, width))
        self.frozen = nn.Parameter(torch.rand(width), requires_grad=False)
        self.unused = nn.Linear(2, 2)
        self.body = nn.Sequential(nn.Linear(inputs, width), nn.LayerNorm(width), nn.Dropout(0.5))
        self.head = nn.Linear(width, outputs)

    def forward(self, features):
        return self.head(self.body(features) * (features @ self.projection + self.frozen).tanh())


class Normalised(nn.Sequential):
    def __init__(self, features, actions):
        super().__init__(nn.BatchNorm1d(features), nn.Linear(features, actions))


class TwoHeads(nn.Linear):
    def forward(self, features):
        return super().forward(features), features.sum(1)


class Viewing(nn.Linear):
    def forward(self, features):
        return super().forward(features.view(len(features), 1, -1)).view(len(features), -1)
