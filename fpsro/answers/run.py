"""A trained run: scoring it, exporting it, and matching it against another."""

import html
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsro.answers import export, functions, onnx_files, solutions
from fpsro.answers.contenders import SCORING_EPISODES, Contender
from fpsro.answers.matches import Estimate
from fpsro.errors import FpsroError, in_range, one_of
from fpsro.files import checkpoint as checkpoints
from fpsro.games import load_game
from fpsro.games.stored import check_same_game, saved_source
from fpsro.oracles import Oracle
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.parts import build
from fpsro.policies.functions import PolicyFunction
from fpsro.policies.solution import Solution
from fpsro.runtime.processor import configured_processor
from fpsro.state import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from open_spiel.python.policy import Policy


class Run:
    """A population and its history. `fpsro.load` returns one, and so does `PSRO.run`.

    Every `solution` argument is "meta", "average", "best" or "fused"; None stands for the run's
    own, `model.solution`.

    Attributes:
        settings: The `model` section of the run's configuration.
    """

    def __init__(self, state: State, oracle: Oracle, settings: dict[str, Any], seed: int) -> None:
        self.settings, self.seed = settings, seed
        self._state, self._oracle, self._game = state, oracle, state.population.game
        self._solved: dict[str, Solution] = {}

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

    def _summary(self) -> dict[str, str]:
        """Return the headline facts, from scores that the run has taken already."""
        last = self._state.metrics[-1] if self._state.metrics else {}
        facts = {"game": self.game, "oracle": type(self._oracle).__name__, "seed": str(self.seed)}
        facts |= {"iteration": str(self.iteration), "solution": self._named(None)}
        facts |= {key: f"{last[key]:,}" for key in ("episodes", "moves") if last.get(key)}
        scores = {k: v for k, v in last.items() if k.endswith("exploitability") and v is not None}
        return facts | {key: f"{round(score, 12):.4g}" for key, score in scores.items()}

    def __repr__(self) -> str:
        return f"<Run: {', '.join(' '.join(fact) for fact in self._summary().items())}>"

    def _repr_html_(self) -> str:
        rows = (
            f"<tr><th>{html.escape(key)}</th><td><code>{html.escape(text)}</code></td></tr>"
            for key, text in self._summary().items()
        )
        return f"<table>{''.join(rows)}</table>"

    def plot(self, name: str | None = None) -> "Figure":
        """Return a figure of the run's report by its name; by default the first, exploitability.

        A notebook shows it, and `savefig` writes it.
        """
        from fpsro.figures.run import all_figures

        if not self._state.metrics:
            raise FpsroError("this run has no iteration to plot yet.")
        figures = all_figures(self._state, self._named(None))
        one_of("the figure", name := name or next(iter(figures)), figures)
        return figures[name]

    def _named(self, solution: str | None) -> str:
        return (self.settings.get("solution") or "meta") if solution is None else solution

    def _mixtures(self, solution: str | None, softmax: float | None = None) -> Solution:
        if (name := self._named(solution)) not in self._solved:
            self._solved[name] = solutions.mixtures(self._state, self._oracle, name)
        if softmax is None:
            return self._solved[name]
        if not isinstance(self._oracle, NetworkOracle):
            raise FpsroError("only networks have values to take a softmax of. Leave out --softmax.")
        in_range("the softmax temperature", softmax, 0, above=True)
        return Solution(
            (m.as_softmax(softmax) for m in self._solved[name]), self._solved[name].joint
        )

    def _contender(self, solution: str | None, softmax: float | None = None) -> Contender:
        mixtures, name = self._mixtures(solution, softmax), self._named(solution)
        return Contender(
            self._game,
            mixtures,
            self._oracle,
            name,
            self.iteration,
            solutions.is_joint(self._state, name),
        )

    def nash_conv(self, solution: str | None = None, softmax: float | None = None) -> float:
        """Return the sum over all seats of what a best response gains, exactly.

        With `softmax`, each member is scored as a softmax at that temperature, not as it played.
        """
        return self._game.exact_scorer().nash_conv(self._mixtures(solution, softmax))

    def exploitability(self, solution: str | None = None, softmax: float | None = None) -> float:
        """Return `nash_conv` over the number of seats."""
        return self.nash_conv(solution, softmax) / self._game.seats

    def approx_exploitability(
        self,
        solution: str | None = None,
        softmax: float | None = None,
        *,
        training_episodes: int | None = None,
        episodes: int = SCORING_EPISODES,
        seed: int = 0,
    ) -> Estimate:
        """Return (mean, standard error) of a lower bound, from one trained response per seat."""
        contender = self._contender(solution, softmax)
        with configured_processor(None):
            return contender.approx_exploitability(training_episodes, episodes, seed).exploitability

    def against(
        self,
        other: "Run",
        solution: str | None = None,
        other_solution: str | None = None,
        *,
        episodes: int = SCORING_EPISODES,
        seed: int = 0,
    ) -> tuple[Estimate, ...]:
        """Return the payoff against another run: on average, and then in each seat.

        It is exact if the game has exact scores; otherwise `episodes` are played in each seat.
        """
        rival = other._contender(other_solution or solution)
        return self._contender(solution).against(rival, episodes, seed).payoffs()

    def policy(self, solution: str | None = None) -> PolicyFunction:
        """Return the solution as `policy(features, seat, legal)`; see `fpsro.nash_conv`."""
        return functions.as_function(functions.sequential(self._game), self._mixtures(solution))

    def to_openspiel(self, solution: str | None = None) -> "Policy":
        """Return the solution as an OpenSpiel policy, whose `game` is the sequential game.

        It also answers at the states of a simultaneous original, for the player that is named.
        """
        from fpsro.answers.spiel_policy import as_openspiel

        return as_openspiel(self._game, self._mixtures(solution))

    def export(self, path: str | Path, solution: str | None = None) -> None:
        """Write the solution: one network to an .onnx file, else one table per seat as JSON."""
        mixtures = self._mixtures(solution)
        if not onnx_files.is_onnx(path):
            return export.write_policy(
                Path(path), self._game, mixtures, self._contender(solution).is_joint
            )
        game = functions.sequential(self._game)
        members = [onnx_files.only_network(mixtures[s]) for s in self._state.population.sides]
        on_cpu = [self._oracle.member(m.weights.cpu(), m.temperature) for m in members]
        onnx_files.write_network(Path(path), game, on_cpu)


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
