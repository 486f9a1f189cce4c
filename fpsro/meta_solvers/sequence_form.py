"""Exact equilibria by the sequence-form linear programme.

Koller, Megiddo and von Stengel, *Efficient computation of equilibria for extensive two-person
games*.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fpsro.errors import FpsroError
from fpsro.meta_solvers import rational
from fpsro.meta_solvers.programmes import INTERIOR_FIRST, solve_in_time

MAX_SECONDS = 120
TOLERANCE = 1e-7  # The largest NashConv that passes for an equilibrium, by the payoffs' range.
_WIDE = 1e7  # Payoffs this many times the least one leave it below a solver's tolerance.
_MAX_RATIONAL_OUTCOMES = 20_000


class Seat(NamedTuple):
    """A seat's states: the sequence before each, and where each one's own sequences start.

    Sequence 0 is the empty one, and a state follows the states above it.
    """

    parents: np.ndarray
    first: np.ndarray

    def spans(self) -> list[tuple[int, range]]:
        return [(int(p), range(*self.first[s : s + 2])) for s, p in enumerate(self.parents)]

    def behaviour(self, weights: Any) -> np.ndarray:
        """Return each action's share of its state's weights; equal shares where these are 0."""
        behaviour = np.ones(self.first[-1])
        for _, span in self.spans():
            total = sum(weights[sequence] for sequence in span)
            behaviour[span] = [weights[s] / total if total else 1 / len(span) for s in span]
        return behaviour

    def plan(self, behaviour: np.ndarray) -> np.ndarray:
        plan = behaviour.copy()
        for parent, span in self.spans():
            plan[span] *= plan[parent]
        return plan

    def best_value(self, payoffs: np.ndarray) -> float:
        payoffs = payoffs.copy()
        for parent, span in reversed(self.spans()):
            payoffs[parent] += payoffs[span].max()
        return float(payoffs[0])


class Equilibrium(NamedTuple):
    """Per seat, one action probability per sequence; and the first seat's payoff."""

    behaviours: tuple[np.ndarray, np.ndarray]
    value: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class SequenceForm:
    """A game by its outcomes: each one's two sequences [2, outcomes], chance, and first payoff."""

    seats: tuple[Seat, Seat]
    sequences: np.ndarray
    chance: np.ndarray
    payoffs: np.ndarray

    @classmethod
    def of_matrix(cls, payoffs: np.ndarray) -> "SequenceForm":
        row, column = (Seat(np.array([0]), np.array([1, 1 + size])) for size in payoffs.shape)
        cells = 1 + np.indices(payoffs.shape).reshape(2, -1)
        return cls((row, column), cells, np.ones(payoffs.size), payoffs.ravel())

    def matrix(self, payoffs: np.ndarray) -> Any:
        from scipy import sparse

        shape = tuple(seat.first[-1] for seat in self.seats)
        return sparse.csr_array((self.chance * payoffs, tuple(self.sequences)), shape)

    def scored(self, behaviours: tuple[np.ndarray, np.ndarray]) -> tuple[float, float]:
        """Return the behaviours' payoff, and a bound on its distance from the game's value."""
        x, y = (seat.plan(b) for seat, b in zip(self.seats, behaviours, strict=True))
        middle = float(np.median(self.payoffs))
        matrix = self.matrix(self.payoffs - middle)
        gap = self.seats[0].best_value(matrix @ y) + self.seats[1].best_value(-(x @ matrix))
        rounding = 1e-15 * (x @ self.matrix(np.abs(self.payoffs - middle)) @ y)
        value = self.chance * x[self.sequences[0]] * y[self.sequences[1]] @ self.payoffs
        return float(value), abs(gap) + float(rounding)


def flow_constraints(parents: np.ndarray, first: np.ndarray) -> Any:
    """Return Eᵀ [sequences, 1 + states], where a seat's plans are the x ≥ 0 with Ex = e₀."""
    from scipy import sparse

    size, states = first[-1], 1 + np.arange(len(parents))
    rows = np.concatenate([np.arange(size), parents])
    columns = np.concatenate([[0], np.repeat(states, np.diff(first)), states])
    return sparse.csr_array((np.repeat([1.0, -1.0], [size, len(states)]), (rows, columns)))


