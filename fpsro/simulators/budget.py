"""Counting the moves that are simulated, and stopping at a budget.

A move is one decision by either seat. Games report theirs to the budget that is running, so the
episodes of a user's own parts count too, and those of scores and diagnostics do not.
"""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass

from fpsro.runtime.deadline import check_deadline
from fpsro.runtime.scopes import holding

UNLIMITED = 2**62


class OutOfMoves(Exception):
    """The budget ran out in the middle of some episodes, which are lost."""


@dataclass
class Budget:
    """
    Attributes:
        episodes: Those that a learner has played to their end.
    """

    limit: int = UNLIMITED
    moves: int = 0
    episodes: int = 0

    @property
    def left(self) -> int:
        return max(self.limit - self.moves, 0)

    def spend(self, moves: int) -> None:
        """Count so many moves, or as many as are left before raising OutOfMoves."""
        check_deadline()
        is_too_many = moves > self.left
        self.moves += min(moves, self.left)
        if is_too_many:
            raise OutOfMoves

    def running(self) -> AbstractContextManager["Budget"]:
        return holding(_running, self)


_running: ContextVar[Budget | None] = ContextVar("budget", default=None)


def running_budget() -> Budget:
    """Return the budget that is running, or else one that nobody reads."""
    return _running.get() or Budget()
