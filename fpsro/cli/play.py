"""`fpsro play`: a person against the solution, seeing only what their seat may see."""

import argparse
from itertools import count as naturals
from typing import Any

import numpy as np

from fpsro import _core
from fpsro.cli.contenders import open_contender
from fpsro.errors import FpsroError, count, suggestion
from fpsro.files.text import printable, printable_lines
from fpsro.games import Member
from fpsro.games.loading import kind_of
from fpsro.games.sources.openspiel import play_chance, rules_of
from fpsro.games.sources.views import move_names, view
from fpsro.policies.base import Decisions
from fpsro.runtime.processor import configured_processor

_QUIT = ("quit", "q", "exit")


class _Quit(Exception):
    pass


def _say(text: str) -> None:
    print(printable_lines(text.rstrip()))


def _ask(moves: dict[str, int]) -> int:
    """Return the action that the person names, in full or by a beginning that only one has."""
    by_name = {name.lower(): action for name, action in moves.items()}
    while True:
        try:
            answer = input(printable(f"Your move ({', '.join(moves)}): ")).strip()
        except EOFError:
            raise _Quit from None
        starting = [action for name, action in by_name.items() if name.startswith(answer.lower())]
        if answer in moves or answer.lower() in by_name:
            return moves.get(answer, by_name[answer.lower()])
        if answer.lower() in _QUIT:
            raise _Quit
        if answer and len(starting) == 1:
            return starting[0]
        _say(f"{answer!r} is not one of the moves.{suggestion(answer, moves)} Type quit to stop.")


def _play_openspiel(game: Any, member: Member, seat: int, rng: np.random.Generator) -> float:
    """Play to the end, and return the person's rewards."""
    rules = rules_of(game)
    assert rules is not None
    state = rules.game.new_initial_state()
    play_chance(state, rng)
    while not state.is_terminal():
        if state.current_player() == seat:
            _say(view(rules, state, seat))
            action = _ask(move_names(rules, state))
        else:
            policy = game.policy_at(member, state.history())
            weights = np.array(list(policy.values()))
            action = int(rng.choice(list(policy), p=weights / weights.sum()))
        state.apply_action(action)
        play_chance(state, rng)
    _say(view(rules, state, seat))
    return state.returns()[seat]


def _play_pettingzoo(game: Any, member: Member, seat: int, rng: np.random.Generator) -> float:
    from fpsro.environments import views

    with views.for_a_person(game.rules.stepper) as copies:
        batch, own = copies.start_from(game.rules.seeds(1, rng)), copies.layout.seats[seat]
        table = batch.turns[0]
        while len((decision := batch.observe())[0]):
            _, seats, features, legal = decision
            if seats[0] == seat:
                _say(
                    views.rendered(copies, table) or views.observed(own, features[0, game.seats :])
                )
                actions = np.flatnonzero(legal[0]).tolist()
                batch.step(np.array([_ask({str(a + own.actions.decode([0])): a for a in actions})]))
            else:
                probabilities, _ = game.policy_of(member).act(Decisions(*decision))
                batch.step(_core.draw_actions(probabilities, np.arange(1), rng.random(1)))
        if text := views.rendered(copies, table):
            _say(text)
        return table.totals[seat]


def main(options: argparse.Namespace) -> None:
    for name in ("games", "seed"):
        if getattr(options, name) is not None:
            count(f"--{name}", getattr(options, name), low=int(name == "games"))
    rng, scores = np.random.default_rng(options.seed), []
    with configured_processor(None):
        rival = open_contender(options.checkpoint, options.solution, options.game)
        game, is_pettingzoo = rival.game, kind_of(rival.game.source.name) == "pettingzoo"
        if not game.has_episodes:
            raise FpsroError(
                f"{game.source.name} has no moves to play. `fpsro export` writes its solution."
            )
        play = _play_pettingzoo if is_pettingzoo else _play_openspiel
        name = f"the solution '{rival.solution}'" if rival.solution else options.checkpoint
        _say(f"{game.source.name}, against {name}. Type quit to stop.")
        try:
            for number in range(options.games) if options.games else naturals():
                seat = number % game.seats if options.seat is None else options.seat
                _say(f"\nGame {number + 1}: you are player {seat}.")
                opponents = rival.mixtures[1 - seat]
                member = opponents.members[opponents.draw(1, rng)[0]]
                scores.append(play(game, member, seat, rng) + 0.0)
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
