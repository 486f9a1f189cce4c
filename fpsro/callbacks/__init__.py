"""Everything beside the loop: scores, diagnostics, TensorBoard, files and progress."""

from fpsro.callbacks.board import Board
from fpsro.callbacks.diagnostics import Diagnose, Diagnostics
from fpsro.callbacks.scores import Score, Scoring

__all__ = ["Board", "Diagnose", "Diagnostics", "Score", "Scoring"]
