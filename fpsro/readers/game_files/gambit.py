"""Gambit's strategic form, and the words that its extensive form shares: texts, numbers, lists."""

import functools
import math
import re
from array import array
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from fpsro.readers.model import MAX_PAYOFF, StrategicForm, Unreadable, check_stack, quoted

MAX_PLAYERS = 10
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|[{}"]|[^\s{},"]+', re.DOTALL)
_NUMBER = re.compile(r"[-+]?(?:\d+/\d+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)", re.ASCII)
_START = re.compile(r"\s*(?:```\w*\s*)?(EFG|NFG)\s+\d\s")


def format_of(text: str) -> str | None:
    """Return "EFG" or "NFG" if the text starts as a Gambit file does."""
    return match[1] if (match := _START.match(text)) else None


@functools.lru_cache(maxsize=1 << 12)
def _number(token: str) -> float:
    token = token.replace("−", "-")
    if len(token) > 400 or not _NUMBER.fullmatch(token) or re.search("/0+$", token):
        raise ValueError("is not a number")
    exact: Fraction | float = Fraction(token) if len(token) > 15 or "/" in token else float(token)
    if not -MAX_PAYOFF <= exact <= MAX_PAYOFF:
        raise ValueError(f"is larger than the limit of {MAX_PAYOFF:g}")
    value = float(exact)
    if abs(value) > 2**53 and exact not in (value, Fraction(repr(value))):
        raise ValueError("has more digits than the precision of floating point, which is 16")
    return value


class Tokens:
    """A cursor over a file. `next` is the coming token, and is empty at the end."""

    def __init__(self, text: str) -> None:
        self._text = re.sub(r"(?m)^ {0,9}```\w*[ \t]*$", "", text)  # A chat's fences.
        self._matches = _TOKEN.finditer(self._text)
        self.next, self.position = "", 0
        self.take()

    def take(self) -> str:
        token, match = self.next, next(self._matches, None)
        self.next, self.position = (match[0], match.start()) if match else ("", len(self._text))
        if self.next == '"':
            raise self.fault("a quote opens here and never closes")
        return token

    def line(self, position: int) -> int:
        return 1 + self._text.count("\n", 0, position)

    def fault(self, problem: str, position: int | None = None) -> Unreadable:
        return Unreadable(f"line {self.line(position or self.position)}: {problem}.")

    def expect(self, is_next: bool, what: str) -> str:
        """Take the next token, which must be `what`."""
        if not self.next:
            raise Unreadable(f"it ends before {what}.")
        if not is_next:
            raise self.fault(f"{quoted(self.next)} stands in place of {what}")
        return self.take()

    def text(self, what: str) -> str:
        text = self.expect(self.next.startswith('"'), f"{what} in quotes")[1:-1]
        return re.sub(r'\\(["\\])', r"\1", text) if "\\" in text else text

    def optional_text(self) -> str | None:
        return self.text("a name") if self.next.startswith('"') else None

    def integer(self, what: str) -> int:
        is_integer = self.next.isascii() and self.next.isdecimal() and len(self.next) < 19
        return int(self.expect(is_integer, what))

    def number(self, what: str) -> float:
        start, token = self.position, self.expect(True, what)
        try:
            return _number(token)
        except ValueError as problem:
            raise self.fault(f"cannot read {what}: {quoted(token)} {problem}", start) from None

    def listed(self, read: Callable[[str], Any], what: str, is_named: bool = False) -> list[Any]:
        """Return what `read` takes between a pair of braces."""
        self.expect(self.next == "{", f"{what} in braces")
        if is_named:
            self.optional_text()
        items = []
        while self.next != "}":
            items.append(read(what))
        self.take()
        return items

    def payoffs(self, players: int) -> tuple[float, ...]:
        start, payoffs = self.position, self.listed(self.number, "a payoff", is_named=True)
        if len(payoffs) != players:
            raise self.fault(f"an outcome needs {players} payoffs, not {len(payoffs)}", start)
        return tuple(payoffs)

    def prologue(self, kind: str, version: str) -> tuple[str, list[str]]:
        """Return the title and the players."""
        if (self.take(), self.take()) != (kind, version) or self.take() not in ("R", "D"):
            raise Unreadable(f'it is no Gambit game, which starts with `{kind} {version} R ""`.')
        title, players = self.text("the title"), self.listed(self.text, "the players")
        if not 2 <= len(players) <= MAX_PLAYERS:
            raise Unreadable(f"fpsro takes 2 to {MAX_PLAYERS} players, and it has {len(players)}.")
        return title, players


def _by_outcome(tokens: Tokens, players: int, cells: int) -> np.ndarray:
    outcomes, numbers = array("d", [0.0] * players), array("q")  # The null outcome comes first.
    tokens.listed(lambda _: outcomes.extend(tokens.payoffs(players)), "the outcomes")
    for _ in range(cells):
        position = tokens.position
        numbers.append(tokens.integer(f"outcome {len(numbers) + 1:,} of {cells:,}"))
        if players * numbers[-1] >= len(outcomes):
            raise tokens.fault(f"there is no outcome {numbers[-1]}", position)
    return np.reshape(outcomes, (-1, players))[numbers]


def parse_strategic_form(text: str) -> StrategicForm:
    tokens, names, sizes = Tokens(text), [], []
    _, players = tokens.prologue("NFG", "1")
    tokens.expect(tokens.next == "{", "the strategies in braces")
    for _ in players:
        listed = tokens.listed(tokens.text, "a strategy") if tokens.next == "{" else None
        sizes.append(tokens.integer("a number of strategies") if listed is None else len(listed))
        names.append(listed and [name or str(n) for n, name in enumerate(listed, 1)])
    tokens.expect(tokens.next == "}", f"the brace after {len(players)} players' strategies")
    check_stack((len(players), *sizes))
    tokens.optional_text()
    if tokens.next == "{":
        payoffs = _by_outcome(tokens, len(players), math.prod(sizes))
    else:
        what = f"one of its {(count := len(players) * math.prod(sizes)):,} payoffs"
        payoffs = np.fromiter((tokens.number(what) for _ in range(count)), float)
    if tokens.next:
        raise tokens.fault(f"it goes on after the last of its {math.prod(sizes):,} cells")
    # The first player's strategy varies fastest.
    return StrategicForm(payoffs.reshape(*sizes[::-1], -1).T.copy(), players, names)
