"""The members and their payoff table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fpsro.games import Game, Member, Mixture
from fpsro.population.meta_game import MetaStrategy


@dataclass(frozen=True, eq=False)
class Population:
    """Members for both seats. It never changes: `extended` returns a new one.

    A side is a list of members that grows on its own. A shared population has the one side 0,
    which plays both seats; otherwise side s plays seat s.

    Attributes:
        members: Per seat; in a shared population, the same tuple twice.
        table: Seat 0's payoffs [members[0], members[1]].
        errors: Their standard errors; zero where payoffs are exact.
    """

    game: Game
    shared: bool
    members: tuple[tuple[Member, ...], tuple[Member, ...]] = ((), ())
    table: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    errors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def sides(self) -> tuple[int, ...]:
        return (0,) if self.shared else (0, 1)

    def seats(self, side: int) -> tuple[int, ...]:
        return (0, 1) if self.shared else (side,)

    def __len__(self) -> int:
        return sum(len(self.members[side]) for side in self.sides)

    @cached_property
    def _meta_game(self) -> np.ndarray:
        return (self.table - self.table.T) / 2 if self.shared else self.table

    def payoffs(self, side: int = 0) -> np.ndarray:
        """Return the meta-game as a side sees it; if shared, the mean over both seatings."""
        return self._meta_game if side == 0 else -self._meta_game.T

    def mixtures(self, meta: MetaStrategy) -> tuple[Mixture, Mixture]:
        return Mixture(self.members[0], meta[0]), Mixture(self.members[1], meta[1])

    def extended(
        self, additions: Sequence[tuple[int, Member]], rng: np.random.Generator
    ) -> "Population":
        """Return the population with each (side, member) added, and the new payoffs filled in."""
        if not additions:
            return self
        rows, columns = (
            (*self.members[seat], *(new for side, new in additions if seat in self.seats(side)))
            for seat in (0, 1)
        )
        old_rows, old_columns = self.table.shape
        table = np.empty((len(rows), len(columns)))
        errors = np.zeros(table.shape)
        table[:old_rows, :old_columns] = self.table
        if self.errors.any():
            errors[:old_rows, :old_columns] = self.errors
        for block in np.s_[old_rows:, :], np.s_[:old_rows, old_columns:]:
            if table[block].size > 0:
                table[block], errors[block] = self.game.payoffs(
                    rows[block[0]], columns[block[1]], rng
                )
        return Population(self.game, self.shared, (rows, columns), table, errors)
