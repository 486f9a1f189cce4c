"""The members and their payoff table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import getitem
from typing import Any

import numpy as np

from fpsro.games import Game, Member, Mixture
from fpsro.policies.solution import Solution
from fpsro.population.meta_game import MetaStrategy
from fpsro.population.sampling import block_payoffs
from fpsro.seeds import stream


@dataclass(frozen=True, eq=False)
class Population:
    """Members for every seat. It never changes: `extended` returns a new one.

    A side is a list of members that grows on its own. A shared population has the one side 0,
    which plays all seats; otherwise side s plays seat s.

    Attributes:
        members: Per seat; in a shared population, the same tuple for each.
        known: The upper left corner of `table`. The rest is sampled when something reads it.
        known_errors: Likewise for `errors`.
    """

    game: Game
    shared: bool
    members: tuple[tuple[Member, ...], ...] = ()
    known: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    known_errors: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        object.__setattr__(self, "members", self.members or ((),) * self.game.seats)

    @property
    def sides(self) -> tuple[int, ...]:
        return (0,) if self.shared else tuple(range(self.game.seats))

    def seats(self, side: int) -> tuple[int, ...]:
        return tuple(range(self.game.seats)) if self.shared else (side,)

    def __len__(self) -> int:
        return sum(len(self.members[side]) for side in self.sides)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.members))

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self.game.table_shape(self.members)

    @property
    def has_payoffs(self) -> bool:
        """Whether the loop has filled in the whole table."""
        return self.known.shape == self.table_shape

    @cached_property
    def _whole(self) -> "Population":
        return self.with_payoffs(stream(0, "payoffs", *self.shape))

    @property
    def table(self) -> np.ndarray:
        """Seat 0's payoffs [n₁, n₂] in a zero-sum game; in any other, all seats' [seats, n₁, …]."""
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

    def mixtures(self, meta: MetaStrategy, joint: np.ndarray | None = None) -> Solution:
        return Solution(map(Mixture, self.members, meta), joint)

    def joined_by(self, additions: Sequence[tuple[int, Member]]) -> "Population":
        """Return the population with each (side, member) added, and no new payoffs."""
        if not additions:
            return self
        members = tuple(
            (*own, *(new for side, new in additions if seat in self.seats(side)))
            for seat, own in enumerate(self.members)
        )
        return replace(self, members=members)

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
        table, errors = np.empty(self.table_shape), np.zeros(self.table_shape)
        sizes = self.known.shape[-len(self.shape) :] if self.known.size else [0] * len(self.shape)
        old: list[Any] = [slice(size) for size in sizes]
        if self.known.size:
            table[..., *old] = self.known
        if self.known_errors.any():
            errors[..., *old] = self.known_errors
        # Each block has one seat's new members, earlier seats' old ones and later seats' all.
        blocks: list[Any] = [
            (..., *old[:seat], slice(size, None), *[slice(None)] * (len(old) - seat - 1))
            for seat, size in enumerate(sizes)
        ]
        blocks = [block for block in blocks if table[block].size]
        pairings = [list(map(getitem, self.members, block[1:])) for block in blocks]
        for block, estimate in zip(blocks, block_payoffs(self.game, pairings, rng), strict=True):
            table[block], errors[block] = estimate
        return replace(self, known=table, known_errors=errors)
