"""Facts about payoffs [seats, n₁, …] under a joint distribution [n₁, …] over the seats' members."""

import contextlib
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from fpsro.errors import FpsroError


def independent(strategies: Sequence[np.ndarray]) -> np.ndarray:
    """Return the joint distribution in which each seat draws on its own."""
    return reduce(np.multiply.outer, strategies)


def marginals(joint: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each seat's own distribution."""
    return tuple(_by_member(joint, seat).sum(1) for seat in range(joint.ndim))


def values(payoffs: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """Return each seat's expected payoff, [seats]."""
    return payoffs.reshape(len(payoffs), -1) @ joint.ravel()


def deviation_gains(payoffs: np.ndarray, joint: np.ndarray) -> list[np.ndarray]:
    """Return per seat what it gains by ignoring the draw and playing each member, [nₚ]."""
    return [
        _by_member(payoffs[seat], seat) @ joint.sum(seat).ravel() - value
        for seat, value in enumerate(values(payoffs, joint))
    ]


def cce_gap(payoffs: np.ndarray, joint: np.ndarray) -> float:
    """Return the sum over seats of the best deviation's gain, each cut off at zero."""
    return sum(max(float(gains.max()), 0.0) for gains in deviation_gains(payoffs, joint))


def _by_member(tensor: np.ndarray, seat: int) -> np.ndarray:
    return np.moveaxis(tensor, seat, 0).reshape(tensor.shape[seat], -1)


def checked_joint(solved: Any, shape: tuple[int, ...], solver: str) -> np.ndarray:
    """Return what a meta-solver returned, if that is a joint distribution."""
    with contextlib.suppress(TypeError, ValueError):
        joint = np.array(solved, float, order="C")
        if joint.shape == shape and joint.min() >= 0 and abs(joint.sum() - 1) < 1e-6:
            return joint
    raise FpsroError(f"{solver}.solve_joint must return one distribution of the shape {shape}.")
