"""A policy as a plain function: `policy(features, seat, legal)` returns probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpsro.errors import FpsroError
from fpsro.policies.base import Decisions, Policy

# features float32 [batch, n], seat int64 [batch], legal bool [batch, actions] → [batch, actions].
PolicyFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_ROUNDING = 1e-4  # Of a row's sum; float32 is a thousand times as exact.
_DUST = 1e-6


class FunctionPolicy(Policy):
    """Anyone's function, whose answers are checked. It is not shown the first `added` features."""

    def __init__(self, function: PolicyFunction, added: int = 0) -> None:
        self.function, self.added = function, added

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        own = decisions._replace(features=decisions.features[:, self.added :])
        answer = self.function(own.features.copy(), own.seats.astype(np.int64), own.legal.copy())
        return checked(answer, own), state


def checked(answer: Any, decisions: Decisions) -> np.ndarray:
    """Return a policy's answer as probabilities, or refuse it."""
    _, seats, features, legal, _, origin = decisions

    def refusal(fault: str, row: int) -> FpsroError:
        shown = f"the features that are not zero are {np.flatnonzero(features[row])[:60].tolist()}"
        return FpsroError(
            f"the policy returns {fault}. It was asked for seat {seats[row]}, where "
            f"{origin.describe(row) if hasattr(origin, 'describe') else shown}; the legal actions "
            f"are {np.flatnonzero(legal[row]).tolist()}."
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
