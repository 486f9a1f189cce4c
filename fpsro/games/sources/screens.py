"""One episode as a person sees it: only what their seat may see."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np


class Screen:
    """For a simulator that has only features to show.

    Attributes:
        batch: The episode.
    """

    def __init__(self, game: Any, rng: np.random.Generator) -> None:
        self.game, self.batch = game, game.start(1, rng, True)

    def view(self, seat: int) -> str | None:
        """Return what a seat sees at its turn, or at the end."""
        features = self.batch.observe()[2][:, self.game.rules.added_features :]
        return f"You see: {numbers(features[0])}" if len(features) else None

    def moves(self) -> dict[str, int]:
        """Return the legal actions by name."""
        return {
            str(action): action for action in np.flatnonzero(self.batch.observe()[3][0]).tolist()
        }

    def is_public(self, seat: int) -> bool:
        """Whether a seat is sure to see the move that another is about to make."""
        return False

    def close(self) -> None:
        """Free what the episode holds."""


def numbers(array: np.ndarray) -> str:
    if array.size > 8 and np.isin(array, (0, 1)).all():
        return f"ones at {', '.join(map(str, np.flatnonzero(array))) or 'none'} of {array.size}"
    return np.array2string(array, formatter={"float_kind": "{:g}".format}, max_line_width=100)


@contextlib.contextmanager
def shown(game: Any, rng: np.random.Generator) -> Iterator[Screen]:
    with contextlib.closing(getattr(game.rules, "screen", Screen)(game, rng)) as screen:
        yield screen
