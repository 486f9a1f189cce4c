"""The closed table of what a column's title says: player_a, WhiteElo, away_goals, loser."""

import functools
import re
from collections.abc import Iterable

from fpsro.readers.cells import folded


def _sides(pairs: str) -> list[tuple[str, ...]]:
    return [tuple(pair.split("/")) for pair in pairs.split()]


# The words that tell the first seat's column from the second's. These say which is first wherever
# the columns stand. The others are first by a custom, which a file may not share.
_OPPONENT = "opponent opp enemy against vs versus rival other adversary villain gegner"
ORDERED = _sides("a/b 1/2 0/1 x/y i/j i/ii one/two first/second 1st/2nd row/column row/col r/c")
ORDERED += [("", word) for word in _OPPONENT.split()]
DECIDED = _sides("winner/loser winning/losing w/l victor/loser sieger/verlierer gewinner/verlierer")
_BY_CUSTOM = _sides(
    "x/o left/right white/black home/away home/visitor home/guest heim/gast red/blue "
    "attacker/defender attack/defense attack/defence challenger/defender challenger/champion"
)
SIDES = [*ORDERED, *DECIDED, *_BY_CUSTOM]
_AGENTS = (
    "player agent team model bot policy strategy strat p id idx index name engine user program "
    "checkpoint ckpt side seat position member my our own self players agents teams"
)
AGENT = set(_AGENTS.split())
_FILLERS = "mean avg average expected final game match rounds sets num number of is has was did the"
_IGNORED = {*AGENT, *_FILLERS.split(), "who", "by", "for"}
_LOSSES = (
    "l lose loses lost loss losses defeat defeats defeated beaten resigned resigns forfeit died "
    "forfeited eliminated surrendered conceded checkmated knockedout gaveup verloren"
)
_LOSERS = "loser looser losing runnerup verlierer perdant perdedor"
# A title with words of several forms has the first of them.
_FORMS = {
    "draws": "d draws draw drawn drew ties tie tied stalemate remis",
    "rate": "winrate rate ratio prob probability pct percent percentage share fraction",
    "payoff": "payoff payoffs pay value utility util u reward rewards return returns ev profit "
    "margin diff",
    "winner": f"winner winning wonby victor sieger gewinner gagnant vainqueur ganador {_LOSERS}",
    "outcome": "result outcome res ftr ergebnis résultat resultado",
    "score": "score scores points pts goals ft fulltime",
    "wins": f"w win wins won victory victories gewonnen {_LOSSES}",  # A count, or a flag.
    "record": "record wl wdl wld",
    "count": "count times weight frequency games matches episodes",
    "games": "played n total",
}
_FORM_OF = {word: form for form, known in _FORMS.items() for word in known.split()}
MARGINS = (
    "averages?|avg|means?|ø|μ|mittel(wert)?|(durch)?schnitt|moyenne|m[eé]dia|promedio|среднее|平均"
    "|totals?|totale|tot|sums?|σ|summe|gesamt|somme|s[uo]ma|итого|всего|合[计計]|总计"
    "|elo|rating|rank(ing)?|st?d|stdd?ev|stderr|sem|variance"
)
# These may well name a strategy, so they count only if their numbers fit or they stand beside all
# the agents.
_OTHERS = "all|overall|score|points|pts|wins|losses|draws|won|lost|drawn|games|played|matches|pct"
_OTHERS += "|(win)?rate|record|place|min(im..?)?|max(im..?)?|worst|best|median"
_QUALIFIERS = "rows?|col(umns?)?|grand|win|of|per|vs|opponents|case|payoff|reward|return|dev"
ORDERS = {"wins-losses": "wl", "wins-draws-losses": "wdl", "wins-losses-draws": "wld"}


@functools.lru_cache(maxsize=1 << 12)
def words(title: str) -> tuple[str, ...]:
    spaced = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:80]).replace("%", " pct "))
    joined = re.sub(r"(full|won|knocked|gave|runner)[\W_](time|by|out|up)", r"\1\2", spaced)
    return tuple(re.findall(r"[12](?:st|nd)|[^\W\d_]+|\d+", joined))


def stem(title: str) -> set[str]:
    return set(words(title)) - _IGNORED


@functools.lru_cache(maxsize=1 << 12)
def sides_of(first: str, second: str) -> tuple[str, ...]:
    """Return the words that tell two titles apart."""
    a, b = ("".join(sorted(stem(x) - stem(y))) for x, y in ((first, second), (second, first)))
    return ("", b) if ("", b) in ORDERED else (a, b)


def is_negative(name: Iterable[str]) -> bool:
    """Whether a title counts against its agent, as `lost` does and `win_loss` does not."""
    is_losing = {*_LOSSES.split(), *_LOSERS.split()} & {*name}
    return bool(is_losing) and not {"win", "wins", "won", "w", "profit"} & {*name}


def margin_word(name: str) -> str:
    known = [word for word in words(name) if not re.fullmatch(_QUALIFIERS, word)]
    is_margin = known and all(re.fullmatch(f"{MARGINS}|{_OTHERS}", x) for x in known)
    return known[0] if is_margin else ""


def stated_order(title: str) -> str | None:
    """Return the order of counts that a title such as W-L or wins/draws/losses states."""
    known = [x for x in words(title) if _FORM_OF.get(x) in ("wins", "draws")]
    letters = "".join("d" if _FORM_OF[x] == "draws" else "wl"[is_negative([x])] for x in known)
    letters += "".join(x.replace("t", "d") for x in words(title) if re.fullmatch("w[dlt]+|t", x))
    return letters if sorted(letters) in (["l", "w"], ["d", "l", "w"]) else None


def role_of(title: str, sides: tuple[str, ...] = ("", "")) -> str:
    """Return a key of `_FORMS`, followed by 2 if it counts for the second seat; or nothing."""
    name = stem(title)
    rest = name - {*sides, "first", "second"} or name
    forms = {_FORM_OF.get(word, "") for word in rest}
    if not name and {"mean", "avg", "average"} & {*words(title)}:
        return "payoff"
    # The winner's score belongs to neither seat.
    if not name or "" in forms or ("winner" in forms and forms & {"payoff", "score"}):
        return ""
    form = "record" if stated_order(title) else min(forms, key=[*_FORMS].index)
    form = "wins" if form == "winner" and name - rest else form  # A flag such as `winner_a`.
    is_second = bool({sides[1], "second"} & (name - rest)) != is_negative(rest)
    return f"{form} 2" if is_second and form != "draws" else form
