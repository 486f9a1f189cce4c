"""What is scored and played, be it a run's solution or a network from a file."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fpsro.answers import functions, matches
from fpsro.answers.bounds import Bound, lower_bound
from fpsro.answers.matches import Match
from fpsro.answers.onnx_files import NetworkFile
from fpsro.errors import FpsroError, count
from fpsro.games import Game, Mixture, load_game
from fpsro.games.loading import kind_of
from fpsro.oracles import Oracle
from fpsro.seeds import stream

SCORING_EPISODES = 20_000


@dataclass(frozen=True)
class Contender:
    """One mixture per seat of a game. A file's network has no oracle, solution or iteration."""

    game: Game
    mixtures: Sequence[Mixture]
    oracle: Oracle | None = None
    solution: str | None = None
    iteration: int | None = None
    is_joint: bool = False

    @classmethod
    def from_network(cls, path: Path, game: Game | str | None) -> "Contender":
        """Open an ONNX file, for a game that is by default the one that it was exported for."""
        network = NetworkFile(path)
        if game is None:
            # A file must not make us read other files.
            if (
                not network.game
                or kind_of(network.game) not in ("openspiel", "pettingzoo")
                or "filename" in network.game
            ):
                raise FpsroError(f"{path} does not name a built-in game. Add --game GAME.")
            game = network.game
        loaded = functions.sequential(load_game(game))
        policy = network.policy(loaded)
        if network.game_identity not in (None, loaded.identity):
            logging.getLogger("fpsro").warning(
                f"{path} was trained on {network.game}, and now plays {loaded.source.name}."
            )
        return cls(loaded, functions.as_solution(loaded, policy))

    def approx_exploitability(
        self, training_episodes: int | None, episodes: int, seed: int
    ) -> Bound:
        if training_episodes is not None:
            count("the number of training episodes", training_episodes)
        return lower_bound(
            self.game,
            self.oracle,
            self.mixtures,
            training_episodes,
            count("the number of episodes", episodes, 2, 10**8),
            stream(count("the seed", seed, 0), "approximate"),
        )

    def against(self, other: "Contender", episodes: int, seed: int) -> Match:
        ours, theirs = self.game, other.game
        if (ours.identity, ours.has_exact_payoffs) != (theirs.identity, theirs.has_exact_payoffs):
            raise FpsroError(
                f"the runs cannot meet: one plays {ours.source.name} and the other "
                f"{theirs.source.name}, and both the game and its path (compiled or stepped) must "
                "be the same."
            )
        if ours.reading != theirs.reading:
            raise FpsroError(
                "the runs cannot meet: one of them began in a release that read "
                f"{ours.source.name} wrongly, and keeps that reading. Train it again."
            )
        return matches.head_to_head(
            ours,
            self.mixtures,
            other.mixtures,
            count("the number of episodes", episodes, 2, 10**8),
            stream(count("the seed", seed, 0), "match"),
            exactly=True,
        )
