"""A matrix with its names, and its limits."""

import io
import json
import math
from dataclasses import dataclass

import numpy as np

MAX_ENTRIES = 10_000_000
MAX_FILE_BYTES = 300_000_000
MAX_PAYOFF = 1e150  # Sums of squares must stay finite.


class Unreadable(Exception):
    """What is wrong in a file; the caller adds the file's name."""


@dataclass(frozen=True)
class Hints:
    """What the user says of a file. None is for the reader to detect."""

    labels: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise Unreadable(f"it holds an array of shape {shape}, not rows and columns of payoffs.")
    if math.prod(shape) > MAX_ENTRIES:
        raise Unreadable(
            f"its {shape[0]:,} x {shape[1]:,} entries are more than the limit of {MAX_ENTRIES:,}."
        )


@dataclass(frozen=True)
class Matrix:
    """The row player's payoffs.

    Attributes:
        notes: What the reader decided that the user should know of.
    """

    payoffs: np.ndarray
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_shape(self.payoffs.shape)
        if len(wrong := np.argwhere(~(np.abs(self.payoffs) <= MAX_PAYOFF))):
            row, column = wrong[0]
            raise Unreadable(
                f"row {row + 1}, column {column + 1} is {self.payoffs[row, column]}. A payoff "
                f"must be a finite number, of size {MAX_PAYOFF:g} at most."
            )
        for labels, size in zip(
            (self.row_labels, self.column_labels), self.payoffs.shape, strict=True
        ):
            if labels is not None and len(labels) != size:
                raise Unreadable(f"it has {len(labels)} names for {size} strategies.")

    def names(self, seat: int) -> list[str]:
        """Return a player's strategies by their labels, or else by their numbers from 1."""
        labels = (self.row_labels, self.column_labels)[seat]
        return labels or [str(number + 1) for number in range(self.payoffs.shape[seat])]

    def to_bytes(self) -> bytes:
        """Return a .npy file of the payoffs, followed by the labels as JSON."""
        buffer = io.BytesIO()
        np.save(buffer, self.payoffs)
        return buffer.getvalue() + json.dumps([self.row_labels, self.column_labels]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Matrix":
        buffer = io.BytesIO(data)
        try:
            return cls(np.load(buffer, allow_pickle=False), *json.loads(buffer.read()))
        except (Unreadable, EOFError) as problem:
            raise ValueError(problem) from None
