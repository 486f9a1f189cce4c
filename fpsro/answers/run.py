"""A trained run: scoring it, exporting it, and matching it against another."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsro.answers import export, matches, solutions
from fpsro.answers.matches import Estimate
from fpsro.errors import FpsroError, count, in_range
from fpsro.files import checkpoint as checkpoints
from fpsro.games import Mixture, load_game
from fpsro.games.stored import check_same_game, saved_source
from fpsro.oracles import Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.parts import build
from fpsro.population.meta_game import MetaStrategy
from fpsro.seeds import stream
from fpsro.state import State

if TYPE_CHECKING:
    from open_spiel.python.policy import Policy

SCORING_EPISODES = 20_000
_BUDGETS = 5  # A response from scratch needs more episodes than one from a warm start.
_LEAST_BUDGET = 100_000


class Run:
    """A population and its history. `fpsro.load` returns one.

    Every `solution` argument is "meta", "average" or "best".

    Attributes:
        settings: The `model` section of the run's configuration.
    """

    def __init__(self, state: State, oracle: Oracle, settings: dict[str, Any], seed: int) -> None:
        self.settings, self.seed = settings, seed
        self._state, self._oracle, self._game = state, oracle, state.population.game
        self._solved: dict[str, MetaStrategy] = {}

    @property
    def game(self) -> str:
        return self._game.source.name

    @property
    def iteration(self) -> int:
        return self._state.iteration

    @property
    def metrics(self) -> list[dict[str, Any]]:
        """The rows of metrics.csv."""
        return [dict(row) for row in self._state.metrics]

    def _mixtures(self, solution: str, softmax: float | None = None) -> Sequence[Mixture]:
        if solution not in self._solved:
            self._solved[solution] = solutions.solve(self._state, solution)
        mixtures = self._state.population.mixtures(self._solved[solution])
        if softmax is None:
            return mixtures
        if not isinstance(self._oracle, NetworkOracle):
            raise FpsroError("only networks have values to take a softmax of. Leave out --softmax.")
        in_range("the softmax temperature", softmax, 0, above=True)
        return [mixture.as_softmax(softmax) for mixture in mixtures]

    def nash_conv(self, solution: str = "meta", softmax: float | None = None) -> float:
        """Return the sum over both seats of what a best response gains, exactly.

        With `softmax`, each member is scored as a softmax at that temperature, not as it played.
        """
        return self._game.exact("an exact score").nash_conv(self._mixtures(solution, softmax))

    def exploitability(self, solution: str = "meta", softmax: float | None = None) -> float:
        """Return half of `nash_conv`."""
        return self.nash_conv(solution, softmax) / 2

    def approx_exploitability(
        self,
        solution: str = "meta",
        softmax: float | None = None,
        *,
        training_episodes: int | None = None,
        episodes: int = SCORING_EPISODES,
        seed: int = 0,
    ) -> Estimate:
        """Return (mean, standard error) of a lower bound, from one trained response per seat."""
        if training_episodes is None:
            training_episodes = max(_BUDGETS * getattr(self._oracle, "episodes", 0), _LEAST_BUDGET)
        return matches.approximate_exploitability(
            self._oracle,
            self._mixtures(solution, softmax),
            count("the number of training episodes", training_episodes),
            count("the number of episodes", episodes, 2, 10**8),
            stream(count("the seed", seed, 0), "approximate"),
        )

    def against(
        self,
        other: "Run",
        solution: str = "meta",
        other_solution: str | None = None,
        *,
        episodes: int = SCORING_EPISODES,
        seed: int = 0,
    ) -> tuple[Estimate, Estimate, Estimate]:
        """Return the payoff against another run: on average, in seat 0 and in seat 1.

        It is exact if the game is; otherwise `episodes` are played in each seat.
        """
        if (self._game.identity, type(self._game)) != (other._game.identity, type(other._game)):
            raise FpsroError(
                f"the runs cannot meet: one plays {self.game} and the other {other.game}, and "
                "both the game and its path (compiled or stepped) must be the same."
            )
        return matches.head_to_head(
            self._game,
            self._mixtures(solution),
            other._mixtures(other_solution or solution),
            count("the number of episodes", episodes, 2, 10**8),
            stream(count("the seed", seed, 0), "match"),
        )

    def to_openspiel(self, solution: str = "meta") -> "Policy":
        """Return the solution as an OpenSpiel policy, whose `game` is the sequential game."""
        from fpsro.answers.spiel_policy import as_openspiel

        return as_openspiel(self._game, self._mixtures(solution))

    def export(self, path: str | Path, solution: str = "meta") -> None:
        """Write the solution as JSON: one behavioural policy per seat."""
        export.write_policy(Path(path), self._game, self._mixtures(solution))


def load(path: str | Path) -> Run:
    """Open a checkpoint, or a run's folder. That runs no code and imports nothing it names."""
    path = checkpoints.locate(path)
    saved = checkpoints.read_checkpoint(path)[checkpoints.KEY]
    with checkpoints.unpacking(path):
        oracle = build(saved["model"]["oracle"], Oracle)
        game = load_game(saved_source(saved))
        check_same_game(saved, game)
        oracle.attach(game, saved["reward_headroom"])
        return Run(State.from_data(saved["state"], oracle), oracle, saved["model"], saved["seed"])
