"""Meta-solvers: from the meta-game's payoffs to one distribution per seat."""

from fpsro.meta_solvers.alpha_rank import AlphaRank
from fpsro.meta_solvers.base import MetaSolver, Uniform
from fpsro.meta_solvers.nash import Nash
from fpsro.meta_solvers.prd import PRD

__all__ = ["PRD", "AlphaRank", "MetaSolver", "Nash", "Uniform"]
