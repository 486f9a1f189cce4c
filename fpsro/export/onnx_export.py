"""Writing networks as one ONNX file, with the signature in docs/formats.md."""

import json
import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro.errors import FpsroError
from fpsro.export.onnx_files import INPUTS, OUTPUTS, VALUES, VERSION_KEY, extra, is_onnx, session_of
from fpsro.files.outputs import check_output, write_output
from fpsro.games import Member, Mixture, SequentialGame
from fpsro.networks.recurrent import with_last_action, with_traces
from fpsro.policies.base import Decisions
from fpsro.policies.states import masked

# Game engines' runtimes lag by years, so a file gets the oldest set of operators that serves.
_OPSETS, _IR_VERSION = (15, 17, 18), 8
_MARK = VERSION_KEY.encode()
_UNCHANGED = "fpsro.unchanged"  # The converter passes over nodes of a domain that it does not know.
_CHECKED_ROWS = (1, 3, 16)


class _Policy(torch.nn.Module):
    """One member for all seats, or one for each."""

    def __init__(
        self, game: SequentialGame, members: Sequence[Member], by_row: bool, values: bool
    ) -> None:
        super().__init__()
        self.members, self.added = members, game.rules.added_features
        self.memory, self.by_row = game.source.memory, by_row
        self.in_own_units: Any = game.in_own_units
        self.has_values = values

    def forward(self, features: Tensor, seat: Tensor, legal: Tensor, *past: Tensor) -> Any:
        if self.added:
            features = torch.cat([(seat[:, None] == torch.arange(self.added)).float(), features], 1)
        outputs = self._play(self.members[0], features, legal, *past)
        for side, member in enumerate(self.members[1:], 1):
            own = zip(self._play(member, features, legal, *past), outputs, strict=True)
            outputs = [torch.where(seat[:, None] == side, *pair) for pair in own]
        # The seat stays an input, though a network may not read it.
        return outputs[0] * (seat[:, None] >= 0).float(), *outputs[1:]

    def _play(self, member: Member, features: Tensor, legal: Tensor, *past: Tensor) -> list[Tensor]:
        network: Any = member.values
        following: list[Tensor] = []
        if self.memory == "traces":
            x = with_last_action(features, past[1], legal.shape[1])
            features, *following = with_traces(x, past[0], self.added)
        if self.memory == "gru":
            output = network.step(features, past[1], past[0])
            values, following = output.logits, [output.state]
        else:

            def ask(rows: Tensor) -> tuple[Tensor, ...]:
                return network.network(rows)[:2] if self.has_values else (network(rows),)

            by_row = torch.vmap(lambda row: [own[0] for own in ask(row[None])])
            values, *worths = (by_row if self.by_row else ask)(features)
            following += [torch.where(legal, self.in_own_units(own), 0) for own in worths]
        values = masked(values, legal)
        if member.temperature > 0:
            return [
                ((values - values.amax(1, keepdim=True)) / member.temperature).softmax(1),
                *following,
            ]
        return [
            (values.argmax(1, keepdim=True) == torch.arange(legal.shape[1])).float(),
            *following,
        ]


def check_destination(path: Path) -> None:
    """Refuse before any work: a foreign file at the path, or libraries that are missing."""
    check_output(path, _MARK)
    for name in ("onnx", "onnxscript", "onnxruntime"):
        extra(name)


def check_values(path: Path, game: Any, solution: Sequence[Mixture]) -> None:
    """Refuse to export the action values of a solution that has none."""
    if not is_onnx(path):
        raise FpsroError("--values goes with an export to an .onnx file.")
    if game.has_episodes and (policy := solution[0].support()[0][1].player()):
        seen = np.zeros((1, game.num_features), np.float32), np.ones((1, game.num_actions), bool)
        asked = Decisions.of(0, *seen, last_actions=np.array([-1]))
        if policy.appraise(asked, np.zeros((1, policy.state_size or 0), np.float32))[1] is not None:
            if any(len(mixture.support()) > 1 for mixture in solution):
                raise FpsroError("a mixture has no values to export. Add --solution fused.")
            return
    raise FpsroError(
        "this run's network has no action values. PPO and KLENT train them, in a perceptron or a "
        "GridNet: go on in a new run with --model.start_from RUN, or leave out --values."
    )


