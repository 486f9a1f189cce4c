"""Progress of one slow step, such as compiling a tree, on standard error."""

import sys
import time
from contextlib import AbstractContextManager
from contextvars import ContextVar

from fpsro.runtime.deadline import check_deadline
from fpsro.runtime.scopes import holding

_FIRST_SECONDS, _LATER_SECONDS = 2.0, 10.0
_is_silent = ContextVar("is_silent", default=False)


class SlowStep:
    """Says nothing for two seconds, and then a line now and then."""

    def __init__(self, job: str) -> None:
        self.job, self._due = job, time.monotonic() + _FIRST_SECONDS

    def report(self, status: str) -> None:
        check_deadline()
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _LATER_SECONDS
            announce(f"{self.job}: {status}")


def announce(work: str) -> None:
    if not _is_silent.get():
        print(f"{work} ...", file=sys.stderr, flush=True)


def silenced(is_silent: bool = True) -> AbstractContextManager[bool]:
    return holding(_is_silent, is_silent)
