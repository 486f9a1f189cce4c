"""A policy as a plain function: `policy(features, seat, legal)` returns probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpsro.errors import FpsroError

# features float32 [batch, n], seat int64 [batch], legal bool [batch, actions] → [batch, actions].
PolicyFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_ROUNDING = 1e-4  # Of a row's sum; float32 is a thousand times as exact.
_DUST = 1e-6


def checked_call(
    policy: PolicyFunction,
    features: np.ndarray,
    seats: np.ndarray,
    legal: np.ndarray,
    describe: Callable[[int], str],
) -> np.ndarray:
    """Return the policy's probabilities, or refuse them. `describe` puts a row's state in words."""
    answer: Any = policy(features.copy(), seats.astype(np.int64), legal.copy())

    def refusal(fault: str, row: int) -> FpsroError:
        return FpsroError(
            f"the policy returns {fault}. It was asked for seat {seats[row]}, where "
            f"{describe(row)}; the legal actions are {np.flatnonzero(legal[row]).tolist()}."
        )

    try:
        probabilities = np.array(answer.detach() if hasattr(answer, "detach") else answer, float)
    except (TypeError, ValueError):
        raise refusal(f"a {type(answer).__name__}, not an array of probabilities", 0) from None
    if probabilities.shape != legal.shape:
        shapes = f"{probabilities.shape}, not (batch, actions) = {legal.shape}"
        raise refusal(f"the wrong shape: {shapes}", 0)
    totals = probabilities @ np.ones(legal.shape[1])
    for fault, is_faulty in (
        ("NaN or infinity", ~np.isfinite(probabilities)),
        ("a negative probability", probabilities < 0),
        ("weight on an illegal action", (probabilities > _DUST) & ~legal),
        ("probabilities that do not sum to one", np.abs(totals - 1)[:, None] > _ROUNDING),
    ):
        if is_faulty.any():
            row = int(is_faulty.any(1).argmax())
            shown = np.array2string(
                probabilities[row], precision=4, threshold=30, max_line_width=999
            )
            raise refusal(f"{fault}: {shown}", row)
    probabilities *= legal
    return probabilities / (probabilities @ np.ones(legal.shape[1]))[:, None]