def _examples(game: SequentialGame, members: Sequence[Member]) -> list[Tensor]:
    """Return decisions from random play, with any memory that a network takes."""
    rng, count = np.random.default_rng(0), max(_CHECKED_ROWS)
    moves = game.plain.random_play(4, rng)
    seats, features, legal = (
        np.zeros(1, int),
        np.zeros((1, moves.features.shape[1])),
        np.ones((1, game.num_actions), bool),
    )
    if len(moves.rows):
        seats, features, legal = moves.seats, moves.features[moves.rows], moves.legal[moves.rows]
    rows = rng.integers(len(seats), size=count)
    inputs = [
        features[rows, game.rules.added_features :].astype(np.float32),
        seats[rows],
        legal[rows],
    ]
    if size := game.plain.policy_of(
        game.plainly([Mixture.of(members[0])])[0].members[0]
    ).state_size:
        inputs += [rng.random((count, size), np.float32), rng.integers(-1, game.num_actions, count)]
    return list(map(torch.from_numpy, inputs))


def _traced(policy: _Policy, examples: list[Tensor]) -> Any:
    names, batch = list(INPUTS)[: len(examples)], {0: torch.export.Dim("batch")}
    logging.disable(logging.ERROR)  # The exporter's remarks are for its own developers.
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                policy,
                tuple(example[:2] for example in examples),
                input_names=names,
                output_names=OUTPUTS[: 1 + (len(names) > 3)] + [VALUES] * policy.has_values,
                dynamic_shapes=[batch] * 3 + [(batch, batch)] * (len(names) > 3),
                opset_version=_OPSETS[-1],
                verbose=False,
            )
    finally:
        logging.disable(logging.NOTSET)
    assert program is not None
    graph = (model := program.model_proto).graph
    values = *graph.input, *graph.output, *graph.value_info, *graph.initializer
    for entry in (graph, *graph.node, *values):
        del entry.metadata_props[:]  # They hold the paths of the exporting machine's source files.
    return model


def _check(content: bytes, policy: _Policy, examples: list[Tensor]) -> None:
    """Raise unless the file answers as the run does, at several batch sizes."""
    session = session_of(content)
    for rows in _CHECKED_ROWS:
        inputs = [example[:rows] for example in examples]
        found = session.run(
            None, {name: x.numpy() for name, x in zip(INPUTS, inputs, strict=False)}
        )
        for own, expected in zip(found, policy(*inputs), strict=True):
            if own.shape != expected.shape or not np.allclose(own, expected, 1e-3, 1e-3):
                raise ValueError(f"its answers differ from the run's, in a batch of {rows}")


@torch.no_grad()
def write_network(
    path: Path, game: SequentialGame, members: Sequence[Member], values: bool = False
) -> None:
    """Write members that are on the CPU: one for all seats, or one for each."""
    onnx = extra("onnx")
    examples, fault = _examples(game, members), None
    metadata = {VERSION_KEY: str(1 + (len(examples) > 3)), "game": game.source.name}
    metadata["game_identity"] = game.identity
    spec = game.rules.spec
    arrays = [{"name": array.name, "shape": array.shape} for array in spec.arrays]
    metadata |= {"features": json.dumps(arrays), "moves": json.dumps(spec.moves)}
    # Code such as `x.view(len(x), -1)` fixes the batch's size, unless it is traced on one row.
    for by_row in (False, True):
        try:
            newest = _traced(policy := _Policy(game, members, by_row, values).eval(), examples)
        except Exception as error:
            fault = fault or error.__cause__ or error
            continue
        for opset in _OPSETS:
            try:
                model = _converted(newest, opset)
                model.ir_version = _IR_VERSION
                onnx.helper.set_model_props(model, metadata)
                _check(content := model.SerializeToString(), policy, examples)
            except Exception as error:
                fault = error if opset == _OPSETS[-1] else fault
                continue
            return write_output(path, content, _MARK)
    raise FpsroError(
        f"this network cannot be exported: {str(fault).strip().splitlines()[0][:300]}. Its forward "
        "pass must treat each row alike, in operations that ONNX has, and not branch on values."
    )


def _converted(model: Any, opset: int) -> Any:
    """Return a copy in an older set of operators, with two changes that ONNX's converter lacks."""
    (copy := type(model)()).CopyFrom(model)
    copy.opset_import.add(domain=_UNCHANGED, version=1)
    for node in copy.graph.node if opset < _OPSETS[-1] else ():
        for attribute in list(node.attribute):
            if attribute.name == "noop_with_empty_axes" and attribute.i == 0:
                node.attribute.remove(attribute)
            elif attribute.name == "num_outputs":  # An older `Split` counts its outputs itself.
                node.attribute.remove(attribute)
                node.domain = _UNCHANGED
    older = extra("onnx").version_converter.convert_version(copy, opset)
    for node in older.graph.node:
        node.domain = node.domain.removeprefix(_UNCHANGED)
    older.opset_import.remove(next(x for x in older.opset_import if x.domain == _UNCHANGED))
    return older
