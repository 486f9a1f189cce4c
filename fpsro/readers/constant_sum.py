"""The players' payoffs together: whether they make a game of two with a constant sum."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fpsro.readers.model import MAX_PAYOFF, Matrix, StrategicForm, Unreadable, own_columns
from fpsro.readers.readings import Reading
from fpsro.readers.values import last_digit


class GeneralSum(Unreadable):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Find a correlated equilibrium with `fpsro solve --solver CCE`.")
        self.cause = cause


def constant_sum(payoffs: np.ndarray, place: Callable[[int], str], reading: Reading) -> float:
    """Return the sum of payoffs [players, …], or refuse with two outcomes whose sums differ."""
    for index in np.flatnonzero(~(np.abs(payoffs).max(0) <= MAX_PAYOFF))[:1]:
        raise Unreadable(f"{place(int(index))} is no finite number of {MAX_PAYOFF:g} at most.")
    if len(payoffs) > 2:
        raise GeneralSum(f"it has {len(payoffs)} players.")
    first, second = payoffs.reshape(2, -1)
    unit, size, sums = last_digit(payoffs), np.abs(first) + np.abs(second), first + second
    least = int(size.argmin())
    excess = np.abs(sums - sums[least]) - (1e-12 if unit else 1e-6) * (size + size[least])
    if excess.max() <= 0:
        return float(sums[least]) + 0.0
    # Payoffs of 0.33 and 0.66 were rounded. Those of 3 and 6, or 0.3 and 0.6, are meant.
    if unit < 0.05 and excess.max() <= min(1.01 * unit, 0.02 * np.ptp(first)):
        reading.note(f"The payoffs sum to {np.median(sums) + 0.0:g} only up to their last digit.")
        return float(np.median(sums)) + 0.0
    a, b = (
        f"{first[i]:.12g} and {second[i]:.12g} at {place(i)} sum to {sums[i]:.12g}"
        for i in sorted((least, int(excess.argmax())))
    )
    raise GeneralSum(f"the game is general-sum: the payoffs {a}, but {b}.")


def is_constant_sum(first: np.ndarray, second: np.ndarray) -> bool:
    with suppress(Unreadable):
        return constant_sum(np.stack([first, second]), str, Reading()) is not None
    return False


def own_payoffs(payoffs: np.ndarray, place: Callable[[int], str], reading: Reading) -> np.ndarray:
    """Return the first player's payoffs if their sum is constant, or else the asked seat's."""
    reading.even = None
    with suppress(*([] if reading.hints.seat is None else [GeneralSum])):
        reading.even = constant_sum(payoffs, place, reading) / 2
    return payoffs[reading.hints.seat or 0]


def from_form(form: StrategicForm, kind: str, reading: Reading) -> Matrix:
    """Return a player's payoffs, with a column for each tuple of the others' strategies."""
    both = form.payoffs.reshape(*form.payoffs.shape[:2], -1)
    width = both.shape[2]
    own = own_payoffs(both, lambda i: f"row {i // width + 1}, column {i % width + 1}", reading)
    rows, columns = form.strategies if form.strategies and len(both) == 2 else (None, None)
    return Matrix(own.copy(), rows, columns, kind, form if reading.hints.seat == 0 else None)


def combine(first: Matrix, second: Matrix, reading: Reading) -> Matrix:
    """Return the game of two players' matrices. The second may be transposed or reordered."""
    payoffs, names = second.payoffs, [second.row_labels, second.column_labels]
    ours = [first.row_labels, first.column_labels]
    if (names != ours and names == ours[::-1]) or payoffs.shape != first.payoffs.shape:
        payoffs, names = payoffs.T, names[::-1]
    sides = zip(ours, names, strict=True)
    orders = [own_columns(a, b) if a and b and a != b else ... for a, b in sides]
    if None in orders or payoffs.shape != first.payoffs.shape:
        raise Unreadable("its two matrices differ in size or names, so are not of one game.")
    both = np.stack([first.payoffs, payoffs[orders[0]].T[orders[1]].T])
    return from_form(StrategicForm(both, None, ours), "two-matrices", reading)
