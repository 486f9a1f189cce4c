"""The runs and networks that `evaluate`, `play` and `match` name."""

from pathlib import Path

from fpsro.answers.contenders import Contender
from fpsro.answers.onnx_files import is_onnx
from fpsro.answers.run import load
from fpsro.errors import FpsroError
from fpsro.games import Game


def open_contender(
    path: str, solution: str | None, game: Game | str | None = None, softmax: float | None = None
) -> Contender:
    if not is_onnx(path):
        if isinstance(game, str):
            raise FpsroError(f"--game is for an .onnx file, and the run {path} has its own.")
        return load(path)._contender(solution, softmax)
    if solution not in (None, "fused") or softmax is not None:
        option = "--solution" if softmax is None else "--softmax"
        raise FpsroError(f"{option} is for a run, and {path} is one finished network.")
    return Contender.from_network(Path(path), game)
