"""How a file is read without a guess.

A reading is a set of `solve`'s flags. A parser that meets an open flag names its possible values,
and the file is read again with each. If all give one game, it is taken. Otherwise the refusal
shows them.
"""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fpsro.readers.model import Matrix, Unreadable, some

Option = TypeVar("Option")


@dataclass(frozen=True)
class Hints:
    """The flags. One that is None is open."""

    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    kind: str | None = None
    labels: str | None = None
    decimal: str | None = None
    columns: str | None = None
    results: str | None = None
    margins: str | None = None
    diagonal: float | None = None
    unmet: str | None = None
    reverse: bool = False
    seat: int | None = None  # Whose payoffs to read where any sum will do.


class Undecided(Exception):
    """The file leaves a choice of flags. With `by_trial`, a choice that fails is no reading."""

    def __init__(self, doubt: str, *choices: dict[str, Any], by_trial: bool = False) -> None:
        self.doubt, self.choices, self.by_trial = doubt, choices, by_trial


@dataclass
class Reading:
    """One pass over a file: its flags, and all that it must tell of what it did."""

    hints: Hints = Hints()
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    even: float | None = 0.0  # Half the sum of both players' payoffs, or None if it varies.
    advice: str = ""  # What to add if the pass ends in a refusal.

    def choose(
        self, flag: str, options: Sequence[Option], doubt: str, by_trial: bool = False
    ) -> Option:
        """Return the flag's value if it is given, or else the only one that fits the file."""
        if (given := getattr(self.hints, flag)) is None and len(options) > 1:
            raise Undecided(doubt, *({flag: option} for option in options), by_trial=by_trial)
        return options[0] if given is None else given

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def leave_out(self, what: str, items: Sequence[str] | None = None) -> None:
        if items:
            what += f"{'s' * (len(items) > 1)} {some(items, most=20)}"
        if (items or items is None) and what not in self.left_out:
            self.left_out.append(what)
            self.note(f"Left out {what}.")


Outcomes = dict[Hints, Matrix | Unreadable]


def _enumerate(parse: Callable[[Reading], Matrix], hints: Hints) -> tuple[Outcomes, str]:
    """Return what each reading gives, and the doubt that parts them."""
    try:
        return {hints: parse(reading := Reading(hints))}, ""
    except Unreadable as fault:
        return {hints: Unreadable(f"{fault}{reading.advice}")}, ""
    except Undecided as fork:
        branches = [_enumerate(parse, replace(hints, **flags)) for flags in fork.choices]
        sound = [x for x in branches if any(isinstance(game, Matrix) for game in x[0].values())]
        if not sound or (fork.by_trial and len(sound) == 1):
            return (sound or branches)[0]
        kept = sound if fork.by_trial else branches
        return {key: game for outcomes, _ in kept for key, game in outcomes.items()}, fork.doubt


def _flags(hints: Hints, given: Hints) -> str:
    added = {key: value for key, value in asdict(hints).items() if value != getattr(given, key)}
    flags = (f"--{key} {shlex.quote(str(value))}" for key, value in added.items())
    return " ".join(flags).removesuffix(" True")


def settle(parse: Callable[[Reading], Matrix], given: Hints) -> Matrix:
    """Return the one game that all readings give."""
    outcomes, doubt = _enumerate(parse, given)
    first, *others = outcomes.values()
    if isinstance(first, Unreadable) and not others:
        raise first
    games = [game for game in outcomes.values() if isinstance(game, Matrix)]
    if games[len(others) :] and all(np.array_equal(x.payoffs, games[0].payoffs) for x in games):
        return games[0]
    if len(separators := {hints.separator for hints in outcomes}) == 1:
        given = replace(given, separator=separators.pop())
    lines = [f"{doubt} Choose a reading for `fpsro solve`, whose --json output can be trained on:"]
    for hints, game in outcomes.items():
        shown = str(game)
        if isinstance(game, Matrix):
            shown = "{} ({} x {})".format(game.in_words(), *game.payoffs.shape)
        lines.append(f"{_flags(hints, given)}: {shown}")
    raise Unreadable("\n  ".join(lines))
