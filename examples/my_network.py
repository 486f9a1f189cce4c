"""A network of your own, for `--model.oracle.network my_network.Residual`."""

from torch import Tensor, nn


class Residual(nn.Module):
    def __init__(self, features: int, actions: int, width: int = 64) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(features, width), nn.Linear(width, actions)
        self.block = nn.Sequential(nn.LayerNorm(width), nn.ReLU(), nn.Linear(width, width))

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.first(features)
        return self.last(hidden + self.block(hidden))
