"""Where a game's features and actions lie on its grid of cards or cells."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from fpsro.networks.tricks import Folded, need_names, needs
from fpsro.spec import NO_MOVE

_KINDS = "no piece", "own pieces", "other pieces"


@dataclass(frozen=True)
class Layout:
    """
    Attributes:
        moves: [rows][columns] Each cell's action, or NO_MOVE. Cells may share one.
        offsets: [rows][columns] Each cell's feature, counted from the first of its plane.
        planes: Each plane's first feature, by name.
        is_dealt: Whether the cells are cards, which chance puts in a seat's hand.
        payoff_scale: The unit in which a network holds values.
        payoff_limit: What a win is worth, if all wins are alike. Values then level off there.
        by_seat: The start and size of a part that each seat has, from seat 0 on. Networks see
            those parts from the mover on.
        tricks: The start and number of OpenSpiel's tricks, which have a plane for each card played.
        bids: In Oh Hell, the starts of the seats' bids, of the tricks they won, and of the hand.
        pieces: The plane and the value of each mark that a move puts on a board, and its side:
            1 for those of seat 0 when that seat moves, and -1 for the others.
        leak: The slope of a network's units below zero. Without one, most die in a long run.
    """

    seats: int
    features: int
    actions: int
    moves: list[list[int]]
    offsets: list[list[int]]
    planes: dict[str, int]
    is_dealt: bool = False
    payoff_scale: float = 1.0
    payoff_limit: float | None = None
    by_seat: tuple[tuple[int, int], ...] = ()
    tricks: tuple[int, int] | None = None
    bids: tuple[int, int, int] | None = None
    pieces: tuple[tuple[int, int, int], ...] = ()
    leak: float = 0.0

    @classmethod
    def from_text(cls, text: str) -> Self:
        stored = json.loads(text)
        stored.pop("legal_cells", None)  # Format 4 may hold it, and no network read it.
        return cls(**stored)

    def check(self) -> None:
        """Raise ValueError if a place lies outside the game's features or actions."""
        ends = [start + self.seats * size - 1 for start, size in self.by_seat]
        places = np.array([*self.plane_features.ravel(), *self.trick_features[-1:], *ends])
        if not (
            self.planes
            and np.shape(self.moves) == np.shape(self.offsets) == self.shape
            and 0 <= places.min() <= places.max() < self.features
            and NO_MOVE <= np.min(self.moves) <= np.max(self.moves) < self.actions
            and all(0 <= plane < len(self.planes) for plane, _, _ in self.pieces)
            and (not self.bids or set(self.bids[:2]) <= dict(self.by_seat).keys())
            and 0 <= self.leak < 1
            and (self.payoff_limit is None or 0 < self.payoff_limit < np.inf)
        ):
            raise ValueError("its places do not fit its sizes")

    def as_text(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.moves), len(self.moves[0])

    @property
    def plane_names(self) -> list[str]:
        folded = Folded.names(self.seats) if self.tricks else []
        return [*self.planes, *folded, *(_KINDS if self.pieces else ())]

    @property
    def need_names(self) -> list[str]:
        """Of the inputs that follow the other features."""
        return need_names(self.seats) if self.bids else []

    @property
    def plane_features(self) -> np.ndarray:
        """[planes, cells]"""
        return np.add.outer(list(self.planes.values()), np.ravel(self.offsets))

    @property
    def trick_features(self) -> range:
        start, count = self.tricks or (0, 0)
        return range(start, start + count * (2 * self.seats - 1) * np.size(self.moves))

    @property
    def other_features(self) -> np.ndarray:
        taken = [*self.plane_features.ravel(), *self.trick_features]
        return np.setdiff1d(np.arange(self.features), taken)

    def with_traces(self, features: int, skipped: int) -> Self:
        """Return the layout of a game with traces, in which each plane has two more."""
        size = self.features + self.actions - skipped
        traces = {
            f"{trace} {name}": start + copy * size
            for copy, trace in enumerate(("all earlier", "recent"), 1)
            for name, start in self.planes.items()
        }
        return replace(self, features=features, planes=self.planes | traces)


def seen_from_each_seat(by_seat: tuple[tuple[int, int], ...], seats: int, size: int) -> np.ndarray:
    """Return the order of the features [seats, features] that puts a seat's own parts first."""
    orders = np.tile(np.arange(size), (seats, 1))
    for start, part in by_seat:
        for seat, order in enumerate(orders[:, start : start + seats * part]):
            order[:] = np.roll(order, -seat * part)
    return orders


class View(nn.Module):
    """From a game's features to planes [batch, planes, cells] and others [batch, others]."""

    places: Tensor
    piece_planes: Tensor
    piece_values: Tensor
    piece_sides: Tensor
    kind_sides: Tensor

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout, self.in_planes, seats = layout, layout.plane_features.size, layout.seats
        self.cells = np.size(layout.moves)
        if layout.tricks:
            self.folded = Folded(layout.trick_features, seats, layout.offsets)
        self.bid_parts = [
            (int(layout.other_features.searchsorted(start)), dict(layout.by_seat)[start])
            for start in (layout.bids or ())[:2]
        ]
        orders = seen_from_each_seat(layout.by_seat, seats, layout.features)
        planes, values, sides = np.array(layout.pieces, np.float32).reshape(-1, 3).T[..., None]
        buffers = {
            "places": orders[:, np.append(layout.plane_features, layout.other_features)],
            "piece_planes": np.int64(planes[:, 0]),
            "piece_values": values,
            "piece_sides": sides,
            "kind_sides": np.array([[0], [1], [-1]], np.float32),
        }
        for name, array in buffers.items():
            self.register_buffer(name, torch.tensor(array), persistent=False)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        layout, cells = self.layout, self.cells
        mover = features[:, : layout.seats].argmax(1) if layout.by_seat or layout.tricks else 0
        seen = features.gather(1, self.places[mover].expand(features.shape[0], -1))
        planes = [seen[:, : self.in_planes].reshape(-1, len(layout.planes), cells)]
        if layout.tricks:
            planes.append(self.folded(features, mover))
        if layout.pieces:
            planes.append(self.kinds(planes[0]))
        others = seen[:, self.in_planes :]
        if layout.bids:
            bids, won = (
                others.narrow(1, start, layout.seats * size).reshape(-1, layout.seats, size)
                for start, size in self.bid_parts
            )
            hand = features.narrow(1, layout.bids[2], cells)
            others = torch.cat([others, needs(bids, won, hand)], 1)
        return torch.cat(planes, 1), others

    def kinds(self, planes: Tensor) -> Tensor:
        """Return the planes of `_KINDS`, of which each cell has exactly one."""
        is_piece = planes.index_select(1, self.piece_planes) == self.piece_values
        sides = (is_piece * self.piece_sides).sum(1, keepdim=True).sign()
        return (sides == self.kind_sides).to(planes.dtype)
