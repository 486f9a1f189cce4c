"""Matches as chess programs report them: PGN, the console's lines, and cross tables.

A cross table has ranked players, and a pair's games as `1=0=` or its points as `2½`.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise

import numpy as np

from fpsro.readers.cells import folded, is_blank, is_word, parse_number
from fpsro.readers.containers.sheet import MAX_RECORDS, Line, Sheet
from fpsro.readers.logs.headers import AGENT
from fpsro.readers.model import Unreadable, check_limit, quoted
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
MAX_PLAYERS = 300
_RANK = re.compile(r"=?\d{1,3}(-\d+)?[.=:)]?")
_GAMES = re.compile(r"[10=½WDL+.-]*")
_ONLY_GAMES = re.compile(r"[=WDL]|^[0½][01½]|^-*\+[+-]*$")  # What no number looks like.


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


def _players(leads: list[list[str]], titles: int, is_split: bool) -> list[str]:
    """Return the players, from what stands before their cells: a name, a rating, points."""
    if not is_split:
        return [next(filter(is_word, cells), "") for cells in leads]
    for _ in range(titles - 1):
        shorter = [cells[:-1] for cells in leads]
        if all(shorter) and all(re.fullmatch(r"[-+\d.,/½%]+", x[-1]) for x in leads):
            leads = shorter if len({*map(tuple, shorter)}) == len(leads) else leads
    return [" ".join(cells) for cells in leads]


def _counts(cells: list[list[str]], may_be_points: bool) -> np.ndarray | None:
    """Return wins, losses and draws [players, players, 3], or None for cells of another kind."""
    played = [x for i, row in enumerate(cells) for j, x in enumerate(row) if x and i != j]
    if all(map(_GAMES.fullmatch, played)) and any(map(_ONLY_GAMES.search, played)):
        marks = "1W+", "0L" + "-" * ("+" in "".join(played)), "=½D"
        return np.array([[[sum(map(x.count, m)) for m in marks] for x in row] for row in cells])
    won = np.array([[parse_number(x.replace(",", "."), ".") for x in row] for row in cells], float)
    are_points = ((won >= 0) & (2 * won % 1 == 0)).sum() >= sum(not is_blank(x) for x in played)
    if may_be_points and are_points:
        return np.nan_to_num(np.stack([won, won.T, 0 * won], 2)) * ~np.isnan(won + won.T)[..., None]
    return None


def _cross_matches(lines: list[Line], is_split: bool, reading: Reading) -> Sheet | None:
    lines = [Line(line.number, line.text.split()) for line in lines] if is_split else lines
    ranked = [i for i, line in enumerate(lines) if i and _RANK.fullmatch(line.cells[0])]
    top = ranked[0] if ranked else 1
    body = [x for x in lines[top:] if any(re.fullmatch(r"[\d.,=½WDL+ -]+", c) for c in x.cells[1:])]
    rows, size = [line.cells[bool(ranked) :] for line in body], len(body)
    # The empty diagonal shows how far from the end of a row its cells start.
    starts = range(size, min(map(len, rows)) if size > 1 else 0)
    start = next((s for s in starts if all(is_blank(x[i - s]) for i, x in enumerate(rows))), None)
    if start is None or len(header := lines[top - 1].cells) < start:
        return None
    titles = len(header) - start - (bool(ranked) and folded(header[0]) not in AGENT)
    heads = [*map(folded, header[-start:][:size])]
    names = _players([row[:-start] for row in rows], titles, is_split)
    is_numbered = heads == [str(n + 1) for n in range(size)]
    are_short = all(heads) and all(map(str.startswith, map(folded, names), heads))
    cells = [[cell.replace(" ", "") for cell in row[-start:][:size]] for row in rows]
    signs = ranked, is_numbered, titles > 1 or (is_numbered and start > size)
    counts = _counts(cells, may_be_points=sum(map(bool, signs)) > 1)
    if counts is None or not all(map(is_word, names)) or not (is_numbered or are_short):
        return None
    check_limit(size, MAX_PLAYERS, "players in its cross table")
    others = [str(line.number) for line in lines if line not in body and line.cells != header]
    reading.leave_out("the line", others)
    reading.leave_out("the column", [*map(quoted, filter(None, header[-start:][size:]))])
    matches = []
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        own, theirs, a, b = counts[i, j], counts[j, i, [1, 0, 2]], body[i].number, body[j].number
        if own.any() and theirs.any() and (own != theirs).any():
            raise Unreadable(f"lines {a} and {b} disagree on their games. Mend one of them.")
        matches.append(Line(a, [names[i], names[j], *map(str, np.maximum(own, theirs))]))
    return Sheet.of_matches(["wins", "losses", "draws"], matches.__iter__)


def matches_of_cross_table(sheet: Sheet, reading: Reading) -> Sheet | None:
    """Return each pair's counts, or None for another kind of table."""
    hints, lines = reading.hints, sheet.lines(MAX_PLAYERS + 30)
    if hints.kind or hints.labels or hints.columns or hints.diagonal is not None:
        return None
    whole = _cross_matches(lines, False, reading) if sheet.separator != " " else None
    return whole or (_cross_matches(lines, True, reading) if " " in sheet.separator else None)
