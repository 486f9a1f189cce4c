"""GridNet's definition: the same layers for every cell of a board, or every card of a deck.

The passes in C++ stand in for `grid_outputs` only while they give its results, so it can be edited.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import embedding, leaky_relu, pad

_PANEL = 32  # Every layer's outputs are a multiple of this, as the passes in C++ need.
_REACH = 3  # No neighbour is further away.
_PATTERNS = 3 * 4**3  # A cell is of three kinds, and a fourth lies beyond the edge.
_PATTERN_SCALE = 4  # A step moves one pattern of many, and so may move it further.

Step = tuple[int, int]  # Down, and to the right.


class GridShape(NamedTuple):
    planes: int
    rows: int
    columns: int
    others: int  # The inputs that lie in no plane.
    actions: int
    cell_moves: tuple[int, ...]  # Each cell's action, row by row, or NO_MOVE.
    neighbours: tuple[Step, ...]  # The cells whose marks a cell sees.
    # Cells that make a pattern with it. The last three planes are then the cells' kinds.
    tuples: tuple[tuple[Step, ...], ...]
    ring: tuple[Step, ...]  # The cells whose vectors it sees. A plane must mark every cell.
    channels: int  # Of a cell's vector.
    width: int  # Of the vector for the whole decision.
    blocks: int
    leak: float  # The units' slope below zero.

    @property
    def other_moves(self) -> list[int]:
        return sorted(set(range(self.actions)) - set(self.cell_moves))

    @property
    def plane_facts(self) -> int:
        return len(self.neighbours) + (0 if self.tuples else 5)


def layer_shapes(shape: GridShape) -> dict[str, torch.Size]:
    """Return each layer's [inputs, outputs]. All but `of_cells` and `around` end in a bias."""
    channels, width = shape.channels, shape.width
    layers = {"first": (shape.others + shape.planes + 1, width)}
    for block in range(shape.blocks + 1):
        seen = channels if block else shape.plane_facts * shape.planes + shape.rows + shape.columns
        pooled = shape.planes * channels if block < shape.blocks else 0
        layers[f"to_cells{block}"] = width + 1, channels
        layers[f"of_cells{block}"] = seen, channels
        layers[f"of_whole{block}"] = width + pooled + 1, width
        if around := len(shape.ring) if block else len(shape.tuples) * _PATTERNS:
            layers[f"around{block}"] = around, channels
    outputs = 2 * channels + 1 + 2 * len(shape.other_moves)
    layers["head"] = width + 1, outputs + -outputs % _PANEL
    return {name: torch.Size(size) for name, size in layers.items()}


def squashed(inputs: Tensor) -> Tensor:
    """Keep marks and shares as they are, and take the logarithm of larger numbers."""
    return inputs.clamp(-1, 1) * (1 + inputs.abs().clamp(min=1).log())


def shifted(grids: Tensor, steps: Sequence[Step]) -> list[Tensor]:
    """Return what lies at each step from the cells of [batch, any, rows, columns], or else 0."""
    (rows, columns), wider = grids.shape[2:], pad(grids, [_REACH] * 4)
    return [
        wider.narrow(2, _REACH + down, rows).narrow(3, _REACH + right, columns)
        for down, right in steps
    ]


def cell_inputs(shape: GridShape, planes: Tensor) -> Tensor:
    """Return what each cell sees [batch, cells, inputs] of planes [batch, planes, rows, columns].

    For each plane: its neighbours' marks, as runs need; whether and how much lies below and above
    it in its row, as tricks do; and the rest of its column, as sets do. Then its place. On a board,
    patterns take the place of those sums.
    """
    rows, columns, facts = shape.rows, shape.columns, shifted(planes, shape.neighbours)
    if not shape.tuples:
        through = planes.cumsum(3)
        below, above = through - planes, through[..., -1:] - through
        facts += [below.clamp(max=1), above.clamp(max=1), below / 3, above / 3]
        facts += [(planes.sum(2, keepdim=True) - planes) / 3]
    row = torch.eye(rows)[:, :, None].expand(-1, -1, columns)
    column = torch.eye(columns)[:, None].expand(-1, rows, -1)
    facts += [torch.cat([row, column]).to(planes).expand(planes.shape[0], -1, -1, -1)]
    return torch.cat(facts, 1).flatten(2).transpose(1, 2)