def _in_floats(game: SequenceForm) -> tuple[np.ndarray, np.ndarray] | None:
    """Maximise q₀ with Fᵀq ≤ Aᵀx and Ex = e₀. The second seat's plan is the dual."""
    import cvxpy as cp

    matrix = game.matrix(game.payoffs - np.median(game.payoffs))
    matrix = matrix / (abs(matrix).max() or 1.0)
    own, other = (flow_constraints(*seat) for seat in game.seats)
    plan, values = cp.Variable(own.shape[0], nonneg=True), cp.Variable(other.shape[1])
    guarantee = other @ values <= matrix.T @ plan
    flow = own.T @ plan == np.eye(1, own.shape[1])[0]
    problem = cp.Problem(cp.Maximize(values[0]), [guarantee, flow])
    if not solve_in_time(problem, INTERIOR_FIRST, MAX_SECONDS):
        return None
    plans = (np.where(x > 1e-13, x, 0.0) for x in (plan.value, guarantee.dual_value))
    first, second = (seat.behaviour(x) for seat, x in zip(game.seats, plans, strict=True))
    is_close = game.scored((first, second))[1] <= TOLERANCE * np.ptp(game.payoffs)
    return (first, second) if is_close else None


def _fraction(value: float) -> Fraction:
    """Return the plain fraction that a file meant by a float, such as 1/3."""
    plain = Fraction(value).limit_denominator(10**9)
    return plain if float(plain) == value else Fraction(repr(value))


def _in_fractions(game: SequenceForm) -> Equilibrium | None:
    """With no payoff below 0, Ex ≤ e₀ and q ≥ 0 lose nothing, and the origin is feasible."""
    if len(game.payoffs) > _MAX_RATIONAL_OUTCOMES:
        return None
    (own, other), one = game.seats, Fraction(1)
    size, least = int(own.first[-1]), _fraction(float(game.payoffs.min()))
    rows: list[rational.Row] = [defaultdict(Fraction) for _ in range(other.first[-1])]
    rows[0][size] = one
    for state, (parent, span) in enumerate(other.spans(), size + 1):
        rows[parent][state] = -one
        for sequence in span:
            rows[sequence][state] = one
    for x, y, chance, payoff in zip(
        *game.sequences.tolist(), game.chance.tolist(), game.payoffs.tolist(), strict=True
    ):
        rows[y][x] -= _fraction(chance) * (_fraction(payoff) - least)
    rows.append({0: one, rational.BOUND: one})
    rows += [dict.fromkeys(span, one) | {parent: -one} for parent, span in own.spans()]
    if (found := rational.maximise({size: one}, rows, size + 1 + len(other.parents))) is None:
        return None
    plans = (defaultdict(Fraction, weights) for weights in found[1:])
    first, second = (seat.behaviour(x) for seat, x in zip(game.seats, plans, strict=True))
    note = "The payoffs span more than floating point resolves, so it was solved in fractions."
    return Equilibrium((first, second), float(found[0] + least), (note,))


def is_wide(payoffs: np.ndarray) -> bool:
    largest = np.abs(payoffs).max()
    return bool(largest > _WIDE and np.abs(payoffs[payoffs != 0]).min() < largest / _WIDE)


def made_precise(game: SequenceForm, behaviours: tuple[np.ndarray, np.ndarray]) -> Equilibrium:
    """Return a solver's answer, unless huge payoffs hid the small ones that decide the game."""
    value, error = game.scored(behaviours)
    sizes = np.abs(game.payoffs[game.payoffs != 0])
    if not is_wide(game.payoffs) or error <= 1e-6 * max(abs(value), sizes.min(), 1.0):
        return Equilibrium(behaviours, value)
    if exact := _in_fractions(game):
        return exact
    if error <= 1e-6 * np.quantile(sizes, 0.1):
        return Equilibrium(behaviours, value, (f"The value is within {error:.1g} of the game's.",))
    raise FpsroError(
        f"its payoffs range in size from {sizes.min():g} to {sizes.max():g}, which is beyond the "
        f"precision of floating point: the value would be known only to within {error:.1g}. "
        "Make the largest payoffs smaller."
    )


def solve(game: SequenceForm) -> Equilibrium | None:
    """Return an equilibrium, or None if none was found within the limit on time."""
    if np.ptp(game.payoffs) == 0:
        first, second = (seat.behaviour(np.zeros(seat.first[-1])) for seat in game.seats)
        return Equilibrium((first, second), float(game.payoffs[0]))
    behaviours = _in_floats(game)
    return _in_fractions(game) if behaviours is None else made_precise(game, behaviours)
