"""Texts that tell of matches: PGN, and what programs for engine tournaments print."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise

from fpsro.readers.containers.sheet import MAX_RECORDS, Line, Sheet
from fpsro.readers.model import Unreadable, check_limit
from fpsro.readers.readings import Reading

_TAG = r'\[\s*(\w{1,50})\s*"((?:[^"\\\n]++|\\.){0,999}+)"\s*\]'
_TAG_OR_COMMENT = re.compile(rf"{_TAG}|\{{[^}}]*+\}}?|;.*|%(?<![^\n]%).*")
_LAST_MOVES = "\n* ;"  # They end the last game of a PGN file.
_PAIR = r"(\S.{0,99}?) (?:vs\.?|v\.?|versus) (\S.{0,99}?)"
_SCORE = r"(\*|(?:1/2|½|[\d.]{1,9}) ?[-:] ?(?:1/2|½|[\d.]{1,9}))(?![-\w/])"
_N = r"(\d{1,9})"  # A tally has the wins, losses and draws so far.
_TALLY = rf":\s(?:.{{0,200}}\n){{0,5}}?Games: \d+, Wins: {_N}, Losses: {_N}, Draws: {_N}"
_PLAYED = re.compile(rf"(?m)^ *(?:\w{{0,9}} ?#?\d+[:.)] +)?{_PAIR}(?::| -| ->)? +{_SCORE}")
_PATTERNS = (  # The most telling first, each with words that all of its lines have.
    ("Finished game", re.compile(rf"(?:Finished game|Game) \d+ \({_PAIR}\): {_SCORE}")),
    ("Score of", re.compile(rf"Score of {_PAIR}: {_N} - {_N} - {_N}")),
    ("Results of", re.compile(rf"Results of {_PAIR}(?: \([^()\n]{{0,99}}\))?{_TALLY}")),
    (" vs", _PLAYED),
)


def _found(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, re.Match[str]]]:
    line, position = 1, 0
    for match in pattern.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        yield line, match


def _matches(pattern: re.Pattern[str], text: str) -> Iterator[Line]:
    return (Line(line, [*match.groups()]) for line, match in _found(pattern, text))


def _pgn_games(text: str) -> Iterator[Line]:
    """A game's tags end where its moves begin or, in a file of tags alone, where one repeats."""
    start, tags, end = 0, dict[str, str](), 0
    for line, match in _found(_TAG_OR_COMMENT, text):
        key, between, end = (match[1] or "").lower(), text[end : match.start()], match.end()
        if tags and (key in tags or between.strip()):
            cells = [tags.get(key, "") for key in ("white", "black", "result")]
            yield Line(start, ["", "", "?"] if "?" in cells[:2] else cells)  # An unknown player.
            tags = {}
        if key:
            start = start if tags else line
            tags[key] = re.sub(r"\\(.)", r"\1", match[2]) if "\\" in match[2] else match[2]


def _last_tallies(tallies: list[Line]) -> Iterator[Line]:
    """A pair's tally is printed as it grows. One that is smaller starts another match."""
    later: dict[tuple[str, ...], list[int]] = {}
    for line, (a, b, *texts) in reversed(tallies):
        counts = [*map(int, texts)]
        if (a, b) not in later or any(map(int.__gt__, counts, later[a, b])):
            yield Line(line, [a, b, *texts])
        later[a, b] = counts


def from_match_text(text: str, reading: Reading) -> Sheet | None:
    """Return the matches, or None if the text is of another kind."""
    if re.search(r'\[\s*White\s*"[^"]', text[:100_000], re.IGNORECASE):
        check_limit(text.count("[White "), MAX_RECORDS, "records")
        return Sheet.of_matches(["result"], partial(_pgn_games, text + _LAST_MOVES))
    text = text.replace("\xa0", " ").replace("–", "-")
    # A title may speak of one match, but a file of them has two in a row.
    head = [bool(_PLAYED.match(line)) for line in text[:10_000].split("\n") if line.strip()]
    for word, pattern in _PATTERNS[: 3 + (head == [True] or any(map(all, pairwise(head))))]:
        if count := sum(1 for _ in islice(pattern.finditer(text), MAX_RECORDS + 1)):
            check_limit(count, MAX_RECORDS, "records")
            if (missed := text.count(word) - count) > 0:
                raise Unreadable(f"{missed:,} of the lines with {word!r} are damaged. Remove them.")
            reading.note("Lines that give no result are passed over.")
            if pattern.groups == 3:
                return Sheet.of_matches(["result"], partial(_matches, pattern, text))
            tallies = sorted(_last_tallies([*_matches(pattern, text)]))
            return Sheet.of_matches(["wins", "losses", "draws"], tallies.__iter__)
    return None
