"""What the names of a log's columns say: player_a, WhiteElo, away_goals, loser."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fpsro.readers.numbers import folded


def vocabulary(words: str) -> list[str]:
    return words.split()


def _sides(words: str) -> list[tuple[str, ...]]:
    return [tuple(pair.split("/")) for pair in words.split()]


# The words that tell the first seat's column from the second's. Those that count say which is
# first wherever the columns stand; the others are first by a custom that a file may not share.
COUNTING = _sides("a/b 1/2 0/1 x/y i/j i/ii one/two first/second 1st/2nd row/column row/col r/c")
_BY_CUSTOM = _sides(
    "x/o left/right white/black home/away home/visitor home/guest heim/gast red/blue "
    "attacker/defender attack/defense attack/defence challenger/defender challenger/champion"
)
DECIDED = _sides("winner/loser winning/losing w/l victor/loser sieger/verlierer gewinner/verlierer")
RELATIVE = _sides(
    "hero/villain /opponent /opp /enemy /against /vs /versus /rival /other /adversary /gegner "
    "for/against"
)
SIDES = [*COUNTING, *_BY_CUSTOM, *DECIDED, *RELATIVE]
_AGENT = (
    "player agent team model bot policy strategy strat action move p id idx index name engine user "
    "program checkpoint ckpt side seat position member my our own self players agents teams"
)
AGENT = set(_AGENT.split())
_LOSING = (
    "lose loses lost loss defeat defeated beaten resigned resigns forfeit forfeited eliminated "
    "surrendered conceded checkmated died knockedout gaveup verloren"
)
_LOSERS, _LOSSES = "loser looser runnerup verlierer perdant perdedor", "losses defeats"
_NEGATIVE = set(f"{_LOSING} {_LOSERS} {_LOSSES} losing l".split())
# A name with words of several forms has the first of them.
_FORMS = {
    "draws": "draws draw drawn drew ties tie tied stalemate remis",
    "rate": "winrate rate ratio prob probability pct percent percentage share fraction",
    "payoff": "payoff payoffs pay value utility util u reward rewards return returns ev profit "
    "margin diff",
    "winner": f"winner victor sieger gewinner gagnant vainqueur ganador {_LOSERS}",
    "winning": "winning wonby losing",  # It may tell of the winning move.
    "outcome": "result outcome res ftr ergebnis résultat resultado",
    "score": "score scores points pts goals ft fulltime",
    "wins": f"wins victories {_LOSSES}",
    "won": f"win won victory gewonnen {_LOSING}",  # A flag or a count.
    "record": "record wl wdl wld",
    "games": "games matches played count times weight frequency episodes n total",
}
_FORM_OF = {word: form for form, known in _FORMS.items() for word in known.split()}
_FILLERS = vocabulary("mean avg average expected final game match rounds sets num number of is has")
_FILLERS += vocabulary("was did the who by")
_PHRASES = re.compile(r"(full|won|knocked|gave|runner)[\W_](time|by|out|up)")


class Pair(NamedTuple):
    """Two columns that say the same of each seat."""

    columns: tuple[int, int]
    sides: tuple[str, ...]
    stem: frozenset[str]  # What they say, without the sides. It is empty for the agents themselves.


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80]).replace("%", " pct ")
    return re.findall(r"[12](?:st|nd)|[^\W\d_]+|\d+", _PHRASES.sub(r"\1\2", folded(spaced)))


def _stem(name: list[str], side: str) -> frozenset[str] | None:
    if side and side not in name:
        return None
    rest = [word for index, word in enumerate(name) if not side or index != name.index(side)]
    return frozenset(rest) - AGENT - {*_FILLERS}


def pairs(header: list[str], known: Iterable[tuple[str, ...]] = SIDES) -> Iterator[Pair]:
    names = [words(name) for name in header]
    for sides in known:
        seconds = [(q, x) for q, n in enumerate(names) if (x := _stem(n, sides[1])) is not None]
        for second, stem in seconds:
            for first, name in enumerate(names):
                is_bare = not sides[0] and not stem and not AGENT & set(name)
                if first != second and name and not is_bare and _stem(name, sides[0]) == stem:
                    yield Pair((first, second), sides, stem)


def names_agents(header: list[str], pair: Pair) -> bool:
    """Whether a pair's names speak of agents, where `a` and `left` may name a matrix's columns."""
    is_plain = pair.sides[0] in ("a", "1", "0", "x", "r", "w", "one", "first", "left", "red")
    return not is_plain or any(AGENT & set(words(header[column])) for column in pair.columns)


def is_negative(name: Iterable[str]) -> bool:
    """Whether a column counts against its agent, as `lost` does and `win_loss` does not."""
    return bool(_NEGATIVE & {*name}) and not {"win", "wins", "won", "w", "profit"} & {*name}


def form_of(name: Iterable[str]) -> str | None:
    """Return the key of `_FORMS` that a column's words belong to, if all of them are known."""
    if not (stem := {*name} - AGENT - {*_FILLERS}):
        return "payoff" if {*name} & {"mean", "avg", "average"} else None
    if stem in ({"w", "l"}, {"w", "d", "l"}, {"wins", "losses"}, {"wins", "draws", "losses"}):
        return "record"
    if len(stem) == 1 and (form := {"w": "wins", "l": "wins", "d": "draws"}.get(min(stem))):
        return form
    forms = {_FORM_OF.get(word) for word in stem}
    # The winner's score belongs to neither seat.
    if None in forms or (forms & {"winner", "winning"} and forms & {"payoff", "score"}):
        return None
    return next(form for form in _FORMS if form in forms)
