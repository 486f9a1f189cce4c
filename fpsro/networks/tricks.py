"""What GridNet is shown of OpenSpiel's trick-taking games, beside their own features."""

import numpy as np
import torch
from torch import Tensor, nn

_NEEDS, _EXCESSES = range(-1, 7), range(-5, 6)  # The ends stand for all beyond them.


class Folded(nn.Module):
    """From a plane for each card played to each seat's cards in the finished tricks, and the
    others' in the present one."""

    numbers: Tensor
    later: Tensor

    def __init__(self, features: range, seats: int, offsets: list[list[int]]) -> None:
        super().__init__()
        self.features, self.seats = slice(features.start, features.stop), seats
        # Cards are counted from 1 in the grid's order, so that 0 stands for none.
        numbers = torch.tensor(1.0 + np.argsort(offsets, None)).float()
        # [mover, 1, slot] A trick's slots run round the table twice, from seat 0.
        later = (torch.arange(2 * seats - 1) - torch.arange(seats)[:, None, None]) % seats
        self.register_buffer("numbers", numbers, persistent=False)
        self.register_buffer("later", later, persistent=False)

    @staticmethod
    def names(seats: int) -> list[str]:
        played = [f"played by seat +{seat}" for seat in range(seats)]
        return [*played, *(f"just {name}" for name in played[1:])]

    def forward(self, features: Tensor, mover: Tensor) -> Tensor:
        batch, cells, slots = features.shape[0], len(self.numbers), self.later.shape[2]
        planes, later = features[:, self.features].reshape(batch, -1, cells), self.later[mover]
        # The product is several times as quick this way round.
        cards = self.numbers.to(planes.dtype).expand(batch, 1, -1) @ planes.transpose(1, 2)
        cards = cards.long().clamp(0, cells).reshape(batch, -1, slots)
        is_open = (cards * (later == 0)).sum(2, keepdim=True) == 0
        places = (later + (self.seats - 1) * is_open) * (cells + 1) + cards
        marks = planes.new_zeros(batch, slots * (cells + 1)).scatter(1, places.flatten(1), 1)
        return marks.reshape(batch, slots, cells + 1)[..., 1:]


def need_names(seats: int) -> list[str]:
    own = [f"seat +{seat} needs {need}" for need in (*_NEEDS, "a share") for seat in range(seats)]
    return [*own, *(f"all need {excess} too many" for excess in _EXCESSES)]


def needs(bids: Tensor, won: Tensor, hand: Tensor) -> Tensor:
    """Return how many more tricks the seats need, which a network is slow to work out from marks.

    `bids` [batch, seats, any] mark no bid, 0, 1 and so on, and `won` has a mark for each trick.
    """
    bid, left = bids.argmax(2) - 1, hand.sum(1, keepdim=True)
    needed = bid - won.sum(2)
    wanted = needed.clamp(min=0)
    each = _marked(needed, _NEEDS) * (bid >= 0)[:, None]
    shares = (wanted / left.clamp(min=1)).clamp(max=1.5)
    together = _marked(wanted.sum(1, keepdim=True) - left, _EXCESSES)
    return torch.cat([each.flatten(1), shares, together.flatten(1)], 1)


def _marked(numbers: Tensor, values: range) -> Tensor:
    """Return which of some values is nearest [batch, values, numbers]."""
    each = torch.arange(values.start, values.stop, device=numbers.device)[:, None]
    return (numbers.clamp(values[0], values[-1])[:, None] == each).to(numbers.dtype)
