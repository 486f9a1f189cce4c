"""The game of a stored run."""

from typing import Any

import torch

from fpsro.errors import FpsroError, unchangeable
from fpsro.games.base import FILES_DIGEST, Game, Source
from fpsro.games.loading import FILE_KINDS, kind_of
from fpsro.games.stepped import SteppedGame


def game_record(game: Game) -> dict[str, Any]:
    """Return what a checkpoint holds of its game, beside the settings."""
    content: Any = game.source.content
    if isinstance(content, bytes):
        content = torch.frombuffer(bytearray(content), dtype=torch.uint8)
    return {
        "game_identity": game.identity,
        "game_content": content,
        "game_revision": game.source.revision,
        "stepped": isinstance(game, SteppedGame),
    }


def saved_source(saved: dict[str, Any]) -> Source:
    """Return the source of a checkpoint's game. It never names a file to be read."""
    model, content = saved["model"], saved["game_content"]
    if isinstance(content, torch.Tensor):
        content = content.numpy().tobytes()
    if content is None and kind_of(model["game"]) in FILE_KINDS:
        raise ValueError("the game's file is not stored")
    revision = int(saved.get("game_revision", 1))  # Format 1 has none.
    return Source(model["game"], model["node_limit"], model["payoff_episodes"], content, revision)


def check_same_game(saved: dict[str, Any], game: Game) -> None:
    # Release 0.1.0 kept no digest of the files that a game string names.
    if saved["game_identity"] not in (game.identity, game.identity.partition(FILES_DIGEST)[0]):
        before, now = saved["model"]["game"], game.source.name
        was = "another content of that file" if before == now else before
        raise unchangeable("model.game", was, now)
    if saved["stepped"] != isinstance(game, SteppedGame):
        raise FpsroError(
            "model.node_limit cannot move a run between the compiled and the stepped path on "
            f"resume. The checkpoint has {saved['model']['node_limit']}."
        )
