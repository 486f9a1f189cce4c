"""Errors that a user can mend, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable

MAX_SEATS = 10


class FpsroError(Exception):
    """A problem whose message names the cause and the fix. Commands print it and exit."""

    exit_status = 2


class RunFailure(FpsroError):
    """Valid input, but the work could not go on: a diverged loss, a full disk."""

    exit_status = 1


def diverged() -> RunFailure:
    return RunFailure(
        "training diverged: the network's values are no longer finite. "
        "Lower model.oracle.learning_rate."
    )


def unchangeable(key: str, before: object, now: object) -> FpsroError:
    return FpsroError(
        f"{key} cannot change on resume: the checkpoint has {before}, not {now}. Leave it as it "
        "was, or start a new run."
    )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else a few choices, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f" Did you mean '{by_lower_case[nearest[0]]}'?"
    if 0 < len(by_lower_case) <= 12:
        return f" Choose from: {', '.join(sorted(by_lower_case.values()))}."
    return ""


def in_range(
    key: str, value: float, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` if it is a finite number from `low` (or, with `above`, past it) to `high`."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and (value > low if above else value >= low) and value <= min(high, 1e300):
        return value
    limits = f"{'above' if above else 'at least'} {low:,}"
    if high < math.inf:
        limits += f" and at most {high:,}"
    raise FpsroError(f"{key} must be a number {limits}, not {value!r}.")


def count(key: str, value: int, low: int = 1, high: int = 10**12) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    if not isinstance(value, int) or isinstance(value, bool) or value < low:
        raise FpsroError(f"{key} must be a whole number of at least {low:,}, not {value!r}.")
    if value > high:
        raise FpsroError(f"{key} must be at most {high:,}, not {value:,}.")
    return value


def one_of(key: str, value: str, choices: Iterable[str]) -> None:
    if value not in (choices := list(choices)):
        raise FpsroError(f"{key} cannot be {value!r}.{suggestion(str(value), choices)}")


def check_format(name: object, kind: str, version: int, newest: int) -> None:
    if version > newest:
        raise FpsroError(
            f"{name} has {kind} format {version}, newer than this fpsro's {newest}. Upgrade fpsro."
        )
