"""Payoff matrices from files."""

import io
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Matrix:
    payoffs: np.ndarray
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    notes: tuple[str, ...] = ()

    def names(self, seat: int) -> list[str]:
        """Return a player's strategies by their labels, or else by their numbers from 1."""
        labels = (self.row_labels, self.column_labels)[seat]
        return labels or [str(number + 1) for number in range(self.payoffs.shape[seat])]

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.save(buffer, self.payoffs)
        return buffer.getvalue() + json.dumps([self.row_labels, self.column_labels]).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Matrix":
        buffer = io.BytesIO(data)
        return cls(np.load(buffer, allow_pickle=False), *json.loads(buffer.read()))


def read_matrix(path: Path) -> Matrix:
    return Matrix(np.loadtxt(path, delimiter=","))
