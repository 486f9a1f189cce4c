"""GridNet as a function of a flat vector of weights. Its layers are in grid_layers.py."""

import contextlib
import itertools
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from fpsro.kernels.grid import Passes
from fpsro.kernels.inputs import Inputs
from fpsro.networks import grid_layers
from fpsro.networks.base import Design, Labels, Network, Output
from fpsro.networks.grid_layout import Layout, View

# A step then moves the outputs no faster than the layers before them.
_LOGIT_SCALE, _VALUE_SCALE = 0.3, 0.1
_STDS = {"first": 0.1, "of_cells0": 0.1, "around0": 0.0125}  # Their inputs are mostly zero.
_HEAD_GAIN = 0.02
_IN_A_RUN = tuple((0, right) for right in range(-2, 3))
# The cells within two steps, and those in line within three.
_ON_A_BOARD = tuple(
    (down, right)
    for down, right in itertools.product(range(-3, 4), repeat=2)
    if max(abs(down), abs(right)) <= 2 or down * right * (abs(down) - abs(right)) == 0
)
_RING = tuple((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right)
# With the cell itself: every four in a line, every square, and the bridges of a hexagonal board.
_LINES = [
    tuple((k * down, k * right) for k in range(start, start + 4) if k)
    for down, right in _RING[4:]
    for start in range(-3, 1)
]
_RHOMBS = [
    (a, b, (a[0] + b[0], a[1] + b[1]))
    for a, b in itertools.combinations(_RING, 2)
    if a[0] * b[1] != a[1] * b[0] and abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1
]
_SQUARES = [((down, 0), (0, right), (down, right)) for down in (-1, 1) for right in (-1, 1)]


class GridDesign(Design):
    skips_actions = True

    def __init__(self, grid: Layout, channels: int, width: int, blocks: int) -> None:
        self.grid, self.features, self.actions = grid, grid.features, grid.actions
        self.value_limit = grid.payoff_limit
        neighbours = _IN_A_RUN if grid.is_dealt else ((0, 0),) if grid.pieces else _ON_A_BOARD
        self.shape = grid_layers.GridShape(
            len(grid.plane_names),
            *grid.shape,
            len(grid.other_features) + len(grid.need_names),
            grid.actions,
            tuple(itertools.chain(*grid.moves)),
            neighbours,
            (*_LINES, *_SQUARES, *_RHOMBS) if grid.pieces else (),
            _RING if grid.pieces else (),
            channels,
            width,
            blocks,
            grid.leak,
        )

    @cached_property
    def layout(self) -> dict[str, torch.Size]:
        return grid_layers.layer_shapes(self.shape)

    @property
    def units(self) -> int:
        return len(self.shape.cell_moves) * self.shape.channels

    def labels(self, features: Sequence[Hashable], moves: Sequence[str]) -> Labels:
        shape, planes = self.shape, self.grid.plane_names
        others = [*(features[own] for own in self.grid.other_features), *self.grid.need_names]
        places = [*range(shape.rows), *(("column", moves[own]) for own in self.grid.moves[0])]
        pooled = [*range(shape.width), *itertools.product(planes, range(shape.channels)), "bias"]
        outputs: list[Hashable] = [*range(2 * shape.channels + 1)]
        outputs += itertools.product((moves[own] for own in shape.other_moves), ("logit", "value"))
        return {
            "first": ([*others, *(("plane", name) for name in planes), "bias"], None),
            "of_cells0": ([*itertools.product(range(shape.plane_facts), planes), *places], None),
            "head": (None, outputs + ["unused"] * (self.layout["head"][1] - len(outputs))),
        } | {f"of_whole{block}": (pooled, None) for block in range(shape.blocks)}

    def random_weights(self, scheme: str, rng: np.random.Generator) -> Tensor:
        weights = torch.from_numpy(rng.standard_normal(self.size, np.float32))
        for name, layer in self.layers(weights).items():
            std = len(layer) ** -0.5 * (_HEAD_GAIN if name == "head" else 1)
            layer *= _STDS.get(name, std)
            if not name.startswith(("of_cells", "around")):
                layer[-1] = 0
        return weights

    def network(
        self, weights: Tensor, trains: bool = False, dtype: torch.dtype | None = None
    ) -> "GridNetwork":
        return GridNetwork(self, weights, trains, dtype)

    @cached_property
    def has_passes(self) -> bool:
        """Whether the passes in C++ take these sizes, and give what the definition does."""
        shape, rng = self.shape, np.random.default_rng(0)
        weights = self.random_weights("uniform", rng)
        weights += torch.from_numpy(rng.standard_normal(self.size, np.float32)) / 50
        inputs = View(self.grid)(torch.from_numpy(rng.poisson(0.3, (2, self.features))).float())
        defined = grid_layers.grid_outputs(shape, self.layers(weights), *inputs)
        with contextlib.suppress(ValueError, TypeError):
            wanted = torch.ones(2, shape.actions, dtype=torch.bool)
            passed = Passes(shape)(weights, inputs[0], inputs[1], wanted)
            return bool((passed - defined).abs().max() < 1e-4 * defined.abs().max())
        return False


class GridNetwork(Network):
    def __init__(
        self, design: GridDesign, weights: Tensor, trains: bool, dtype: torch.dtype | None
    ) -> None:
        super().__init__(weights, trains, dtype)
        self.design, self.view = design, View(design.grid).to(weights.device)
        # Sliced once, so that an export holds each layer as a tensor of its own.
        self._frozen_layers = {} if trains else design.layers(weights)
        is_plain = weights.device.type == "cpu" and weights.dtype == self.dtype == torch.float32
        self.passes = Passes(design.shape) if is_plain and design.has_passes else None

    def forward(self, features: Tensor | Inputs) -> Output:
        inputs = Inputs.of(features)
        if self.passes and self.trains and not inputs.table.requires_grad:
            return self._by_passes(self.passes, inputs)
        layers = self._frozen_layers or self.design.layers(self.weights)
        layers = {name: own.to(self.dtype) for name, own in layers.items()}
        seen = self.view(inputs.features.to(self.weights.dtype))
        seen = [own.to(self.dtype) for own in seen]
        return self._output(grid_layers.grid_outputs(self.design.shape, layers, *seen))

    @torch.no_grad()
    def infer(self, inputs: Inputs) -> Output:
        return self._by_passes(self.passes, inputs) if self.passes else self(inputs)

    def _by_passes(self, passes: Passes, inputs: Inputs) -> Output:
        (planes, others), wanted = inputs.seen_through(self.view), inputs.legal
        if wanted is None:
            wanted = torch.ones(len(planes), self.design.actions, dtype=torch.bool)
        return self._output(passes(self.weights, planes, others, wanted))

    def _output(self, outputs: Tensor) -> Output:
        logits, values = outputs.to(self.weights.dtype).unbind(1)
        values = _VALUE_SCALE * self.design.grid.payoff_scale * values
        if limit := self.design.value_limit:
            values = limit * (values / limit).tanh()
        return Output(_LOGIT_SCALE * logits, values)
