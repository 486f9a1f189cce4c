"""One solution against another."""

import random
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fpsro.games import Game, Mixture
from fpsro.policies.solution import Solution
from fpsro.seeds import draw_seed, stream

Z = 1.96  # Standard errors in half of a 95% interval.


class Estimate(NamedTuple):
    """A mean with its standard error, which is 0 if the mean is exact."""

    mean: float
    stderr: float


def estimate(samples: np.ndarray) -> Estimate:
    """A single sample is an exact value."""
    spread = samples.std(ddof=1) if len(samples) > 1 else 0.0
    return Estimate(float(samples.mean()), float(spread / np.sqrt(len(samples))))


def both_measures(
    nash_conv: float | None, prefix: str = "", seats: int = 2
) -> dict[str, float | None]:
    share = None if nash_conv is None else nash_conv / seats
    return {f"{prefix}nash_conv": nash_conv, f"{prefix}exploitability": share}


def seed_bots(seed: int) -> None:
    """Seed the global generators, which users' bots draw from and fpsro does not."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


def sampled_returns(game: Any, solution: Sequence[Mixture], episodes: int, seed: int) -> np.ndarray:
    """Return [episodes, seats]. With one seed, any two solutions get the same deals."""
    solution = Solution.of(solution)
    lineup = solution.lineup(episodes, stream(seed, "cast"))
    # Sorted, a batch holds few members, and so makes few network calls.
    return game.sample_returns(
        solution.members, lineup[np.lexsort(lineup.T)], stream(seed, "deals")
    )


def returns_of(
    game: Game, solution: Sequence[Mixture], episodes: int, seed: int, exactly: bool = False
) -> np.ndarray:
    """Return `sampled_returns`, or one row of exact values.

    They are exact where that costs nothing and, with `exactly`, wherever the game has a scorer.
    """
    if (game.has_exact_payoffs or exactly) and game.can_score(solution):
        return game.values(solution)[None]
    return sampled_returns(game, solution, episodes, seed)


class Match(NamedTuple):
    """Payoffs [deals, seatings]: of one side, and the mean and the best of the other seats."""

    ours: np.ndarray
    theirs: np.ndarray
    their_best: np.ndarray

    @classmethod
    def of(cls, returns: Sequence[np.ndarray]) -> "Match":
        """`returns[seat]` are those of the seating in which our side had that seat."""
        sides = []
        for seat, seating in enumerate(returns):
            rest = np.delete(seating, seat, 1)
            sides.append((seating[:, seat], rest.mean(1), rest.max(1)))
        return cls(*np.stack(sides, -1))

    def first_places(self) -> tuple[Estimate, Estimate]:
        """Return the shares of the games in which our side is first alone, and in a tie."""
        alone, tied = self.ours > self.their_best, self.ours == self.their_best
        return estimate(alone.mean(1)), estimate(tied.mean(1))

    def payoffs(self) -> tuple[Estimate, ...]:
        """Return our payoff on average, and then in each seating."""
        return estimate(self.ours.mean(1)), *map(estimate, self.ours.T)


def head_to_head(
    game: Game,
    ours: Sequence[Mixture],
    theirs: Sequence[Mixture],
    episodes: int,
    rng: np.random.Generator,
    exactly: bool = False,
) -> Match:
    """Give one solution each seat in turn, on the same deals, and another all the other seats."""
    seed = draw_seed(rng)
    tables = (Solution.of(ours).meeting(theirs, [seat]) for seat in range(game.seats))
    return Match.of([returns_of(game, table, episodes, seed, exactly) for table in tables])
