"""`fpsro play`: a person against an entrant, seeing only what their seat may see."""

import argparse
import contextlib
from itertools import count as naturals
from typing import Any, NamedTuple

import numpy as np

from fpsro.cli.output import show_table
from fpsro.errors import count, suggestion
from fpsro.evaluation.entrant_names import is_search, open_alone
from fpsro.evaluation.functions import with_moves
from fpsro.evaluation.matches import seed_bots
from fpsro.files.text import printable, printable_lines
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.solution import Solution
from fpsro.runtime.processor import configured_processor
from fpsro.search.analysis import Analyst, options_of
from fpsro.simulators.base import Simulator
from fpsro.simulators.collect import LEARNER, collect

_QUIT = ("quit", "q", "exit")
_MOST_HINTS = 10


class _Quit(Exception):
    pass


def _say(text: str | None) -> None:
    if text:
        print(printable_lines(text.rstrip()))


def _ask(moves: dict[str, int]) -> int:
    """Return the action that the person names: by its number, or by a name or its beginning."""
    by_name = {name.lower(): action for name, action in moves.items()}
    listed = ", ".join(moves)
    if not any(name.lstrip("-").replace(".", "").isdecimal() for name in moves):
        listed = ", ".join(f"{number}: {name}" for number, name in enumerate(moves, 1))
        by_name |= {str(number): action for number, action in enumerate(moves.values(), 1)}
    while True:
        try:
            answer = input(printable(f"Your move ({listed}): ")).strip()
        except EOFError:
            raise _Quit from None
        starting = [
            action for name, action in moves.items() if name.lower().startswith(answer.lower())
        ]
        if answer in moves or answer.lower() in by_name:
            return moves.get(answer, by_name[answer.lower()])
        if answer.lower() in _QUIT:
            raise _Quit
        if answer and len(starting) == 1:
            return starting[0]
        _say(f"{answer!r} is not one of the moves.{suggestion(answer, moves)} Type quit to stop.")


class _Hints(NamedTuple):
    analyst: Analyst
    guide: Policy

    def show(self, decisions: Decisions, state: np.ndarray, moves: dict[str, int]) -> np.ndarray:
        """Return what the guide keeps of the person's game."""
        probabilities, values, state = self.analyst.look(self.guide, decisions, state)
        listed = options_of({action: name for name, action in moves.items()}, probabilities, values)
        rows = [
            [move, f"{probability:.0%}", "–" if value is None else f"{value:+.2f}"]
            for move, probability, value in listed[:_MOST_HINTS]
        ]
        show_table([["hint", "probability", "value"], *rows])
        return state


class _Person(Policy):
    """Also stands between the loop and the episode, to tell the person of others' moves."""

    def __init__(self, rules: Simulator, batch: Any, seat: int, hints: _Hints | None) -> None:
        self.rules, self.batch, self.seat, self.unseen = rules, batch, seat, list[str]()
        self.hints, self.state_size = hints, (hints and hints.guide.state_size) or 0

    def look(self) -> None:
        _say(self.rules.view(self.batch.state(0), self.seat))

    def moves(self) -> dict[str, int]:
        actions = np.flatnonzero(self.batch.observe()[3][0]).tolist()
        return self.rules.moves_at(self.batch.state(0), actions)

    def act(self, decisions: Decisions, state: Any = None) -> tuple[np.ndarray, Any]:
        self.look()
        if self.hints:
            state = self.hints.show(decisions, state, self.moves())
        return 1.0 * (np.arange(decisions.legal.shape[1]) == _ask(self.moves()))[None], state

    def __getattr__(self, name: str) -> Any:
        return getattr(self.batch, name)

    def step(self, actions: np.ndarray, /) -> None:
        if (mover := int(self.batch.observe()[1][0])) != self.seat:
            name = next(name for name, action in self.moves().items() if action == actions[0])
            if self.rules.is_public(self.batch.state(0), self.seat):
                _say(f"Player {mover} plays {name}.")
            else:
                self.unseen.append(f"player {mover}: {name}")
        self.batch.step(actions)


def _play(
    game: Any, rivals: Solution, seat: int, rng: np.random.Generator, analyst: Analyst | None
) -> float:
    """Play to the end, and return the person's rewards."""
    lineup, members = rivals.lineup(1, rng), rivals.members
    policies = {index: game.policy_of(members[index]) for index in lineup[0].tolist()}
    with contextlib.closing(game.rules):
        hints = _Hints(analyst, analyst.drawn_guide(rng.spawn(1)[0])) if analyst else None
        person: Any = _Person(game.rules, game.start(1, rng, for_bots=True), seat, hints)
        lineup[0, seat], policies[LEARNER] = LEARNER, person
        returns = collect(person, policies, lineup, rng, record=False).returns
        person.look()
        _say(person.unseen and f"Their moves were: {', '.join(person.unseen)}.")
    # A tree holds payoffs, with any constant sum split evenly.
    return float((game.in_own_units(returns) if game.has_exact_payoffs else returns)[0, seat]) + 0.0


def main(options: argparse.Namespace) -> None:
    for name in ("games", "seed"):
        if getattr(options, name) is not None:
            count(f"--{name}", getattr(options, name), low=int(name == "games"))
    rng, scores = np.random.default_rng(options.seed), []
    seed_bots(int(rng.integers(2**32)))
    with configured_processor(None):
        rival = open_alone(options.checkpoint, options.game, options.solution)
        game = with_moves(rival.game, "play")
        if options.seat is not None:
            count("--seat", options.seat, 0, game.seats - 1)
        rivals = rival.tempered(options.temperature).mixtures
        analyst = (
            Analyst(game, rival.mixtures, not is_search(options.checkpoint))
            if options.hints
            else None
        )
        name = f"the solution '{rival.solution}'" if rival.solution else options.checkpoint
        _say(f"{game.source.name}, against {name}. Type quit to stop.")
        try:
            for number in range(options.games) if options.games else naturals():
                seat = number % game.seats if options.seat is None else options.seat
                _say(f"\nGame {number + 1}: you are player {seat}.")
                scores.append(_play(game, rivals, seat, rng, analyst))
                _say(
                    f"You get {scores[-1]:+g}. Running score: {sum(scores):+g} after {len(scores)}."
                )
        except (_Quit, KeyboardInterrupt):
            print()
    games = f"{len(scores)} game{'s' * (len(scores) != 1)}"
    _say(
        f"Final score: {sum(scores):+g} in {games}"
        + (f", {np.mean(scores):+.3f} per game." if scores else ".")
    )
