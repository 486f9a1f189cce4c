"""What the names of a log's columns say: player_a, WhiteElo, away_goals, winner."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fpsro.readers.numbers import folded


def vocabulary(words: str) -> list[str]:
    return words.split()


# The words that tell the first seat's column from the second's.
_SIDES = [
    tuple(pair.split("/"))
    for pair in vocabulary(
        "a/b 1/2 0/1 x/y x/o i/j i/ii one/two first/second 1st/2nd left/right row/column row/col "
        "r/c white/black home/away home/visitor home/guest red/blue attacker/defender "
        "attack/defense attack/defence hero/villain challenger/defender challenger/champion "
        "winner/loser winning/losing w/l /opponent /opp /enemy /against /vs /versus /rival /other "
        "for/against"
    )
]
_AGENT = set(
    vocabulary(
        "player agent team model bot policy strategy strat action move p id idx index name engine "
        "program checkpoint ckpt side seat member my our own self"
    )
)
_FORMS = {
    "winner": "winner victor sieger gewinner gagnant vainqueur ganador",
    "outcome": "result outcome res ftr win won victory ergebnis résultat resultado",
    "wins": "wins victories",
    "losses": "losses loss lost defeats",
    "draws": "draws draw drawn ties tie tied",
    "record": "record wl wdl wld",
    "rate": "winrate rate ratio prob probability pct percent percentage share",
    "payoff": "payoff payoffs pay value utility util u reward return returns ev profit margin diff",
    "score": "score scores points pts goals",
    "games": "games matches played count times weight frequency episodes n total",
}
_FILLERS = set(vocabulary("mean avg average expected final game match num number of is has the"))


class Pair(NamedTuple):
    """Two columns that say the same of each seat.

    Attributes:
        stem: What they say, without the seats' words. It is empty for the agents themselves.
    """

    columns: tuple[int, int]
    sides: tuple[str, ...]
    stem: frozenset[str]


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80]).replace("%", " pct ")
    return re.findall(r"[12](?:st|nd)|[^\W\d_]+|\d+", folded(spaced))


def _stem(name: list[str], side: str) -> frozenset[str] | None:
    if side and side not in name:
        return None
    rest = [word for index, word in enumerate(name) if not side or index != name.index(side)]
    return frozenset(rest) - _AGENT - _FILLERS


def pairs(header: list[str]) -> Iterator[Pair]:
    names = [words(name) for name in header]
    for sides in _SIDES:
        seconds = [
            (q, stem) for q, n in enumerate(names) if (stem := _stem(n, sides[1])) is not None
        ]
        for second, stem in seconds:
            for first, name in enumerate(names):
                is_bare = not sides[0] and not stem and not _AGENT & set(name)
                if first != second and name and not is_bare and _stem(name, sides[0]) == stem:
                    yield Pair((first, second), sides, stem)


def names_agents(header: list[str], pair: Pair) -> bool:
    """Whether a pair's names speak of agents, where `a` and `left` may name a matrix's columns."""
    is_plain = pair.sides[0] in ("a", "1", "0", "x", "r", "w", "one", "first", "left", "red")
    return not is_plain or any(_AGENT & set(words(header[column])) for column in pair.columns)


def form_of(stem: frozenset[str] | set[str]) -> str | None:
    """Return the key of `_FORMS` that a column's words belong to."""
    is_mean, stem = bool(stem & {"mean", "avg", "average"}), stem - _AGENT - _FILLERS
    if is_mean and not stem:
        return "payoff"
    if stem in ({"w", "l"}, {"w", "d", "l"}, {"wins", "losses"}, {"wins", "draws", "losses"}):
        return "record"
    if len(stem) == 1 and (form := {"w": "wins", "l": "losses", "d": "draws"}.get(min(stem))):
        return form
    forms = [
        next((f for f, known in _FORMS.items() if word in known.split()), None) for word in stem
    ]
    if not forms or None in forms:
        return None
    return next(f for f in ("rate", "draws", "payoff", *_FORMS) if f in forms)
