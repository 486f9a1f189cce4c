"""A limit of time for scores. Simulated moves and slow steps check it."""

import math
import time
from contextlib import AbstractContextManager
from contextvars import ContextVar

from fpsro.runtime.scopes import holding

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """A `time_limit` has passed in the middle of some work, which is lost."""


def seconds_left() -> float:
    return _deadline.get() - time.monotonic()


def check_deadline() -> None:
    if seconds_left() < 0:
        raise OutOfTime


def time_limit(seconds: float | None) -> AbstractContextManager[float]:
    """Let work raise OutOfTime after so many seconds, or after an outer limit. None lifts that."""
    end = math.inf if seconds is None else min(_deadline.get(), time.monotonic() + seconds)
    return holding(_deadline, end)
