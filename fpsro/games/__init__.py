"""What the loop needs of a game: compiled trees, stepped games, the mixture game, matrices."""

from fpsro.games.base import ExactGame, Game, Source
from fpsro.games.episodes import Actor, Episodes, SequentialGame, States
from fpsro.games.loading import load_game
from fpsro.games.matrix import MatrixGame
from fpsro.games.member import Member, Mixture
from fpsro.games.mixture import MixtureGame
from fpsro.games.stepped import SteppedGame
from fpsro.games.tree import TreeGame

__all__ = [
    "Actor",
    "Episodes",
    "ExactGame",
    "Game",
    "MatrixGame",
    "Member",
    "Mixture",
    "MixtureGame",
    "SequentialGame",
    "Source",
    "States",
    "SteppedGame",
    "TreeGame",
    "load_game",
]
