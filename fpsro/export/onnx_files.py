"""Reading an ONNX file that has the signature in docs/formats.md."""

import importlib
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError, check_format
from fpsro.files.text import read_bytes
from fpsro.games import SequentialGame
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.functions import checked

FORMAT_VERSION = 2  # Only a network with memory needs more than 1.
MAX_BYTES = 2_000_000_000  # ONNX's own limit for one file.
INPUTS = {
    "features": "tensor(float)",
    "seat": "tensor(int64)",
    "legal": "tensor(bool)",
    "memory": "tensor(float)",
    "last_action": "tensor(int64)",
}
OUTPUTS = ["probabilities", "next_memory"]
VALUES = "action_values"  # A last output, which only some files have.
VERSION_KEY = "fpsro_format_version"


def is_onnx(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".onnx" and not Path(path).is_dir()


def extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FpsroError(
            f"{module} is not installed. Install fpsro with the extra [onnx]."
        ) from None


def session_of(content: bytes, folder: Path | None = None) -> Any:
    runtime = extra("onnxruntime")
    options = runtime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 4
    if folder is not None:  # Large networks keep their weights in a file beside the graph.
        key = "session.model_external_initializers_file_folder_path"
        options.add_session_config_entry(key, str(folder))
    return runtime.InferenceSession(content, options, ["CPUExecutionProvider"])


def perceptron_in(path: Path) -> tuple[list[int], Tensor] | None:
    """Return the hidden widths and flat weights of a file's linear layers, to be tried out."""
    onnx = extra("onnx")
    graph = onnx.load_from_string(read_bytes(path, MAX_BYTES)).graph
    stored = {entry.name: entry for entry in graph.initializer if not entry.external_data}
    blocks = []
    for node in (node for node in graph.node if node.op_type == "Gemm"):
        if len(node.input) < 2 or not stored.keys() >= set(node.input[1:]):
            return None
        matrix, *bias = (onnx.numpy_helper.to_array(stored[name]) for name in node.input[1:])
        matrix = matrix.T if any(a.name == "transB" and a.i for a in node.attribute) else matrix
        blocks.append(
            np.vstack([matrix, np.broadcast_to(bias[0] if bias else 0, matrix[:1].shape)])
        )
    if not blocks or any(a.shape[1] + 1 != len(b) for a, b in pairwise(blocks)):
        return None
    weights = np.concatenate([block.ravel() for block in blocks], dtype=np.float32)
    return [block.shape[1] for block in blocks[:-1]], torch.from_numpy(weights)


class NetworkFile(Policy):
    """An ONNX file, opened in onnxruntime.

    Attributes:
        game: The game that fpsro exported it for; None for anyone else's file.
    """

    def __init__(self, path: Path, added_features: int = 0) -> None:
        extra("onnxruntime")
        content, self.path, self._added = read_bytes(path, MAX_BYTES), path, added_features
        try:
            self._session = session_of(content, path.absolute().parent)
        except Exception as error:
            raise FpsroError(f"{path} is damaged, or is no ONNX file: {_reason(error)}") from None
        metadata = self._session.get_modelmeta().custom_metadata_map
        version = metadata.get(VERSION_KEY, "")
        check_format(path, "network", int(version) if version.isdecimal() else 0, FORMAT_VERSION)
        self.game: str | None = metadata.get("game") if version else None
        self.game_identity: str | None = metadata.get("game_identity") if version else None
        self._inputs = {entry.name: entry for entry in self._session.get_inputs()}
        if "memory" in self._inputs or "last_action" in self._inputs:
            size = self._inputs["memory"].shape[-1:] if "memory" in self._inputs else [0]
            self.state_size = size[0] if size and isinstance(size[0], int) else -1

    def __reduce__(self) -> tuple[Any, ...]:
        return NetworkFile, (self.path, self._added)

    def policy(self, game: SequentialGame) -> Policy:
        """Return the network, having checked its signature against the game."""
        self._added, outputs = (
            game.rules.added_features,
            [x.name for x in self._session.get_outputs()],
        )
        widths = game.num_features - self._added, game.num_actions
        shapes = {"features": [widths[0]], "legal": [widths[1]], "memory": [self.state_size or 0]}
        fits = all(
            entry.type == INPUTS.get(name) and _fits(entry.shape, shapes.get(name, []))
            for name, entry in self._inputs.items()
        )
        self._outputs = OUTPUTS[: 1 + bool(self.state_size)]
        self._has_values, self._half_sum = VALUES in outputs, game.in_own_units(np.zeros(()))
        if not fits or self.state_size == -1 or not set(self._outputs) <= set(outputs):
            found = ", ".join(f"{name} {x.type} {x.shape}" for name, x in self._inputs.items())
            with_memory = (
                " With memory float32 [batch, m], for a fixed m, it also returns next_memory."
            ) * bool(self.state_size)
            raise FpsroError(
                f"a network for {game.source.name} takes features float32 [batch, {widths[0]}], "
                f"seat int64 [batch] and legal bool [batch, {widths[1]}], with a free batch size, "
                f"and returns {OUTPUTS[0]}.{with_memory} {self.path} takes {found} and returns "
                f"{', '.join(outputs)}."
            )
        return self

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        probabilities, _, state = self._run(decisions, state, [])
        return probabilities, state

    def appraise(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any, Any]:
        if not self._has_values:
            return super().appraise(decisions, state)
        probabilities, values, state = self._run(decisions, state, [VALUES])
        if values.shape != decisions.legal.shape or not np.isfinite(values).all():
            raise FpsroError(
                f"{self.path} must return a finite number in {VALUES} for each action."
            )
        return probabilities, values - self._half_sum, state

    def _run(self, decisions: Decisions, state: Any, more: list[str]) -> tuple[Any, Any, Any]:
        own = decisions._replace(
            features=np.ascontiguousarray(decisions.features[:, self._added :])
        )
        columns = own.features, own.seats.astype(np.int64), own.legal, state, own.last_actions
        given = dict(zip(INPUTS, columns, strict=True))
        try:  # An exporter drops the inputs that a network does not use.
            answer, *following = self._session.run(
                self._outputs + more, {k: given[k] for k in self._inputs}
            )
        except Exception as error:
            raise FpsroError(f"{self.path} failed in onnxruntime: {_reason(error)}") from None
        values = following.pop() if more else None
        if following and following[0].shape != state.shape:
            raise FpsroError(f"{self.path} returns a next_memory of another shape than memory.")
        return checked(answer, own), values, following[0] if following else state


def _fits(shape: list[Any], widths: list[int]) -> bool:
    """A dimension that is no number is free, and a shape that is empty is not declared."""
    fixed = [size if isinstance(size, int) else None for size in shape]
    return not shape or fixed in ([None, *widths], [None] * (1 + len(widths)))


def _reason(error: Exception) -> str:
    return str(error).strip().split("\n")[0].rpartition(" : ")[2][:300]
