"""Policies that look their states up."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpsro.policies.base import Decisions, Policy


def normalised_rows(weights: np.ndarray, legal: np.ndarray) -> np.ndarray:
    """Return weights [rows, actions] as probabilities; uniform ones where a row has none."""
    weights = np.where(weights.any(1, keepdims=True), weights, legal)
    return weights / weights.sum(1, keepdims=True)


class TablePolicy(Policy):
    def __init__(self, look_up: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        """`look_up` gives the actions' weights, for features and legal actions."""
        self._look_up = look_up

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        weights = self._look_up(decisions.features, decisions.legal) * decisions.legal
        return normalised_rows(weights, decisions.legal), state
