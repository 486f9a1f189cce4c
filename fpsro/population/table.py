"""The members and their payoff table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fpsro.games import Game, Member, Mixture
from fpsro.population.meta_game import MetaStrategy
from fpsro.population.sampling import block_payoffs
from fpsro.seeds import stream


@dataclass(frozen=True, eq=False)
class Population:
    """Members for both seats. It never changes: `extended` returns a new one.

    A side is a list of members that grows on its own. A shared population has the one side 0,
    which plays both seats; otherwise side s plays seat s.

    Attributes:
        members: Per seat; in a shared population, the same tuple twice.
        known: The upper left corner of `table`. The rest is sampled when something reads it.
        known_errors: Likewise for `errors`.
    """

    game: Game
    shared: bool
    members: tuple[tuple[Member, ...], tuple[Member, ...]] = ((), ())
    known: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    known_errors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def sides(self) -> tuple[int, ...]:
        return (0,) if self.shared else (0, 1)

    def seats(self, side: int) -> tuple[int, ...]:
        return (0, 1) if self.shared else (side,)

    def __len__(self) -> int:
        return sum(len(self.members[side]) for side in self.sides)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.members[0]), len(self.members[1])

    @property
    def has_payoffs(self) -> bool:
        """Whether the loop has filled in the whole table."""
        return self.known.shape == self.shape

    @cached_property
    def _whole(self) -> "Population":
        return self.with_payoffs(stream(0, "payoffs", *self.shape))

    @property
    def table(self) -> np.ndarray:
        """Seat 0's payoffs [members[0], members[1]]."""
        return (self if self.has_payoffs else self._whole).known

    @property
    def errors(self) -> np.ndarray:
        """Their standard errors; zero where payoffs are exact."""
        return (self if self.has_payoffs else self._whole).known_errors

    @cached_property
    def _meta_game(self) -> np.ndarray:
        return (self.table - self.table.T) / 2 if self.shared else self.table

    def payoffs(self, side: int = 0) -> np.ndarray:
        """Return the meta-game as a side sees it; if shared, the mean over both seatings."""
        return self._meta_game if side == 0 else -self._meta_game.T

    def mixtures(self, meta: MetaStrategy) -> tuple[Mixture, Mixture]:
        return Mixture(self.members[0], meta[0]), Mixture(self.members[1], meta[1])

    def joined_by(self, additions: Sequence[tuple[int, Member]]) -> "Population":
        """Return the population with each (side, member) added, and no new payoffs."""
        if not additions:
            return self
        rows, columns = (
            (*self.members[seat], *(new for side, new in additions if seat in self.seats(side)))
            for seat in (0, 1)
        )
        return replace(self, members=(rows, columns))

    def extended(
        self, additions: Sequence[tuple[int, Member]], rng: np.random.Generator
    ) -> "Population":
        """Return the population with each (side, member) added, and all payoffs filled in."""
        return self.joined_by(additions).with_payoffs(rng)

    def as_read(self) -> "Population":
        """Return the population with the payoffs that reading it has sampled, if anything did."""
        return vars(self).get("_whole", self)

    def with_payoffs(self, rng: np.random.Generator) -> "Population":
        if self.has_payoffs:
            return self
        old_rows, old_columns = self.known.shape
        table, errors = np.empty(self.shape), np.zeros(self.shape)
        table[:old_rows, :old_columns] = self.known
        if self.known_errors.any():
            errors[:old_rows, :old_columns] = self.known_errors
        blocks = [b for b in (np.s_[old_rows:, :], np.s_[:old_rows, old_columns:]) if table[b].size]
        pairings = [(self.members[0][rows], self.members[1][columns]) for rows, columns in blocks]
        for block, estimate in zip(blocks, block_payoffs(self.game, pairings, rng), strict=True):
            table[block], errors[block] = estimate
        return replace(self, known=table, known_errors=errors)
