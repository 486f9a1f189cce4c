"""Diversity terms: what a response seeks besides payoff."""

from fpsro.diversity.base import Diversity, Landscape, Shaping
from fpsro.diversity.payoff_space import BDRD, DPP
from fpsro.diversity.psd import PSD

__all__ = ["BDRD", "DPP", "PSD", "Diversity", "Landscape", "Shaping"]
