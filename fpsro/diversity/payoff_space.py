"""Diversity measured on a candidate's payoffs against the population."""

import torch
from torch import Tensor

from fpsro.diversity.base import Diversity, Landscape
from fpsro.errors import in_range


def _unit_rows(matrix: Tensor) -> Tensor:
    return matrix / matrix.square().sum(-1, keepdim=True).add(1e-24).sqrt()


def _entropy(distribution: Tensor) -> Tensor:
    return -(distribution * distribution.clamp_min(1e-300).log()).sum(-1)


class DPP(Diversity):
    """Diverse PSRO: the expected size of a determinantal point process on the payoff rows."""

    def measure(self, candidates: Tensor, landscape: Landscape) -> Tensor:
        """Return Tr(I − (MMᵀ + I)⁻¹), with each candidate in turn as M's last row."""
        rows = _unit_rows(landscape.plans @ landscape.against)
        added = _unit_rows(candidates @ landscape.against)
        # The trace is the same for MᵀM, which a new row changes by rank one (Sherman–Morrison).
        size = rows.shape[1]
        inverse = torch.linalg.inv(rows.T @ rows + torch.eye(size, dtype=rows.dtype))
        mapped = added @ inverse
        return size - inverse.trace() + mapped.square().sum(-1) / (1 + (mapped * added).sum(-1))


class BDRD(Diversity):
    """Behavioural and response diversity: from the equilibrium's play, and from the payoff hull."""

    def __init__(self, behaviour_weight: float = 0.1) -> None:
        """
        Args:
            behaviour_weight: The weight of behavioural diversity beside response diversity.
        """
        self.behaviour_weight = in_range("model.diversity.behaviour_weight", behaviour_weight, 0)

    def coefficient(self, payoff_weight: float) -> float:
        return 1 - payoff_weight / 2

    def measure(self, candidates: Tensor, landscape: Landscape) -> Tensor:
        own = landscape.distributions(candidates)
        mixed = landscape.distributions(landscape.sigma @ landscape.plans)
        behavioural = 2 * _entropy((own + mixed) / 2) - _entropy(own) - _entropy(mixed)

        hull = (landscape.plans @ landscape.against).T
        payoffs = candidates @ landscape.against
        coordinates = payoffs @ torch.linalg.pinv(hull).T
        least = torch.linalg.svdvals(hull)[-1]
        within_span = least**2 / hull.shape[1] * (1 - coordinates.sum(-1)).square()
        off_span = (payoffs - coordinates @ hull.T).square().sum(-1)
        return self.behaviour_weight * behavioural + within_span + off_span
