"""One network as an ONNX file, with the signature of a policy function; see docs/formats.md."""

import importlib
import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError
from fpsro.files.atomic import replacing
from fpsro.files.text import read_bytes
from fpsro.games import Member, Mixture, SequentialGame
from fpsro.policies.functions import PolicyFunction
from fpsro.policies.states import masked

FORMAT_VERSION = 1
MAX_BYTES = 2_000_000_000  # ONNX's own limit for one file.
_INPUTS = {"features": "tensor(float)", "seat": "tensor(int64)", "legal": "tensor(bool)"}
_OUTPUT = "probabilities"
_VERSION_KEY = "fpsro_format_version"


def is_onnx(path: str | Path) -> bool:
    return Path(path).suffix.lower() == ".onnx" and not Path(path).is_dir()


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise FpsroError(
            f"{module} is not installed. Install fpsro with the extra [onnx]."
        ) from None


class _Policy(torch.nn.Module):
    """One member for all seats, or one for each."""

    def __init__(self, members: Sequence[Member], added_features: int) -> None:
        super().__init__()
        self.members, self.added_features = members, added_features

    def forward(self, features: Tensor, seat: Tensor, legal: Tensor) -> Tensor:
        if self.added_features:
            one_hot = seat[:, None] == torch.arange(self.added_features)
            features = torch.cat([one_hot.float(), features], 1)
        played = self._play(self.members[0], features, legal)
        for side, member in enumerate(self.members[1:], 1):
            played = torch.where(seat[:, None] == side, self._play(member, features, legal), played)
        # The seat stays an input, though a network may not read it.
        return played if self.added_features else torch.where(seat[:, None] < 0, 0.0, played)

    def _play(self, member: Member, features: Tensor, legal: Tensor) -> Tensor:
        assert member.values is not None
        values = masked(member.values(features), legal)
        if member.temperature > 0:
            return (values / member.temperature).softmax(1)
        return (values.argmax(1, keepdim=True) == torch.arange(legal.shape[1])).float()


def only_network(mixture: Mixture) -> Member:
    member = (support := mixture.support())[0][1]
    if member.values is None:
        raise FpsroError("this run's members are no networks. Export them to a .json file.")
    if len(support) > 1:
        raise FpsroError(
            f"an .onnx file holds one network, and this solution mixes {len(support)}. "
            "Use --solution fused."
        )
    return member


def write_network(path: Path, game: SequentialGame, members: Sequence[Member]) -> None:
    """Write members that are on the CPU: one for all seats, or one for each."""
    _extra("onnxscript")
    added, actions = game.rules.added_features, game.num_actions
    example = (
        torch.zeros(2, game.num_features - added),
        torch.zeros(2, dtype=torch.int64),
        torch.ones(2, actions, dtype=torch.bool),
    )
    batch = torch.export.Dim("batch")
    logging.disable(logging.WARNING)  # The exporter's remarks are for its own developers.
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                _Policy(members, added).eval(),
                example,
                input_names=list(_INPUTS),
                output_names=[_OUTPUT],
                dynamic_shapes=[{0: batch}] * len(example),
                opset_version=18,
                verbose=False,
            )
    finally:
        logging.disable(logging.NOTSET)
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for entry in (
        graph,
        *graph.node,
        *graph.input,
        *graph.output,
        *graph.value_info,
        *graph.initializer,
    ):
        del entry.metadata_props[:]  # They hold the paths of the exporting machine's source files.
    model.metadata_props.add(key=_VERSION_KEY, value=str(FORMAT_VERSION))
    model.metadata_props.add(key="game", value=game.source.name)
    model.metadata_props.add(key="game_identity", value=game.identity)
    with replacing(path) as file:
        file.write(model.SerializeToString())


class NetworkFile:
    """An ONNX file, opened in onnxruntime.

    Attributes:
        game: The game that fpsro exported it for; None for anyone else's file.
    """

    def __init__(self, path: Path) -> None:
        runtime, self.path = _extra("onnxruntime"), path
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), 4
        content = read_bytes(path, MAX_BYTES)
        # Large networks keep their weights in a file beside the graph.
        folder_key = "session.model_external_initializers_file_folder_path"
        options.add_session_config_entry(folder_key, str(path.absolute().parent))
        try:
            self._session = runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:
            raise FpsroError(f"{path} is damaged, or is no ONNX file: {_reason(error)}") from None
        metadata = self._session.get_modelmeta().custom_metadata_map
        version = metadata.get(_VERSION_KEY, "")
        if version.isdecimal() and int(version) > FORMAT_VERSION:
            raise FpsroError(
                f"{path} has network format {version}, newer than this fpsro's {FORMAT_VERSION}. "
                "Upgrade fpsro."
            )
        self.game: str | None = metadata.get("game") if version else None
        self.game_identity: str | None = metadata.get("game_identity") if version else None

    def policy(self, game: SequentialGame) -> PolicyFunction:
        """Return the network as a function, having checked its signature against the game."""
        inputs = {entry.name: entry for entry in self._session.get_inputs()}
        outputs = [entry.name for entry in self._session.get_outputs()]
        widths = game.num_features - game.rules.added_features, game.num_actions
        shapes = {"features": [widths[0]], "seat": [], "legal": [widths[1]]}
        fits = all(
            entry.type == _INPUTS.get(name) and _fits(entry.shape, shapes[name])
            for name, entry in inputs.items()
        )
        if not fits or _OUTPUT not in outputs:
            found = ", ".join(
                f"{name} {entry.type} {entry.shape}" for name, entry in inputs.items()
            )
            raise FpsroError(
                f"a network for {game.source.name} takes features float32 [batch, {widths[0]}], "
                f"seat int64 [batch] and legal bool [batch, {widths[1]}], with a free batch size, "
                f"and returns {_OUTPUT}. {self.path} takes {found} and returns "
                f"{', '.join(outputs)}."
            )

        def policy(features: np.ndarray, seat: np.ndarray, legal: np.ndarray) -> np.ndarray:
            given = {"features": features, "seat": seat, "legal": legal}
            try:  # An exporter drops the inputs that a network does not use.
                return self._session.run([_OUTPUT], {name: given[name] for name in inputs})[0]
            except Exception as error:
                raise FpsroError(f"{self.path} failed in onnxruntime: {_reason(error)}") from None

        return policy


def _fits(shape: list[Any], widths: list[int]) -> bool:
    """A dimension that is no number is free, and a shape that is empty is not declared."""
    fixed = [size if isinstance(size, int) else None for size in shape]
    return not shape or fixed in ([None, *widths], [None] * (1 + len(widths)))


def _reason(error: Exception) -> str:
    return str(error).strip().split("\n")[0].rpartition(" : ")[2][:300]
