"""Whether the players' payoffs make a game of two with a constant sum."""

from collections.abc import Callable

import numpy as np

from fpsro.readers.model import MAX_PAYOFF, Matrix, Reading, StrategicForm, Unreadable
from fpsro.readers.values import last_digit


class GeneralSum(Unreadable):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause} Find a correlated equilibrium with `fpsro solve --solver CCE`.")
        self.cause = cause


def _excess(first: np.ndarray, second: np.ndarray) -> tuple[int, np.ndarray, float]:
    """Return the outcome of least size, how far each sum is from its sum, and the rounding."""
    both = np.concatenate([first, second])
    unit, size = last_digit(both), np.abs(first) + np.abs(second)
    least, sums = int(size.argmin()), first + second
    noise = (1e-12 if unit else 1e-6) * (size + size[least])
    # Payoffs of 0.33 and 0.66 were rounded. Those of 3 and 6, or 0.3 and 0.6, are meant.
    rounding = min(1.01 * unit, 0.02 * float(np.ptp(first))) if unit < 0.05 else 0.0
    return least, np.abs(sums - sums[least]) - noise, rounding


def is_constant_sum(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape or not (np.abs([first, second]) <= MAX_PAYOFF).all():
        return False
    _, excess, rounding = _excess(first.ravel(), second.ravel())
    return bool(excess.max() <= rounding)


def constant_sum(payoffs: np.ndarray, place: Callable[[int], str], reading: Reading) -> float:
    """Return the sum of payoffs [players, …], or refuse with two outcomes whose sums differ."""
    if len(wrong := np.flatnonzero(~(np.abs(payoffs).max(0) <= MAX_PAYOFF))):
        raise Unreadable(f"{place(int(wrong[0]))} is no finite number of {MAX_PAYOFF:g} at most.")
    if len(payoffs) > 2:
        raise GeneralSum(f"it has {len(payoffs)} players.")
    first, second = payoffs.reshape(2, -1)
    least, excess, rounding = _excess(first, second)
    if excess.max() > rounding:
        shown = [
            f"{first[i]:.12g} and {second[i]:.12g} at {place(i)} sum to {first[i] + second[i]:.12g}"
            for i in sorted((least, int(excess.argmax())))
        ]
        raise GeneralSum(f"the game is general-sum: the payoffs {shown[0]}, but {shown[1]}.")
    if excess.max() <= 0:
        return float(first[least] + second[least]) + 0.0
    total = float(np.median(first + second)) + 0.0
    reading.note(f"The payoffs sum to {total:g} only up to their last digit.")
    return total


def own_payoffs(payoffs: np.ndarray, place: Callable[[int], str], reading: Reading) -> np.ndarray:
    """Return the first player's payoffs if their sum is constant, or else the asked seat's."""
    try:
        reading.total = constant_sum(payoffs, place, reading)
    except GeneralSum:
        if reading.hints.seat is None:
            raise
        reading.total = None
    return payoffs[reading.hints.seat or 0]


def from_form(form: StrategicForm, kind: str, reading: Reading) -> Matrix:
    """Return a player's payoffs, with a column for each tuple of the others' strategies."""
    size = form.payoffs.shape[1]
    own = own_payoffs(form.payoffs, cell_place(form.payoffs[0].shape), reading).reshape(size, -1)
    rows, columns = form.strategies if form.strategies and len(form.payoffs) == 2 else (None, None)
    asked = form if reading.hints.seat == 0 else None
    return Matrix(own.copy(), rows, columns, kind=kind, form=asked)


def cell_place(shape: tuple[int, ...]) -> Callable[[int], str]:
    return lambda index: f"row {index // shape[1] + 1}, column {index % shape[1] + 1}"
