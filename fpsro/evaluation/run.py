"""A trained run: scoring it, exporting it, and matching it against another."""

import functools
import html
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsro.errors import FpsroError, in_range, one_of
from fpsro.evaluation import functions
from fpsro.evaluation.bots import SolutionBot
from fpsro.evaluation.distilling import comparison, distilled
from fpsro.evaluation.entrant_names import open_entrant
from fpsro.evaluation.entrants import SCORING_EPISODES, Entrant
from fpsro.evaluation.matches import Estimate
from fpsro.evaluation.stored_runs import read_run
from fpsro.export import onnx_export, onnx_files, tables
from fpsro.files.outputs import overwriting
from fpsro.oracles import Oracle
from fpsro.policies.functions import PolicyFunction
from fpsro.policies.solution import Solution
from fpsro.runtime.processor import configured_processor
from fpsro.search.analysis import Analyst, Option
from fpsro.search.effort import Effort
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
        self._solved: dict[str, Entrant] = {}
        self._bots: dict[Any, Callable[[int | None], SolutionBot]] = {}
        self._analysts: dict[Any, Analyst] = {}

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
        from fpsro.figures.run import drawings

        if not self._state.metrics:
            raise FpsroError("this run has no iteration to plot yet.")
        figures = drawings(self._state, self._named(None))
        one_of("the figure", name := name or next(iter(figures)), figures)
        return figures[name]()

    def _named(self, solution: str | None) -> str:
        return (self.settings.get("solution") or "meta") if solution is None else solution

    def _entrant(self, solution: str | None, softmax: float | None = None) -> Entrant:
        if (name := self._named(solution)) not in self._solved:
            self._solved[name] = Entrant.of(self._state, self._oracle, name)
        return self._solved[name].as_softmax(softmax)

    def _mixtures(self, solution: str | None, softmax: float | None = None) -> Solution:
        return self._entrant(solution, softmax).own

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
        """Return (mean, standard error) of a lower bound, from one trained response per seat.

        Both are NaN if that search was too short to tell.
        """
        entrant = self._entrant(solution, softmax)
        with configured_processor(None):
            bound = entrant.approx_exploitability(training_episodes, episodes, seed)
        return bound.exploitability or Estimate(math.nan, math.nan)

    def against(
        self,
        other: "Run | str | Path | Callable[..., Any]",
        solution: str | None = None,
        other_solution: str | None = None,
        *,
        episodes: int = SCORING_EPISODES,
        seed: int = 0,
    ) -> tuple[Estimate, ...]:
        """Return the payoff against a run, a bot or any entrant: on average, then in each seat.

        It is exact if the game has exact scores; otherwise `episodes` are played in each seat.
        """
        with configured_processor(None):
            if isinstance(other, Run):
                rival = other._entrant(other_solution or solution)
            else:
                rival = open_entrant(other, self._game, other_solution or solution)
            return self._entrant(solution).against(rival, episodes, seed).payoffs()

    def _player(self, solution: str | None, search: int | str | None) -> tuple[Any, Solution]:
        entrant = self._entrant(solution)
        game = functions.with_moves(entrant.game, "make")
        return game, (entrant if search is None else entrant.searching(Effort.of(search))).mixtures

    def bot(
        self, seed: int | None = None, solution: str | None = None, search: int | str | None = None
    ) -> Callable[..., Any]:
        """Return the solution as a bot for one seat and episode, to be called at each of its moves.

        In PettingZoo that is `bot(agent, observation, info)`, in OpenSpiel `bot(state)`, for a
        rules class `bot(game)`, and else `bot(seat, features, legal)`. It returns a move. With
        `search` it first tries so many lines of play, or thinks for a time such as "50ms".
        """
        if (key := (self._named(solution), search)) not in self._bots:
            game, mixtures = self._player(*key)
            policy_of = functools.cache(game.policy_of)
            self._bots[key] = functools.partial(SolutionBot, game, mixtures, policy_of)
        return self._bots[key](seed)

    def analyse(
        self, state: Any, search: int | str | None = None, solution: str | None = None
    ) -> list[Option]:
        """Return the legal moves of an OpenSpiel state or a rules game, best first.

        Each has `move`, `probability` and `value`: the mover's expected payoff in the game's
        units, from what that seat may know. `search` is as for `bot`.
        """
        if (key := (self._named(solution), search)) not in self._analysts:
            self._analysts[key] = Analyst(*self._player(*key))
        return self._analysts[key].analyse(state)

    def policy(self, solution: str | None = None) -> PolicyFunction:
        """Return the solution as `policy(features, seat, legal)`; see `fpsro.nash_conv`."""
        if self._game.source.memory != "none":
            raise FpsroError(
                "a run with model.memory is no function of the features. Use `Run.bot()`."
            )
        return functions.as_function(functions.sequential(self._game), self._mixtures(solution))

    def to_openspiel(self, solution: str | None = None) -> "Policy":
        """Return the solution as an OpenSpiel policy, whose `game` is the sequential game.

        It also answers at the states of a simultaneous original, for the player that is named.
        """
        from fpsro.evaluation.spiel_policy import as_openspiel

        return as_openspiel(self._game.plain, self._entrant(solution).mixtures)

    def export(
        self,
        path: str | Path,
        solution: str | None = None,
        temperature: float = 1.0,
        *,
        values: bool = False,
        overwrite: bool = False,
    ) -> str | None:
        """Write the solution: one network to an .onnx file, else one table per seat as JSON.

        A mixture is first distilled into one network; then return a line with both their scores.
        At `temperature` 0 it plays its likeliest action, and above 1 it is weaker. With `values`
        a network also returns its action values. Only with `overwrite` may it replace a file
        that is no such export.
        """
        own, path = self._entrant(solution), Path(path)
        if values:
            onnx_export.check_values(path, own.game, own.mixtures)
        with overwriting(overwrite), configured_processor(None):
            if onnx_files.is_onnx(path):
                return self._export_network(path, own, temperature, values)
            is_joint = own.is_joint and temperature == 1
            tables.write_policy(path, own.game, own.tempered(temperature).mixtures, is_joint)
        return None

    def _export_network(
        self, path: Path, own: Entrant, temperature: float, values: bool
    ) -> str | None:
        game, population = functions.sequential(self._game), self._state.population
        if any(member.values is None for member in own.own.members):
            raise FpsroError("this run's members are no networks. Export them to a .json file.")
        onnx_export.check_destination(path)
        if all(len(mixture.support()) == 1 for mixture in own.own):
            members = [m.support()[0][1] for m in own.tempered(temperature).own]
            members = [self._oracle.member(m.weights.cpu(), m.temperature) for m in members]
            scores = None
        else:
            in_range("--temperature", temperature, 0, 1_000)
            network = distilled(own, population.shared)
            members = [replace(m.members[0], temperature=temperature) for m in network.own]
            scores = comparison(own, network)
        onnx_export.write_network(path, game, [members[side] for side in population.sides], values)
        return scores


def load(path: str | Path) -> Run:
    """Open a checkpoint or a run's folder; with `@N` after it, as it was after iteration N.

    That runs no code and imports nothing it names.
    """
    return Run(*read_run(path))