def patterns_around(shape: GridShape, table: Tensor, planes: Tensor) -> Tensor:
    """Return each cell's sum [batch, cells, channels] of a learnt vector for every tuple, chosen by
    the kinds of its four cells. These are the n-tuples of Lucas and of Thill et al., but shared by
    all places."""
    kinds, found = planes[:, -2:-1] + 2 * planes[:, -1:], []
    steps = sorted({step for own in shape.tuples for step in own})
    at = {step: own + 3 for step, own in zip(steps, shifted(kinds - 3, steps), strict=True)}
    for index, (a, b, c) in enumerate(shape.tuples):
        pattern = (64 * kinds + 16 * at[a] + 4 * at[b] + at[c]).flatten(1).long()
        found.append(index * _PATTERNS + pattern)
    return _PATTERN_SCALE * reduce(torch.add, (embedding(own, table) for own in found))


def ring_around(shape: GridShape, weights: Tensor, cells: Tensor) -> Tensor:
    """Return a weighted sum of the vectors round each cell, channel by channel."""
    grids = cells.transpose(1, 2).reshape(-1, shape.channels, shape.rows, shape.columns)
    others = (own.flatten(2).transpose(1, 2) for own in shifted(grids, shape.ring))
    return reduce(torch.add, (own * weights[index] for index, own in enumerate(others)))


def grid_outputs(
    shape: GridShape, layers: Mapping[str, Tensor], planes: Tensor, others: Tensor
) -> Tensor:
    """Return logits and values [batch, 2, actions], of planes [batch, planes, cells]."""

    def layer(name: str, inputs: Tensor) -> Tensor:
        return inputs @ layers[name][:-1] + layers[name][-1]

    def active(units: Tensor) -> Tensor:
        return leaky_relu(units, shape.leak)

    planes = squashed(planes)
    sums = planes.sum(2)
    marks = planes * sums.abs().clamp(min=1).rsqrt()[..., None]
    whole = active(layer("first", torch.cat([squashed(others), sums / shape.columns], 1)))
    grids = planes.reshape(-1, shape.planes, shape.rows, shape.columns)
    cells = cell_inputs(shape, grids)
    for block in range(shape.blocks + 1):
        # The whole informs each cell, and then takes in each plane's sum of the cells it marks.
        own = cells @ layers[f"of_cells{block}"] + layer(f"to_cells{block}", whole)[:, None]
        if shape.tuples and block == 0:
            own = own + patterns_around(shape, layers["around0"], grids)
        if shape.ring and block > 0:
            own = own + ring_around(shape, layers[f"around{block}"], cells)
        cells = active(own)
        if block < shape.blocks:
            whole = torch.cat([whole, (marks @ cells).flatten(1)], 1)
        whole = active(layer(f"of_whole{block}", whole))

    # The head has a query for each of a cell's outputs, the state's value, and the other moves.
    head, split, other_moves = layer("head", whole), 2 * shape.channels, shape.other_moves
    by_cell = head[:, :split].reshape(-1, 2, shape.channels) @ cells.transpose(1, 2)
    by_move = head[:, split + 1 : split + 1 + 2 * len(other_moves)]
    by_move = torch.stack([by_move[:, 0::2], by_move[:, 1::2]], 1)
    owners = torch.tensor([*shape.cell_moves, *other_moves])[:, None] == torch.arange(shape.actions)
    outputs = torch.cat([by_cell, by_move], 2) @ owners.to(planes)
    return torch.stack([outputs[:, 0], outputs[:, 1] + head[:, split, None]], 1)
