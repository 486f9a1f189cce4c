"""The words that Gambit's two formats share: quoted texts, numbers, braces, and the prologue."""

import functools
import re
from fractions import Fraction

from fpsro.readers.model import MAX_PAYOFF, Unreadable, quoted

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
        self._text, self._matches = text, _TOKEN.finditer(text)
        self.next, self.position = "", 0
        self.take()

    def take(self) -> str:
        token, match = self.next, next(self._matches, None)
        while match and match[0].startswith("```"):
            match = next(self._matches, None)
        self.next, self.position = (match[0], match.start()) if match else ("", len(self._text))
        if self.next == '"':
            raise self.fault("a quote opens here and never closes")
        return token

    def line(self, position: int) -> int:
        return 1 + self._text.count("\n", 0, position)

    def fault(self, problem: str, position: int | None = None) -> Unreadable:
        return Unreadable(f"line {self.line(position or self.position)}: {problem}.")

    def expected(self, what: str) -> Unreadable:
        if not self.next:
            return Unreadable(f"it ends before {what}.")
        return self.fault(f"{quoted(self.next)} stands in place of {what}")

    def skip(self, token: str) -> bool:
        return self.next == token and bool(self.take())

    def require(self, token: str, what: str) -> None:
        if not self.skip(token):
            raise self.expected(what)

    def text(self, what: str) -> str:
        if not self.next.startswith('"'):
            raise self.expected(f"{what} in quotes")
        text = self.take()[1:-1]
        return re.sub(r'\\(["\\])', r"\1", text) if "\\" in text else text

    def optional_text(self) -> str | None:
        return self.text("a name") if self.next.startswith('"') else None

    def texts(self, what: str) -> list[str]:
        self.require("{", f"{what} in braces")
        texts = []
        while not self.skip("}"):
            texts.append(self.text(what))
        return texts

    def integer(self, what: str) -> int:
        if not (self.next.isascii() and self.next.isdecimal() and len(self.next) < 19):
            raise self.expected(what)
        return int(self.take())

    def number(self, what: str) -> float:
        if not self.next:
            raise self.expected(what)
        try:
            value = _number(self.next)
        except ValueError as problem:
            raise self.fault(f"cannot read {what}: {quoted(self.next)} {problem}") from None
        self.take()
        return value

    def payoffs(self, players: int) -> tuple[float, ...]:
        """Return the payoffs that stand before a closing brace."""
        start, payoffs = self.position, []
        while not self.skip("}"):
            payoffs.append(self.number("a payoff"))
        if len(payoffs) != players:
            raise self.fault(f"an outcome needs {players} payoffs, not {len(payoffs)}", start)
        return tuple(payoffs)

    def prologue(self, kind: str, version: str) -> tuple[str, list[str]]:
        """Return the title and the players."""
        if (self.take(), self.take()) != (kind, version) or self.take() not in ("R", "D"):
            raise Unreadable(f'it is no Gambit game, which starts with `{kind} {version} R ""`.')
        title, players = self.text("the title"), self.texts("the players")
        if not 2 <= len(players) <= MAX_PLAYERS:
            raise Unreadable(f"fpsro takes 2 to {MAX_PLAYERS} players, and it has {len(players)}.")
        return title, players
