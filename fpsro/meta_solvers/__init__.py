"""Meta-solvers: from the meta-game's payoffs to one distribution per seat, or a joint one."""

from fpsro.meta_solvers.alpha_rank import AlphaRank
from fpsro.meta_solvers.base import MetaSolver, Uniform
from fpsro.meta_solvers.cce import CCE
from fpsro.meta_solvers.nash import Nash
from fpsro.meta_solvers.prd import PRD

__all__ = ["CCE", "PRD", "AlphaRank", "MetaSolver", "Nash", "Uniform"]
