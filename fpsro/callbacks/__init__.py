"""Everything beside the loop: scores, diagnostics, TensorBoard, files and progress."""

from fpsro.callbacks.diagnostics import Diagnostics
from fpsro.callbacks.scores import Scoring

__all__ = ["Diagnostics", "Scoring"]
