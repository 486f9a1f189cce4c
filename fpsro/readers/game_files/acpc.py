"""Game definitions of the Annual Computer Poker Competition, as OpenSpiel's `universal_poker`.

Every value is checked here, as the competition's C code ends the process on a wrong one.
"""

import re
from typing import NamedTuple

from fpsro.errors import suggestion
from fpsro.readers.model import Unreadable, quoted

MAX_CHARACTERS = 100_000
MAX_STACK = 100_000  # In no-limit betting each size of bet is an action.
_MAX_RAISES = 10
_MAX_CHIPS = 1_000_000
_RANGES = {
    "numPlayers": (2, 2),
    "numRounds": (1, 4),
    "numSuits": (1, 4),
    "numRanks": (1, 13),
    "numHoleCards": (1, 3),
    "blind": (0, _MAX_CHIPS),
    "stack": (1, 2**31 - 1),
    "raiseSize": (0, _MAX_CHIPS),
    "firstPlayer": (1, 2),
    "maxRaises": (0, 255),
    "numBoardCards": (0, 7),
}
_PER_ROUND = {"raiseSize": None, "firstPlayer": 1, "maxRaises": 255, "numBoardCards": None}
_KEYS = {key.lower(): key for key in _RANGES}


class PokerGame(NamedTuple):
    """The game as the string that OpenSpiel loads."""

    name: str


def is_acpc(text: str) -> bool:
    return re.search(r"^\s*GAMEDEF\s*$", text[:10_000], re.IGNORECASE | re.MULTILINE) is not None


def _settings(text: str) -> tuple[bool, dict[str, list[int]]]:
    """Return whether the betting is limited, and the numbers by key."""
    is_limit, settings = True, dict[str, list[int]]()
    for number, line in enumerate(text.split("\n"), 1):
        key, *values = re.split(r"[\s=]+", line.partition("#")[0].strip().lower())
        if [key, *values] == ["end", "gamedef"]:
            break
        if key in ("limit", "nolimit") and not values:
            is_limit = key == "limit"
        elif key and key != "gamedef" and not key.startswith("```"):
            if key not in _KEYS:
                hint = suggestion(key[:40], _RANGES)
                raise Unreadable(f"line {number}: there is no key {quoted(key)}.{hint}")
            low, high = _RANGES[key := _KEYS[key]]
            if key in settings:
                raise Unreadable(f"line {number}: {key} is given twice.")
            settings[key] = [int(x) if re.fullmatch("[0-9]{1,10}", x) else -1 for x in values]
            if key == "numPlayers" and settings[key][:1] > [2]:
                raise Unreadable(f"it has {values[0]} players; fpsro solves two-player games.")
            if not values or not all(low <= x <= high for x in settings[key]):
                raise Unreadable(f"line {number}: {key} must be from {low} to {high:,}, and whole.")
    return is_limit, settings


def _counted(settings: dict[str, list[int]], key: str, count: int) -> list[int]:
    values = settings.get(key, [])
    if (default := _PER_ROUND.get(key)) is not None:
        values = values + [default] * count
    if len(values) < count:
        raise Unreadable(f"it needs {key} with {count} number{'s' * (count > 1)}.")
    return values[:count]


def _check_chips(is_limit: bool, lists: dict[str, list[int]], stack: list[int] | None) -> None:
    if not is_limit and (stack is None or max(stack) > MAX_STACK):
        raise Unreadable(f"no-limit betting needs stacks, within the limit of {MAX_STACK:,} chips.")
    if not any(lists["blind"]):
        raise Unreadable("OpenSpiel needs a blind above 0.")
    if stack is not None and any(map(int.__gt__, lists["blind"], stack)):
        raise Unreadable("a blind is larger than its player's stack.")
    if is_limit and max(lists["maxRaises"]) > _MAX_RAISES:
        raise Unreadable(f"OpenSpiel's limit betting needs maxRaises, of {_MAX_RAISES} at most.")
    if is_limit and stack is not None:
        raises = sum(map(int.__mul__, lists["raiseSize"], lists["maxRaises"]))
        if max(lists["blind"]) + raises > min(stack):
            raise Unreadable("a player can run out of chips, which OpenSpiel's limit games ignore.")


def parse_acpc(text: str) -> PokerGame:
    if len(text) > MAX_CHARACTERS:
        raise Unreadable(f"it is longer than the limit of {MAX_CHARACTERS:,} characters.")
    is_limit, settings = _settings(text)
    sizes = {key: _counted(settings, key, 1)[0] for key in list(_RANGES)[:5]}
    per_round = [key for key in _PER_ROUND if is_limit or key != "raiseSize"]
    lists = {key: _counted(settings, key, sizes["numRounds"]) for key in per_round}
    lists["blind"] = _counted(settings, "blind", 2)
    stack = _counted(settings, "stack", 2) if "stack" in settings else None
    _check_chips(is_limit, lists, stack)
    board = sum(lists["numBoardCards"])
    if board > 7 or 2 * sizes["numHoleCards"] + board > sizes["numSuits"] * sizes["numRanks"]:
        raise Unreadable("it deals more cards than its deck has, or over 7 to the board.")
    betting = {"betting": "limit"}
    if stack is not None and not is_limit:
        betting, lists["stack"] = {"betting": "nolimit", "bettingAbstraction": "fullgame"}, stack
    # A lone number would be taken for an integer, where OpenSpiel wants a text.
    texts = {key: " ".join(map(str, x * 2 if len(x) == 1 else x)) for key, x in lists.items()}
    parameters = sorted({**betting, **sizes, **texts}.items())
    return PokerGame(f"universal_poker({','.join(f'{key}={value}' for key, value in parameters)})")
