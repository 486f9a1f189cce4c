"""The non-transitive mixture game: seven Gaussian humps in the plane."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from fpsro.games.base import ExactGame, Source
from fpsro.policies.member import Member

CENTRES = np.array(
    [
        (2.8722, -0.025255),
        (1.8105, 2.2298),
        (1.8105, -2.2298),
        (-0.6145, 2.8058),
        (-0.6145, -2.8058),
        (-2.5768, 1.2690),
        (-2.5768, -1.2690),
    ]
)
SHARPNESS = 0.27
_CYCLE = np.array([np.roll([0, 1, 1, 1, -1, -1, -1], shift) for shift in range(7)])
# A plan is (p, 1), which makes pᵀSq + ½Σ(p − q) bilinear.
_PAYOFFS = np.block([[_CYCLE, np.full((7, 1), 0.5)], [np.full((1, 7), -0.5), np.zeros((1, 1))]])
_GRID_SIDE, _GRID_REACH = 121, 9.0
_POLISH_STEPS = 50


def heights(points: np.ndarray) -> np.ndarray:
    """Return the humps' heights [..., 7] at points [..., 2]."""
    return np.exp(-SHARPNESS * np.square(points[..., None, :] - CENTRES).sum(-1))


def differentiable_plan(point: Tensor) -> Tensor:
    humps = torch.exp(-SHARPNESS * (point - point.new_tensor(CENTRES)).square().sum(-1))
    return torch.cat([humps, point.new_ones(1)])


@cache
def _grid() -> tuple[np.ndarray, np.ndarray]:
    axis = np.linspace(-_GRID_REACH, _GRID_REACH, _GRID_SIDE)
    points = np.stack(np.meshgrid(axis, axis), -1)
    return points, heights(points)


def _polish(point: np.ndarray, gains: np.ndarray) -> float:
    """Return the height of the maximum near a point: Newton's steps, while they gain."""
    for _ in range(_POLISH_STEPS):
        terms, offsets = heights(point) * gains, point - CENTRES
        slope = -2 * SHARPNESS * terms @ offsets
        curvature = 4 * SHARPNESS**2 * (offsets.T * terms) @ offsets
        scales, axes = np.linalg.eigh(curvature - 2 * SHARPNESS * terms.sum() * np.eye(2))
        step = axes @ (slope @ axes / np.maximum(np.abs(scales), 1e-9))
        candidates = point + np.outer(0.5 ** np.arange(12), step)
        values = heights(candidates) @ gains
        if values.max() <= terms.sum() + 1e-15:
            break
        point = candidates[values.argmax()]
    return float(heights(point) @ gains)


class MixtureGame(ExactGame):
    """A member is a point, which plays each hump with the hump's height there."""

    identity = "mixture"
    payoff_bound = 2.0

    def __init__(self, source: Source) -> None:
        self.source, self.notes = source, []

    def compute_plans(self, member: Member) -> tuple[np.ndarray, np.ndarray]:
        plan = np.append(heights(member.weights.cpu().double().numpy()), 1.0)
        return plan, plan

    def payoff_vector(self, seat: int, opponent_plan: np.ndarray) -> np.ndarray:
        return _PAYOFFS @ opponent_plan

    def best_response_value(self, seat: int, opponent_plan: np.ndarray) -> float:
        """Return the global maximum: the grid's local maxima that could be it, polished."""
        from scipy.ndimage import maximum_filter

        vector = self.payoff_vector(seat, opponent_plan)
        points, humps = _grid()
        surface = humps @ vector[:-1]
        is_close = surface >= surface.max() - 0.02 * np.abs(vector[:-1]).sum()
        peaks = np.argwhere((surface == maximum_filter(surface, 3)) & is_close)
        highest = sorted(map(tuple, peaks), key=surface.__getitem__)[-len(CENTRES) :]
        # Far from every hump a point plays nothing, and earns the constant term alone.
        return max(0.0, *(_polish(points[peak], vector[:-1]) for peak in highest)) + vector[-1]
